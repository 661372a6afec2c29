"""Checking the choice of columns against their values, and saying what was left unread."""

import re
from collections.abc import Sequence

import polars as pl

from meitheal.files.binding import Bound, Rival
from meitheal.files.cells import NUMERIC, SPACES
from meitheal.files.choices import could_each_be, offer
from meitheal.files.evidence import contrary, could_hold, match, typical_amount
from meitheal.files.headers import Column, Doubt
from meitheal.files.headings import Heading, listed
from meitheal.files.layout import BoundHeader, rival_column
from meitheal.files.options import Reading
from meitheal.files.vocabulary import words

# A year's total so far is from about twice one period's amount, to 53 times a week's.
_RUNNING_TOTAL = (1.8, 60)
_HIGHEST_CODE = 10


def weigh_rivals(
    cells: pl.DataFrame, columns: Sequence[Column], header: BoundHeader, reading: Reading
) -> None:
    """A rival with the same values in every row does not matter. Any other is refused or noted."""
    for column in columns:
        found = header.bound[column.name]
        differing = [each for each in found.rivals if _differs(cells, column, each.heading)]
        if serious := [each.heading for each in differing if _is_serious(column, found, each)]:
            raise could_each_be(column, [found.heading, *serious], header.choices)
        for rival in differing if column.kind == "money" or column.incidental else []:
            reading.note(
                f"{found.heading} was read as {column.name}, and {rival.heading} was not. If that "
                f"is wrong, set `columns` to {offer(header.choices, {column.name: rival.heading.choice})}."
            )


def weigh_values(
    frame: pl.DataFrame, columns: Sequence[Column], header: BoundHeader, reading: Reading
) -> None:
    for column in columns:
        found = header.bound.get(column.name)
        if not found or found.is_chosen or not column.check:
            continue
        doubt = column.check(frame, column.name, found.heading.words)
        if doubt and doubt.refuses:
            headings = [found.heading, *(each.heading for each in found.rivals)]
            raise could_each_be(column, headings, header.choices, f"{found.heading} {doubt.why}.")
        if doubt:
            reading.note(f"{found.heading} {doubt.why}.")


def note_unread(columns: Sequence[Column], header: BoundHeader, reading: Reading) -> None:
    """Points out a column that looks as if it matters, and was not read."""
    unbound = [
        each
        for each in columns
        if each.name not in header.wanted
        and not {each.name, each.stands_in_for} & header.choices.keys()
    ]
    for heading in header.headings:
        if heading.position in header.wanted.values() or not heading.cells:
            continue
        if any(each.incidental and match(each, heading) for each in unbound):
            if not any(
                each.incidental and could_hold(each, heading) and match(each, heading)
                for each in columns
            ):
                reading.note(f"{heading} was not read, because it does not hold dates.")
        elif fields := [each.name for each in unbound if _hints_at(each, heading)]:
            options = listed(
                (offer(header.choices, {name: heading.choice}) for name in fields), "or"
            )
            reading.note(f"{heading} was not read. If it should be, set `columns` to {options}.")


def looks_like_codes(frame: pl.DataFrame, name: str, said: frozenset[str]) -> Doubt | None:
    """For the bare header "Pension", which may also stand over a scheme's code or a percentage."""
    cents = frame[name].filter(frame[name] > 0)
    if said != {"pension"} or cents.is_empty():
        return None
    if (cents % 100 != 0).any() or (cents > 100 * _HIGHEST_CODE).any():
        return None
    return Doubt("holds only small whole numbers, which may be codes or percentages, not amounts")


def _hints_at(column: Column, heading: Heading) -> bool:
    has_hint = set(words(column.hints)) & set(words(heading.full))
    is_amount = could_hold(column, heading) and not contrary(column, heading)
    return bool(has_hint) and is_amount and not {"rate", "total"} & heading.words


def _differs(cells: pl.DataFrame, column: Column, rival: Heading) -> bool:
    ours, theirs = (
        pl.col(name).str.strip_chars(SPACES + NUMERIC).fill_null("")
        for name in (column.name, rival_column(rival))
    )
    is_same = ours == theirs
    if column.kind == "money":
        is_same |= ours.cast(pl.Float64, strict=False) == theirs.cast(pl.Float64, strict=False)
    return not cells.select(is_same.fill_null(False).all()).item()


def _is_serious(column: Column, found: Bound, rival: Rival) -> bool:
    if column.incidental:
        return False
    if rival.is_as_likely:
        return True
    if column.kind == "reference":
        return _holds_names(found.heading) and not _holds_names(rival.heading)
    ours, theirs = typical_amount(found.heading), typical_amount(rival.heading)
    return (
        column.per == "month"
        and theirs > 0
        and _RUNNING_TOTAL[0] <= ours / theirs <= _RUNNING_TOTAL[1]
    )


def _holds_names(heading: Heading) -> bool:
    return bool(heading.cells) and all(re.fullmatch(r"\D+[ ,]\D+", cell) for cell in heading.cells)
