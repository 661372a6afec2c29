"""XTbML, the Society of Actuaries' format for rate tables."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException, ElementTree

from meitheal.errors import TooLarge
from meitheal.files.cells import ROW
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.options import Reading

_MAX_BYTES = 2**23
# The type codes of death rates: healthy, disabled, generational, insured, life table, annuitant,
# group, population and valuation tables.
_MORTALITY = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_rates(path: Path, choice: str | None) -> tuple[pl.DataFrame, Reading]:
    """`age` and `value`, with `row` counting the table's entries."""
    root = _parse(path)
    kind = root.find("{*}ContentClassification/{*}ContentType")
    if kind is not None and kind.get("tc", "1") not in _MORTALITY:
        raise InvalidFile(
            f"This is a '{kind.text}' table: these are not death rates.", field="file"
        )
    tables = root.findall("{*}Table")
    by_age = {number: table for number, table in enumerate(tables, start=1) if _is_by_age(table)}
    if not by_age:
        raise InvalidFile("The file has no table of rates by age alone.", field="file")
    table = _choose(by_age, choice)

    reading = Reading(format="xtbml")
    reading.note(f"Read: {_description(table)}")
    if len(by_age) < len(tables):
        reading.note("Select rates were left out: only ultimate rates are used.")
    if _text(table, "MetaData/ScalingFactor") not in ("", "0"):
        raise InvalidFile(
            "The table's ScalingFactor is not 0, which is not supported.", field="file"
        )
    rates = [_rate(entry) for entry in table.iterfind(".//{*}Y") if (entry.text or "").strip()]
    frame = pl.DataFrame(rates, {"age": pl.Float64, "value": pl.Float64}, orient="row")
    return frame.with_row_index(ROW, 1), reading


def _parse(path: Path) -> Element:
    if path.stat().st_size > _MAX_BYTES:
        raise TooLarge(f"An XTbML file may be up to {_MAX_BYTES >> 20} MiB.", field="file")
    try:
        root: Element = ElementTree.fromstring(path.read_bytes().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InvalidFile("XML with a DOCTYPE or entities is not read.", field="file") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InvalidFile(f"The XML is not well-formed: {error}.", field="file") from None
    if root.tag.rpartition("}")[2] != "XTbML":
        raise InvalidFile("The file is XML or HTML, but not XTbML.", field="file")
    return root


def _is_by_age(table: Element) -> bool:
    axes = table.findall("{*}MetaData/{*}AxisDef")
    names = [f"{axis.get('id')} {_text(axis, 'AxisName')}".lower() for axis in axes]
    is_flat = table.find("{*}Values/{*}Axis/{*}Axis") is None
    return is_flat and (not names or "age" in names[0])


def _choose(tables: dict[int, Element], choice: str | None) -> Element:
    def fits(number: int, words: str) -> bool:
        if words.isdecimal():
            return int(words) == number
        return words.lower() in _description(tables[number]).lower()

    fitting = [number for number in tables if choice is None or fits(number, choice.strip())]
    if len(fitting) == 1:
        return tables[fitting[0]]
    listed = "; ".join(f"{number}: {_description(table)}" for number, table in tables.items())
    refusal = AmbiguousFile if fitting else InvalidFile
    raise refusal(f"Set `table` to the number of one of these. {listed}"[:4000], field="table")


def _rate(entry: Element) -> tuple[float, float]:
    age, text = entry.get("t", ""), (entry.text or "").strip()
    try:
        if 0 <= int(age) < 1000 and math.isfinite(float(text)):
            return float(age), float(text)
    except ValueError:
        pass
    raise InvalidFile(f"'{text[:40]}' at age '{age[:40]}' is not a rate at an age.", field="file")


def _description(table: Element) -> str:
    return " ".join(_text(table, "MetaData/TableDescription").split())[:200]


def _text(element: Element, path: str) -> str:
    return element.findtext("/".join(f"{{*}}{step}" for step in path.split("/")), "").strip()
