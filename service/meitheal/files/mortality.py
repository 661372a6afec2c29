"""Mortality tables: XTbML, or columns of qx or lx as statistical offices lay them out."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from meitheal.fields import Text
from meitheal.files import xtbml
from meitheal.files.cells import ROW
from meitheal.files.faults import AmbiguousFile, Faults, InvalidFile
from meitheal.files.grid import Head, Header
from meitheal.files.headers import Column, plain
from meitheal.files.limits import MAX_DATASET_BYTES, MAX_DATASET_ROWS
from meitheal.files.numbers import PERCENT_HEADER, check_workbook_percent
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.rows import skip
from meitheal.files.source import Layout, find_table
from meitheal.files.table import Table, read_columns
from meitheal.kernel.mortality import MAX_AGE, MortalityTable

Sex = Literal["male", "female"]

_SPELLINGS: dict[Sex, str] = {"male": "male males men m", "female": "female females women f"}
SEX_WORDS = {word: sex for sex, words in _SPELLINGS.items() for word in words.split()}
_MEASURES = {
    "q": ("qx", "q", "1qx", "mortalityrate", "deathprobability", "probabilityofdeath"),
    "l": ("lx", "l", "survivors", "lives", "numberalive", "numberoflives"),
}
_AGE_NAMES = ("age", "x", "agex", "ageyears", "exactage", "attainedage")
_SEX_WORD = re.compile(r"(?i)(?<![a-z])((?:fe)?males?|(?:wo)?men)(?![a-z])")
_AGE = r"^\D?\s*(\d{1,3})(?:[.,]0+)?\s*(\+|and over|or over|years?)?\s*$"

_age, _value = pl.col("age"), pl.col("value")


class MortalityOptions(ReadOptions):
    table: Text | None = Field(
        None, description="For XTbML with several: its number from 1, or words from its name."
    )
    sex: Sex | None = None
    year: Annotated[int, Field(ge=1600, le=2999)] | None = None
    column: Text | None = Field(None, description="The header of the rates, if it is unusual.")
    values: Literal["level", "return", "percent"] | None = Field(
        None, description="`level` for numbers alive; `percent` for rates in percent."
    )

    @field_validator("sex", mode="before")
    @classmethod
    def _other_spellings(cls, given: object) -> object:
        return SEX_WORDS.get(given.lower(), given) if isinstance(given, str) else given


@dataclass(frozen=True)
class MortalityFile:
    table: MortalityTable
    reading: Reading


def read_mortality(path: Path, options: MortalityOptions) -> MortalityFile:
    if xtbml.is_xml(path):
        frame, reading = xtbml.read_rates(path, options.table)
        frame = frame.with_columns(_value / 100) if options.values == "percent" else frame
        table, are_lives = Table(frame, [], Faults(), reading), options.values == "level"
    else:
        table, reading, are_lives = _read_columns(path, options)
    return MortalityFile(_checked(table, are_lives, reading), reading)


def _read_columns(path: Path, options: MortalityOptions) -> tuple[Table, Reading, bool]:
    layout = Layout(
        lambda head: _find(head, options),
        lambda _: "Found no header with age and either qx or lx. Set `column` to name the rates.",
        MAX_DATASET_ROWS,
        MAX_DATASET_BYTES,
    )
    found = find_table(path, layout, options)
    reading, wanted = found.reading, found.header.wanted
    cells = found.cells.with_columns(_age.str.replace(_AGE, "${1}"))
    says_percent = bool(re.search(PERCENT_HEADER, reading.columns["value"]))
    in_percent = options.values == "percent" if options.values else says_percent
    columns = [Column("age", "real"), Column("value", "real", required=False, percent=in_percent)]
    columns += [Column(name, "word") for name in ("year", "sex") if name in wanted]
    table = read_columns(replace(found, cells=cells), columns, options)
    table.faults.labels = reading.columns
    frame = table.frame
    if in_percent and not options.values:
        check_workbook_percent(cells["value"], frame["value"])
    if "sex" in wanted:
        frame = _only(frame.with_columns(pl.col("sex").replace(SEX_WORDS)), "sex", options.sex)
    elif options.sex:
        titles = " ".join(cell for row in found.head[: found.header.row + 1] for cell in row)
        if (named := _sexes_in(titles)) and options.sex not in named:
            raise InvalidFile(f"The table is for {named.pop()} lives.", field="sex")
    if "year" in wanted:
        frame = _only(frame, "year", options.year)
    elif options.year:
        reading.note("The table has no column of years, so `year` was not used.")
    skip(reading, "no value", frame.filter(_value.is_null())[ROW])
    are_lives = options.values == "level" or _measure(reading.columns["value"]) == "l"
    return replace(table, frame=frame.drop_nulls("value")), reading, are_lives


def _find(head: Head, options: MortalityOptions) -> Header | None:
    for number, row in enumerate(head):
        names = [plain(cell) for cell in row]
        nearby = [*head[max(number - 1, 0) : number + 2]]
        ages = [
            at for near in [row, *nearby] for at, c in enumerate(near) if plain(c) in _AGE_NAMES
        ]
        age = ages[0] if ages else 0 if row and not row[0] else None
        if age is None or age >= len(row):
            continue
        # A row of units may come between the header and the ages.
        data_rows = [
            at
            for at in range(number + 1, min(number + 4, len(head)))
            if age < len(head[at]) and re.match(_AGE, head[at][age])
        ]
        candidates = _candidates(row, options.column)
        if not data_rows or not candidates or any(map(_measure, head[number + 1])):
            continue
        above = head[number - 1] if number else []
        wanted = {"age": age, "value": _choose(row, above, candidates, options.sex)}
        for field, aliases in (("year", ("year", "period")), ("sex", ("sex", "gender"))):
            if found := [at for at, name in enumerate(names) if name in aliases]:
                wanted[field] = found[0]
        between = range(number + 1, data_rows[0])
        is_data = [at for at in between if any(re.search(r"\d[.,]\d", cell) for cell in head[at])]
        return Header(number, row, wanted, (is_data or data_rows)[0])
    return None


def _candidates(row: list[str], column: str | None) -> list[int]:
    if column:
        exact = [at for at, cell in enumerate(row) if cell == column]
        return exact or [at for at, cell in enumerate(row) if cell and plain(cell) == plain(column)]
    rates = [at for at, cell in enumerate(row) if _measure(cell) == "q"]
    lives = [at for at, cell in enumerate(row) if _measure(cell) == "l"]
    # Beside lx, Lx is the years lived.
    lives = [at for at in lives if row[at] != "Lx"] or lives
    return rates or lives or [at for at, cell in enumerate(row) if _SEX_WORD.fullmatch(cell)]


def _choose(row: list[str], above: list[str], candidates: list[int], sex: Sex | None) -> int:
    def sexes(at: int) -> set[Sex]:
        groups = [cell for cell in above[: at + 1] if _sexes_in(cell)]
        return _sexes_in(row[at]) or _sexes_in(groups[-1] if groups else "")

    if len(candidates) == 1:
        return candidates[0]
    if not sex and len({frozenset(sexes(at)) for at in candidates}) > 1:
        raise AmbiguousFile("The file has both sexes. Set `sex` to male or female.", field="sex")
    if len(fitting := [at for at in candidates if sexes(at) == {sex}]) == 1:
        return fitting[0]
    choices = ", ".join(f"{row[at]} (column {at + 1})" for at in candidates)
    raise AmbiguousFile(f"Several columns hold rates: {choices}. Set `column`.", field="column")


def _measure(header: str) -> str | None:
    name = plain(_SEX_WORD.sub("", header))
    return next((measure for measure, names in _MEASURES.items() if name in names), None)


def _sexes_in(text: str) -> set[Sex]:
    return {SEX_WORDS[word.lower()] for word in _SEX_WORD.findall(text)}


def _only(frame: pl.DataFrame, field: str, chosen: object) -> pl.DataFrame:
    choices = frame[field].drop_nulls().unique().sort().to_list()
    if str(chosen) in choices:
        return frame.filter(pl.col(field) == str(chosen))
    if chosen is None and len(choices) <= 1:
        return frame
    listed = ", ".join(choices) if len(choices) < 10 else f"{choices[0]} to {choices[-1]}"
    refusal = AmbiguousFile if chosen is None else InvalidFile
    raise refusal(f"Set `{field}` to one of those in the file: {listed}.", field=field)


def _checked(table: Table, are_lives: bool, reading: Reading) -> MortalityTable:
    frame = table.frame.drop_nulls("age").unique(["age", "value"], keep="first").sort("age", ROW)
    table = replace(table, frame=frame)
    table.reject((_age % 1 != 0) | (_age > MAX_AGE), "age", f"must be a whole age, to {MAX_AGE}")
    table.reject(_age.is_duplicated(), "age", "is given twice, with different values")
    table.faults.refuse_if_any()
    table.reject(_age.diff() > 1, "age", "follows a gap: the table needs every age", "gap")
    if are_lives:
        table.reject(_value.diff() > 0, "value", "is more than were alive a year younger")
    else:
        advice = "is not a probability. Set `values` to percent, or to level for numbers alive"
        table.reject(~_value.is_between(0, 1), "value", advice)
    table.faults.refuse_if_any()
    values = frame["value"].to_numpy()
    if len(values) < 2 or (are_lives and not values[0]):
        raise InvalidFile("The table needs lives of at least two ages.", field="file")

    reading.rows, first_age = len(values), int(frame["age"][0])
    if are_lives:
        mortality, is_open = MortalityTable.from_survivors(first_age, values), values[-1] > 0
    else:
        mortality, is_open = MortalityTable.closed(first_age, values), not np.any(values == 1)
    if is_open:
        reading.note(
            f"The table does not end at 1, so it was closed with q = 1 at age {mortality.last_age}."
        )
    return mortality
