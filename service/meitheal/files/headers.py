"""Recognising columns by their headers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from meitheal.errors import Invalid
from meitheal.files.faults import AmbiguousFile
from meitheal.files.grid import Head, Header
from meitheal.files.limits import HEADER_WITHIN_ROWS
from meitheal.files.source import Layout

Kind = Literal["reference", "text", "word", "flag", "money", "rate", "real", "date", "month"]

# Units that change nothing. "(000s)" and "(YTD)" do, so a header with them is not recognised.
_CURRENCIES = "eur|gbp|usd|aud|nzd|cad|chf|jpy|sek|nok|dkk|pln|czk|inr|zar|euros?"
_HARMLESS = re.compile(rf"\((?:in )?(?:[€£$¥%]|[dmy/. -]{{4,}})\)|\b(?:in )?(?:{_CURRENCIES})\b")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    synonyms: str = ""  # separated by commas
    required: bool = True
    signed: bool = False
    adds_up: bool = False  # a totals row is checked against it
    consecutive: bool = False  # its months run without a gap, which can settle the date order
    may_be_names: bool = False  # its header could as well stand over names
    percent: bool = False  # its numbers are in percent, with or without the sign
    latest_year: int | None = None  # for two-digit years; by default, 30 years from now


def plain(header: str) -> str:
    """Without case, accents, spaces, punctuation or a currency."""
    text = unicodedata.normalize("NFKD", header[:200].casefold())
    return re.sub(r"[\W_]", "", _HARMLESS.sub("", text))


def named_layout(columns: Sequence[Column], renames: str | None, max_rows: int) -> Layout:
    chosen = _parse_renames(columns, renames)
    read = [column for column in columns if chosen.get(column.name) != ""]
    needed = [column for column in read if column.required or column.name in chosen]

    def positions(column: Column, names: list[str]) -> list[int]:
        if column.name in chosen:
            return [at for at, name in enumerate(names) if name == chosen[column.name]]
        free = [(at, name) for at, name in enumerate(names) if name not in chosen.values()]
        synonyms = {plain(synonym) for synonym in column.synonyms.split(",") if synonym}
        exact = [at for at, name in free if name == plain(column.name)]
        return exact or [at for at, name in free if name in synonyms]

    def find(head: Head) -> Header | None:
        for number, row in enumerate(head):
            names = [plain(cell) for cell in row] if len(row) >= len(needed) else []
            if names and all(positions(column, names) for column in needed):
                found = {
                    column.name: [
                        at
                        for at in positions(column, names)
                        if column in needed or _could_hold(column, at, head[number:])
                    ]
                    for column in read
                }
                wanted = {name: _only(name, at, row) for name, at in found.items() if at}
                return Header(number, row, wanted, number + 1)
        return None

    def explain(heads: list[Head]) -> str:
        def missing(row: list[str]) -> list[str]:
            names = [plain(cell) for cell in row]
            return [column.name for column in needed if not positions(column, names)]

        rows = [row for head in heads for row in head if any(row)]
        nearest = min(rows, key=lambda row: len(missing(row)), default=[])
        lacking = missing(nearest)
        seen = ", ".join(cell[:40] for cell in nearest[:12])
        return (
            f"None of the first {HEADER_WITHIN_ROWS} rows is a header with {', '.join(lacking)}. "
            f"The nearest is: {seen}. Rename the column, or set `columns` to {lacking[0]}:HEADER."
        )

    return Layout(find, explain, max_rows)


def _could_hold(column: Column, position: int, rows: Head) -> bool:
    """An "Employer" column of names, or an "EE %" column of rates, is not one of amounts."""
    header, *cells = (row[position] for row in rows if position < len(row) and row[position])
    is_wordy = bool(cells) and all(re.search(r"[^\W\d_]{2}", plain(cell)) for cell in cells)
    return column.kind != "money" or not ("%" in header or (is_wordy and column.may_be_names))


def _only(field: str, positions: list[int], row: list[str]) -> int:
    if len(positions) > 1:
        names = " and ".join(f"'{row[at]}' (column {at + 1})" for at in positions[:5])
        raise AmbiguousFile(
            f"{names} could each be {field}. Remove one, or set `columns` to {field}:HEADER.",
            field="columns",
        )
    return positions[0]


def _parse_renames(columns: Sequence[Column], renames: str | None) -> dict[str, str]:
    known, chosen = {column.name: column for column in columns}, dict[str, str]()
    for pair in renames.split(",") if renames else []:
        field, colon, header = (part.strip() for part in pair.partition(":"))
        name = plain(header)
        if not colon or field not in known or (known[field].required and not name):
            raise Invalid(
                f"Write field:Header, for fields among {', '.join(known)}.", field="columns"
            )
        if name and name in chosen.values():
            raise Invalid(f"The header '{header}' is named for two fields.", field="columns")
        chosen[field] = name
    return chosen
