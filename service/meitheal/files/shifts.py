"""Rows that an unquoted `1,234.50` has shifted, where the extra cell still fits under the header.

Two neighbouring cells may always be two numbers, so it takes the first rows to show otherwise.
"""

import re
from collections.abc import Sequence

import polars as pl

from meitheal.files.cells import Head
from meitheal.files.grid import column_at
from meitheal.files.headings import Heading, cell_at, is_figure
from meitheal.files.vocabulary import words

SPLIT = "_split"  # the position of an amount that a row seems to have split

_SIGN = r"^ *[-(]?[€£$]? ?-?"
_THOUSANDS = rf"{_SIGN}[1-9][0-9]{{0,2}}$"
_ONE_DIGIT = rf"{_SIGN}[1-9]$"
_REST = r"^[0-9]{3}(\.[0-9]{1,2})?\)? ?[€£$]? *$"
_REST_WITH_CENTS = r"^[0-9]{3}\.[0-9]{1,2}\)? ?[€£$]? *$"
_REST_WITH_ZERO = r"^0[0-9]{2}\.[0-9]{2}\)? ?[€£$]? *$"
_WHOLE, _CENTS = rf"{_SIGN}[0-9]+$", r"^[0-9]{2} *$"
_NOTE_WORDS = {"note", "comment", "remark", "memo", "reason", "description", "name", "bemerkung"}


def watched(headings: Sequence[Heading], data: Head, amounts: Sequence[int]) -> dict[str, pl.Expr]:
    """`amounts` are the positions of those that are read. A split to their left moves them too."""
    last = min(max(amounts, default=-1), len(headings) - 2)
    splits = []
    for at in range(last + 1):
        left, right = column_at(at), column_at(at + 1)
        if signs := _signs(headings, data, at, at in amounts):
            is_split = pl.any_horizontal(
                left.str.contains(a) & right.str.contains(b) for a, b in signs
            )
            splits.append(pl.when(is_split).then(pl.lit(at, pl.UInt8)))
    return {SPLIT: pl.coalesce(splits)} if splits else {}


def _signs(
    headings: Sequence[Heading], data: Head, at: int, is_read: bool
) -> list[tuple[str, str]]:
    """Patterns for a cell and the next, which together mean that an amount was split."""
    sound = [
        row
        for row in data
        if is_figure(cell_at(row, at))
        and not (re.match(_THOUSANDS, row[at]) and re.match(_REST, cell_at(row, at + 1)))
    ]
    figures = [row[at] for row in sound]
    with_cents = [each for each in figures if re.search(r"\.\d\d\W*$", each)]
    # A split row fits only by leaving out its last cell, which other rows will have done too.
    has_short_rows = any(len(row) < len(headings) for row in sound)
    if not is_read and not (with_cents and has_short_rows):
        return []
    beside = [cell for row in sound if (cell := cell_at(row, at + 1))]
    is_notes = bool(_NOTE_WORDS & set(words(headings[at + 1].own)))
    if is_read and is_notes and not with_cents and all(re.match(_CENTS, each) for each in beside):
        return [(_THOUSANDS, _REST), (_WHOLE, _CENTS)]  # the comma may be a decimal mark
    is_beside_figures = any(map(is_figure, beside))
    if is_read and (is_notes or beside) and not is_beside_figures:
        return [(_THOUSANDS, _REST)]
    if is_beside_figures and not has_short_rows:
        return []
    signs = [(_THOUSANDS, _REST_WITH_ZERO)]
    # A spreadsheet writes 950 beside 950.25, but only a fixed format writes 950.00 or 950.50.
    if (
        has_short_rows
        and with_cents == figures
        and any(re.search(r"\.\d0", each) for each in figures)
    ):
        signs.append((_THOUSANDS, _REST_WITH_CENTS))
    # Among amounts of hundreds, a single digit is the thousands of another.
    if 2 * sum(bool(re.search(r"^\D*[1-9][\d,]{2}", each)) for each in figures) > len(figures):
        signs.append((_ONE_DIGIT, _REST if has_short_rows else _REST_WITH_CENTS))
    elif not figures and any(re.match(_ONE_DIGIT, cell_at(row, at)) for row in data):
        signs.append((_ONE_DIGIT, _REST_WITH_CENTS))
    return signs
