"""Payroll lines as arrays, one entry for each line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from meitheal.kernel.ledger.accounts import EPOCH
from meitheal.kernel.ledger.movements import PAYERS
from meitheal.kernel.numbers import Flags, Ints

_FIRST_MONTH = 12 * EPOCH.year


@dataclass(frozen=True)
class Lines:
    """Money is cents, a month is its index, and a date is days from 1970."""

    member_id: Ints
    batch_id: Ints  # or, for an adjustment, minus its event's id
    earnings: Ints
    month: Ints  # in which it is booked
    months_late: Ints  # how long before that it should have been
    days_before: Ints  # from its pay date to the first day after its true month; 0 if it has none
    # By how much each amount that was given differs from the rate.
    employee: Ints
    employer: Ints
    state: Ints
    is_returned: Ints  # 1 if its money must go back

    @classmethod
    def of(cls, member_id: Ints, **given: Ints | int) -> Self:
        """Whatever is not given is zero."""
        values = (given.get(each.name, 0) for each in fields(cls)[1:])
        shape = len(member_id)
        return cls(member_id, *(np.broadcast_to(np.asarray(it, np.int64), shape) for it in values))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(filled := [part for part in parts if len(part)]) < 2:
            return filled[0] if filled else cls.of(np.zeros(0, np.int64))
        return cls(*map(np.concatenate, zip(*(vars(it).values() for it in filled), strict=True)))

    def __len__(self) -> int:
        return len(self.member_id)

    def where(self, kept: Flags) -> Self:
        return self if kept.all() else type(self)(*(each[kept] for each in vars(self).values()))

    @property
    def true_month(self) -> Ints:
        return self.month - self.months_late

    @property
    def pay_date(self) -> Ints:
        """A line that has none counts as paid on the first day of its true month."""
        dated = first_days(self.true_month + 1) - self.days_before
        return np.where(self.days_before > 0, dated, first_days(self.true_month))

    @property
    def pay_month(self) -> Ints:
        return months_of(self.pay_date) if self.days_before.any() else self.true_month

    @property
    def off_rate(self) -> Mapping[str, Ints]:
        return {payer: getattr(self, payer) for payer in PAYERS}


def first_days(months: Ints) -> Ints:
    return (months - _FIRST_MONTH).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def months_of(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + _FIRST_MONTH
