"""Comparing what is stored with what is recomputed, for schemes, pools and plans alike."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from meitheal.db.bulk import Arrays
from meitheal.errors import Refusal
from meitheal.fields import money_out
from meitheal.kernel.money import to_decimal
from meitheal.kernel.months import Month
from meitheal.schemes.schemas.months import Difference

Mismatch = tuple[str, object, object]  # where, what is stored, what it should be
# What arithmetic on altered rows can raise.
DAMAGE = (Refusal, ArithmeticError, LookupError, TypeError, ValueError)


def compare(field: str, stored: object, recomputed: object) -> Iterator[Difference]:
    if stored != recomputed:
        yield Difference(field=field, stored=_text(stored), recomputed=_text(recomputed))


def differences_among(comparisons: Iterable[Mismatch]) -> list[Difference]:
    return [difference for each in comparisons for difference in compare(*each)]


def compare_rows(name: str, stored: Arrays, expected: Arrays) -> Iterator[Mismatch]:
    """`expected` is in order of member."""
    order = stored["member_id"].argsort()
    if not np.array_equal(stored["member_id"][order], expected["member_id"]):
        odd = np.setxor1d(stored["member_id"], expected["member_id"])[:1].tolist()
        yield f"{name}, member_id {odd}", f"{len(order)} rows", f"{len(expected['member_id'])}"
        return
    for column, values in expected.items():
        for at in np.flatnonzero(stored[column][order] != values)[:1]:
            where = f"{name}.{column}, member_id {expected['member_id'][at]}"
            yield where, str(stored[column][order][at]), str(values[at])


def _text(value: object) -> str | None:
    if isinstance(value, Fraction):
        return f"{to_decimal(value, 16):f}"
    if isinstance(value, int):
        return str(money_out(value))
    return str(value) if isinstance(value, str | Month) else None
