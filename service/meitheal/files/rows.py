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
    r"(?i)^[*=\s-]*(grand |sub[ -]?|overall |report |batch |page )?"
    r"(totals?|sum|summe|gesamt|gesamtsumme|totaal|totale)[*=\s-]*($|[:(]|\s(for|of|all|\d)\b)"
)
_LABEL = re.compile(
    r"(?i)^(count|rows|records|source|notes?|page|end|eof|(row|record|line) count)$|: |:$|^# |"
    r"^(number of|generated|printed|created|exported|run date|prepared|copyright|page)\b|©"
)
_WORD = re.compile(r"[a-z]{2,} [a-z]{2,}")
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
    figures = [field for field in fields[1:] if field not in references]
    prose: list[dict[str, Any]] = []
    while tail and _may_be_a_note(tail[-1], fields, figures):
        prose.insert(0, tail.pop())
    data = cells.head(cells.height - len(prose))
    # Where references look like words, it takes a gap or a sentence to tell a note from them.
    wordy = key in references and not data[key].str.contains(r"^\s*\S*\d\S*\s*$").all()
    notes: list[int] = []
    previous = data[ROW][-1] if data.height else None
    for row in prose:
        text = as_written(row[key])
        is_apart = notes or (previous is not None and row[ROW] > previous + 1)
        if is_apart or not text or _LABEL.search(text) or text.count(" ") > (3 if wordy else 0):
            notes.append(row[ROW])
        previous = row[ROW]
    has_no_figure = (~pl.col(field).str.contains(r"\d").fill_null(False) for field in figures)
    is_units = (pl.int_range(pl.len()) == 0) & pl.col(key).is_null()
    comments = data.filter(pl.col(key).str.starts_with("# ") | is_units, *has_no_figure)
    return pl.concat([comments[ROW], pl.Series(ROW, notes, pl.UInt32)])


def _may_be_a_note(row: dict[str, Any], fields: list[str], figures: list[str]) -> bool:
    text, cells = as_written(row[fields[0]]), [row[field] or "" for field in figures]
    if any(re.search(r"\d", cell) and not _WORD.search(cell) for cell in cells):
        return bool(_LABEL.search(text))
    if re.search(r"\d", text):  # a date or a reference, unless it is part of a sentence
        return len(re.findall(r"(?<!\S)[^\W\d_]{2,}\b", text)) > 1 or bool(_LABEL.search(text))
    is_alone = not any(row[field] for field in fields[1:])
    return is_alone or not text or " " in text or bool(_LABEL.search(text))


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
    return cells.drop(OTHER, WIDTH, SPILL)
