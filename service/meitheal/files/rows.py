"""Sorting the rows below a header into data, totals and what is neither."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from meitheal.files.cells import OTHER, ROW, SPACES, SPILL, WIDTH, as_written
from meitheal.files.faults import Faults
from meitheal.files.grid import Header
from meitheal.files.headers import Column
from meitheal.files.headings import cell_at
from meitheal.files.options import Reading
from meitheal.files.records import Control
from meitheal.files.shifts import SPLIT
from meitheal.files.source import Found

# A key like this is neither a label nor a note, and needs no cleaning.
PLAIN_KEY = r"^[A-Za-z_./-]*[0-9][A-Za-z0-9_./-]*$"
_TOTAL = (
    r"(?i)^[*=\s-]*(\pL+ |sub-?)?(totals?|sum|summe|gesamt|gesamtsumme|totaal|totale)"
    r"( \pL+){0,3}[*=\s-]*($|[:(]|\s\d)"
)
_COMMENT = r"(?i)^# |^```|^page \d+( of \d+)?$"
_LABEL = re.compile(
    r"(?i)^```|^(count|rows|records|lines|end|eof|(row|record|line) count|[^\d:]+:)$|^# |©|^page \d|"
    r"^(number of|generated|printed|created|exported|run date|prepared|copyright)\b|"
    r"^(source|notes?|count|rows|records|lines|\w+ count):|^\W*end of\b"
)
_COUNT = re.compile(
    r"(?i)(?:(?:number|no\.?) of )?(?:records|rows|lines|(?:record|row|line) count)\W*(\d{1,9})"
)
_SUB_HEADING = (
    r"(?i)^[^\d:]+:( |$)|^[*=-]{2,}.*\pL|^(department|dept|division|branch|section|site|location|"
    r"team|cost cent(re|er)|pay group|abteilung|kostenstelle|d[ée]partement|service|afdeling)\b\.? "
)
_CLOSING = r"(?i)^\W*(end of|source|notes?|count|rows|records|lines|\w+ count|number of|no\.? of)\b"
_ONE_WORD_KEY = r"^\s*\S*\d\S*\s*$"
_SENTENCE = re.compile(r"[a-z]{2,} [a-z]{2,}")
_UNIT = r"^[(\[]?(\p{Sc}|%|-|EUR|GBP|USD|AUD|[Ee]uros?|no\.|units?)[)\]]?$"
_MAX_NOTES = 1000


@dataclass(frozen=True)
class Sorted:
    data: pl.DataFrame
    totals: pl.DataFrame
    keys_are_plain: bool
    counts: list[Control]  # notes such as "Records: 3"
    lines: pl.Series  # the row of every line of data, even one that does not fit the header


def sort_rows(found: Found[Header], columns: Sequence[Column], faults: Faults) -> Sorted:
    """`columns` are those that the file has. The first is the key."""
    cells, reading, fields = found.cells, found.reading, list(found.header.wanted)
    key = fields[0]
    odd = cells.filter(~pl.col(key).str.contains(PLAIN_KEY).fill_null(False))
    totals, counts = cells.clear(), []
    if not odd.is_empty():
        odd = odd.with_columns(trimmed(name) for name in (*fields, OTHER))
        is_empty = pl.all_horizontal(pl.col(*fields, OTHER).is_null()) & ~pl.col(SPILL)
        is_header = _repeats_header(found) & ~is_empty
        is_total = pl.coalesce(key, OTHER, *fields[1:]).str.contains(_TOTAL).fill_null(False)
        empty, headers = odd.filter(is_empty)[ROW], odd.filter(is_header)[ROW]
        totals = odd.filter(is_total & ~is_header)
        skip(reading, "empty", empty)
        skip(reading, "repeated header", headers)
        cells = without(cells, pl.concat([empty, headers, totals[ROW]]))
        # Where only the key is required, a row with one cell may be a whole line.
        if any(each.required for each in columns[1:]):
            sub_headings = _sub_headings(
                cells, odd.filter(~(is_empty | is_header | is_total)), fields
            )
            skip(reading, "sub-heading", sub_headings)
            cells = without(cells, sub_headings)
        texts = [each.name for each in columns if each.kind in ("reference", "text", "word")]
        notes = _notes(cells, fields, texts)
        skip(reading, "note", notes)
        for row in cells.filter(pl.col(ROW).is_in(notes.tail(_MAX_NOTES).implode())).rows(
            named=True
        ):
            if count := _COUNT.fullmatch(" ".join(_filled(row, fields))):
                counts.append(Control(row[ROW], [count[1]]))
        cells = without(cells, notes)
    return Sorted(_fitting(cells, found, faults), totals, odd.is_empty(), counts, cells[ROW])


def trimmed(name: str) -> pl.Expr:
    """Without surrounding space; null if nothing is left."""
    text = pl.col(name).str.strip_chars(SPACES)
    return pl.when(text != "").then(text).alias(name)


def skip(reading: Reading, reason: str, rows: pl.Series) -> None:
    reading.skip(reason, rows.head(100).to_list(), rows.len())


def without(cells: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    return cells.filter(~pl.col(ROW).is_in(rows.implode())) if rows.len() else cells


def _repeats_header(found: Found[Header]) -> pl.Expr:
    wanted = found.header.wanted
    copies = (
        pl.all_horizontal(
            pl.col(field).fill_null("") == cell_at(found.head[row], at)
            for field, at in wanted.items()
        )
        for row in found.header_rows
        if any(cell_at(found.head[row], at) for at in wanted.values())
    )
    return pl.any_horizontal(pl.lit(False), *copies)


def _sub_headings(cells: pl.DataFrame, odd: pl.DataFrame, fields: list[str]) -> pl.Series:
    """Rows such as "Department: Sales", above lines of data. `odd` has every row that could be one."""
    text = pl.coalesce(fields[0], OTHER)
    is_alone = pl.all_horizontal(pl.col(fields[1:]).is_null()) & ~pl.col(SPILL)
    is_alone &= pl.col(fields[0]).is_null() | pl.col(OTHER).is_null() | text.str.ends_with(":")
    alone = odd.filter(is_alone)
    lines = without(cells, alone[ROW])
    if alone.is_empty() or lines.is_empty():
        return alone[ROW].clear()
    is_heading = text.str.contains(_SUB_HEADING)
    # A bare "Sales" could be a member with no amount, unless the table opens with such a row and
    # every reference is one word with a digit.
    keys = lines.filter(pl.col(fields[1]).is_not_null())
    if alone[ROW][0] < lines[ROW][0] and keys[fields[0]].str.contains(_ONE_WORD_KEY).all():
        is_heading |= ~text.str.contains(_ONE_WORD_KEY) & (pl.col(ROW) < (keys[ROW].max() or 0))
    return alone.filter(is_heading, ~text.str.contains(_CLOSING))[ROW]


def _notes(cells: pl.DataFrame, fields: list[str], references: list[str]) -> pl.Series:
    """Closing prose, comments and a row of units. A row that may be faulty data is kept."""
    key, tail = fields[0], cells.tail(_MAX_NOTES).rows(named=True)
    prose: list[dict[str, Any]] = []
    while tail and _may_be_a_note(tail[-1], fields):
        prose.insert(0, tail.pop())
    data = cells.head(cells.height - len(prose))
    # Where references look like words, it takes a gap or a sentence to tell a note from them.
    wordy = key in references and not data[key].str.contains(_ONE_WORD_KEY).all()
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
    is_unit = (trimmed(name).str.contains(_UNIT).fill_null(True) for name in fields)
    is_units = pl.all_horizontal(pl.int_range(pl.len()) == 0, *is_unit)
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
        is_prose = not row[fields[0]] and all(cell.count(" ") > 1 for cell in (first, *rest))
        return is_prose or all(_SENTENCE.search(cell) for cell in (first, *rest))
    if re.search(r"\d", first):  # a date or a reference, unless it is part of a sentence
        return len(re.findall(r"(?<!\S)[^\W\d_]{3,}\b", first)) > 1
    return bool(first) and (bool(row[fields[0]]) or " " in first)


def _fitting(cells: pl.DataFrame, found: Found[Header], faults: Faults) -> pl.DataFrame:
    """An extra cell usually means a separator inside a number, which shifts the cells after it."""
    width, place = found.header.width, "table" if found.header.row is None else "header"
    if cells[WIDTH].null_count() < cells.height:
        usual = pl.col(WIDTH).fill_null(width).min()
        misfit = pl.col(SPILL) | (pl.col(WIDTH) > usual).fill_null(False)
        detail = (
            f"does not fit the {place}'s {width} columns. Put quotation marks around any cell that "
            "holds the separator"
        )
        faults.add_rows(cells.filter(misfit), "(whole row)", detail)
        cells = cells.filter(~misfit)
    if SPLIT in cells.columns and found.reading.separator == "comma" and cells[SPLIT].count():
        for (at,), rows in cells.drop_nulls(SPLIT).group_by(SPLIT):
            left, right = found.header.headings[at : at + 2]
            detail = (
                f"seems to have one amount split at its comma, between {left} and {right}. Put "
                "quotation marks around the amount. If they are two numbers, write the first with "
                "its decimals, as in 12.00"
            )
            faults.add_rows(rows, "(whole row)", detail)
        cells = cells.filter(pl.col(SPLIT).is_null())
    return cells.drop(WIDTH, SPILL)
