"""Comparing what is stored with what it should be."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from meitheal.db.bulk import Arrays
from meitheal.fields import money_out
from meitheal.kernel.money import to_decimal
from meitheal.kernel.months import Month

# Where, what is stored, and what it should be. A whole number is cents.
Mismatch = tuple[str, object, object]


def compare_rows(
    name: str, stored: Arrays, expected: Arrays, columns: Sequence[str]
) -> Iterator[Mismatch]:
    """`expected` is in order of member."""
    order = stored["member_id"].argsort()
    if not np.array_equal(stored["member_id"][order], expected["member_id"]):
        odd = np.setxor1d(stored["member_id"], expected["member_id"])[:1].tolist()
        yield f"{name}, member_id {odd}", f"{len(order)} rows", f"{len(expected['member_id'])}"
        return
    for column in columns:
        for at in np.flatnonzero(stored[column][order] != expected[column])[:1]:
            where = f"{name}.{column}, member_id {expected['member_id'][at]}"
            yield where, str(stored[column][order][at]), str(expected[column][at])


def value_text(value: object) -> str | None:
    if isinstance(value, Fraction):
        return f"{to_decimal(value, 16):f}"
    if isinstance(value, int):
        return str(money_out(value))
    return str(value)[:200] if isinstance(value, str | Month) else None
