"""Checking a file's totals rows against the rows above them."""

from collections.abc import Sequence

import polars as pl

from meitheal.errors import Fault
from meitheal.files.cells import OTHER, ROW
from meitheal.files.faults import Faults, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.numbers import read_numbers
from meitheal.files.options import Reading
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
