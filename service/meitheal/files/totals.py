"""Checking the totals and counts that a file states against the rows above them."""

import re
from collections.abc import Sequence

import polars as pl

from meitheal.errors import Fault
from meitheal.files.cells import OTHER, ROW
from meitheal.files.faults import Faults, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.numbers import read_numbers
from meitheal.files.options import Reading
from meitheal.files.records import Control
from meitheal.files.rows import trimmed
from meitheal.kernel.money import from_cents

_MAX_TOTALS = 100_000


def ends_in_bare_total(
    frame: pl.DataFrame, cells: pl.DataFrame, key: str, summed: Sequence[Column]
) -> bool:
    """A last row with no key and no label, whose amounts are the sums of the rows above."""
    if frame.height < 2 or any(cells.tail(1).select(trimmed(key), trimmed(OTHER)).row(0)):
        return False
    given = [each.name for each in summed if frame[each.name][-1] is not None]
    return bool(given) and all(
        frame[name].head(-1).cast(pl.Int128).sum() == frame[name][-1] for name in given
    )


def check_totals(
    frame: pl.DataFrame,
    totals: pl.DataFrame,
    summed: Sequence[Column],
    reading: Reading,
    faults: Faults,
) -> None:
    """A total is the sum of every row above it, or of those since the total before."""
    if totals.height > _MAX_TOTALS:
        raise InvalidFile(f"The file has more than {_MAX_TOTALS:,} totals rows.", field="file")
    has_digits = (
        pl.when(pl.col(each.name).str.contains("[0-9]")).then(each.name) for each in summed
    )
    cells = totals.select(ROW, *has_digits)
    rows_above = frame[ROW].search_sorted(totals[ROW])
    for stated in read_numbers(
        cells, summed, reading.decimal, reading.model_copy(deep=True), faults
    ):
        running = pl.concat([pl.Series([0], dtype=pl.Int128), frame[stated.name].cast(pl.Int128)])
        before = 0
        sums = running.fill_null(0).cum_sum().gather(rows_above)
        for row, total, so_far in zip(totals[ROW], stated, sums, strict=True):
            if total is not None and total not in (so_far, so_far - before):
                detail = f"is not the total of the rows above, which is {from_cents(so_far)}"
                value = str(from_cents(total))
                faults.add(Fault(detail, None, row, stated.name, value, "total_mismatch"))
            before = so_far


def check_controls(
    frame: pl.DataFrame,
    lines: pl.Series,
    controls: Sequence[Control],
    summed: Sequence[Column],
    has_other_amounts: bool,
    faults: Faults,
) -> None:
    """A trailer does not say which of its figures is which, so any of them may be the count.

    Like a total, it covers every line above it, or those since the trailer before. `lines` has
    their rows. Its amounts are checked only if every column that they could add up is in `summed`.
    """
    before = 0
    for control in controls:
        above = int(lines.search_sorted(control.row))
        sums = {
            abs(frame[each.name].slice(start, above - start).cast(pl.Int128).sum())
            for each in summed
            for start in (0, before)
        }
        wholes = [int(each) for each in control.figures if re.fullmatch(r"[0-9]{1,18}", each)]
        # Eight digits that begin with a century are a date, and a whole number may be a total.
        counts = [
            each
            for each in wholes
            if not re.fullmatch(r"20\d{6}", str(each)) and not {each, 100 * each} & sums
        ]
        amounts = [each for each in control.figures if re.search(r"[.,]\d\d?$", each)]
        if counts and not {above, above - before} & set(wholes):
            detail = (
                f"gives the count of lines as {counts[0]:,}, but the lines above it come to "
                f"{above - before:,}. Send the whole file, or correct the count"
            )
            faults.add(Fault(detail, None, control.row, None, str(counts[0]), "total_mismatch"))
        elif amounts and sums and not has_other_amounts and not sums & set(map(_cents, amounts)):
            so_far = frame[summed[0].name].slice(before, above - before).cast(pl.Int128).sum()
            detail = f"is not the total of the rows above, which is {from_cents(int(so_far))}"
            faults.add(
                Fault(detail, None, control.row, summed[0].name, amounts[0], "total_mismatch")
            )
        before = above


def _cents(amount: str) -> int:
    """Of an amount that ends in one or two decimals, without its sign."""
    return int(re.sub(r"\D", "", amount)) * (1 if amount[-2].isdigit() else 10)
