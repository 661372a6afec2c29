"""Sorting the rows below a header into data, totals and what is neither."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from meitheal.files.cells import OTHER, ROW, SPACES, SPILL, WIDTH, as_written
from meitheal.files.faults import Faults
from meitheal.files.options import Reading
from meitheal.files.source import Found

# A key like this is neither a label nor a note, and needs no cleaning.
PLAIN_KEY = r"^[A-Za-z_./-]*[0-9][A-Za-z0-9_./-]*$"
_TOTAL = (
    r"(?i)^[*=\s-]*(\pL+ |sub-?)?(totals?|sum|summe|gesamt|gesamtsumme|totaal|totale)"
    r"( \pL+){0,3}[*=\s-]*($|[:(]|\s\d)"
)
_COMMENT = r"(?i)^# |^page \d+( of \d+)?$"
_LABEL = re.compile(
    r"(?i)^(count|rows|records|end|eof|(row|record|line) count|[^\d:]+:)$|^# |©|^page \d|"
    r"^(number of|generated|printed|created|exported|run date|prepared|copyright)\b|"
    r"^(source|notes?|count|rows|records):"
)
_SENTENCE = re.compile(r"[a-z]{2,} [a-z]{2,}")
_UNIT = r"^[(\[]?(\p{Sc}|%|EUR|GBP|USD|AUD|[Ee]uros?|no\.|units?)[)\]]?$"
_MAX_NOTES = 1000


@dataclass(frozen=True)
class Sorted:
    data: pl.DataFrame
    totals: pl.DataFrame
    keys_are_plain: bool


def sort_rows(found: Found, references: list[str], faults: Faults) -> Sorted:
    """`references` are the fields that hold free text; the others hold numbers or dates."""
    cells, reading, fields = found.cells, found.reading, list(found.header.wanted)
    key = fields[0]
    odd = cells.filter(~pl.col(key).str.contains(PLAIN_KEY).fill_null(False))
    totals = cells.clear()
    if not odd.is_empty():
        odd = odd.with_columns(trimmed(name) for name in (*fields, OTHER))
        is_empty = pl.all_horizontal(pl.col(*fields, OTHER).is_null()) & ~pl.col(SPILL)
        is_header = pl.all_horizontal(
            pl.col(field).fill_null("") == reading.columns[field] for field in fields
        )
        is_total = pl.coalesce(key, OTHER, *fields[1:]).str.contains(_TOTAL).fill_null(False)
        empty, headers = odd.filter(is_empty)[ROW], odd.filter(is_header)[ROW]
        totals = odd.filter(is_total & ~is_header)
        skip(reading, "empty", empty)
        skip(reading, "repeated header", headers)
        cells = without(cells, pl.concat([empty, headers, totals[ROW]]))
        notes = _notes(cells, fields, references)
        skip(reading, "note", notes)
        cells = without(cells, notes)
    return Sorted(_fitting(cells, len(found.header.names), faults), totals, odd.is_empty())


def trimmed(name: str) -> pl.Expr:
    """Without surrounding space; null if nothing is left."""
    text = pl.col(name).str.strip_chars(SPACES)
    return pl.when(text != "").then(text).alias(name)


def skip(reading: Reading, reason: str, rows: pl.Series) -> None:
    reading.skip(reason, rows.head(100).to_list(), rows.len())


def without(cells: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    return cells.filter(~pl.col(ROW).is_in(rows.implode())) if rows.len() else cells


def _notes(cells: pl.DataFrame, fields: list[str], references: list[str]) -> pl.Series:
    """Closing prose, comments and a row of units. A row that may be faulty data is kept."""
    key, tail = fields[0], cells.tail(_MAX_NOTES).rows(named=True)
    prose: list[dict[str, Any]] = []
    while tail and _may_be_a_note(tail[-1], fields):
        prose.insert(0, tail.pop())
    data = cells.head(cells.height - len(prose))
    # Where references look like words, it takes a gap or a sentence to tell a note from them.
    wordy = key in references and not data[key].str.contains(r"^\s*\S*\d\S*\s*$").all()
    notes: list[int] = []
    previous = data[ROW][-1] if data.height else None
    for row in prose:
        text = " ".join(_filled(row, fields))
        is_apart = notes or (previous is not None and row[ROW] > previous + 1)
        if (
            is_apart
            or _LABEL.search(_filled(row, fields)[0])
            or text.count(" ") > (3 if wordy else 1)
        ):
            notes.append(row[ROW])
        previous = row[ROW]
    is_alone = pl.all_horizontal(trimmed(name).is_null() for name in (*fields[1:], OTHER))
    is_comment = pl.col(key).str.contains(_COMMENT) & is_alone
    is_unit = (trimmed(name).str.contains(_UNIT).fill_null(True) for name in fields[1:])
    is_units = pl.all_horizontal(pl.int_range(pl.len()) == 0, pl.col(key).is_null(), *is_unit)
    return pl.concat(
        [data.filter(is_comment | (is_units & ~is_alone))[ROW], pl.Series(ROW, notes, pl.UInt32)]
    )


def _filled(row: dict[str, Any], fields: list[str]) -> list[str]:
    return [text for name in (*fields, OTHER) if (text := as_written(row[name]))]


def _may_be_a_note(row: dict[str, Any], fields: list[str]) -> bool:
    first, *rest = _filled(row, fields) or [""]
    if _LABEL.search(first):
        return True
    if rest:  # a sentence that its commas have split
        return all(_SENTENCE.search(cell) for cell in (first, *rest))
    if re.search(r"\d", first):  # a date or a reference, unless it is part of a sentence
        return len(re.findall(r"(?<!\S)[^\W\d_]{3,}\b", first)) > 1
    return bool(first) and (bool(row[fields[0]]) or " " in first)


def _fitting(cells: pl.DataFrame, width: int, faults: Faults) -> pl.DataFrame:
    """An extra cell usually means a separator inside a number, which shifts the cells after it."""
    if cells[WIDTH].null_count() < cells.height:
        usual = pl.col(WIDTH).fill_null(width).min()
        misfit = pl.col(SPILL) | (pl.col(WIDTH) > usual).fill_null(False)
        detail = (
            f"does not fit the header's {width} columns. Put quotation marks around any cell that "
            "holds the separator"
        )
        faults.add_rows(cells.filter(misfit), "(whole row)", detail)
        cells = cells.filter(~misfit)
    return cells.drop(WIDTH, SPILL)
