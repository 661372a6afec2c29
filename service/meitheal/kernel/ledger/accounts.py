"""Members' accounts as arrays, one entry for each member."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from enum import IntEnum
from typing import Self

import numpy as np

from meitheal.kernel import lif
from meitheal.kernel.months import NEVER, Month
from meitheal.kernel.numbers import Flags, Ints

EPOCH = date(1970, 1, 1)


class Status(IntEnum):
    CLOSED = 0  # no account this month: dead and paid out, or not yet enrolled
    ACTIVE = 1
    LEFT = 2
    RETIRED = 3
    DEAD = 4
    OPTED_OUT = 5
    SUSPENDED = 6
    MERGED = 7


# Those who have yet to retire.
SAVING = (Status.ACTIVE, Status.LEFT, Status.OPTED_OUT, Status.SUSPENDED)
# Pay from before one of these statuses began may still be dealt after it.
STOPPED = (Status.LEFT, Status.RETIRED, Status.SUSPENDED)


@dataclass
class Accounts:
    """Money is cents, a month is its index or NEVER, and a date is days from 1970."""

    member_id: Ints

    # Carried from month to month.
    status: Ints
    status_since: Ints
    date_of_birth: Ints
    pension: Ints  # due each month
    pension_changed: Ints
    lif_entered: Ints
    earnings_in_year: Ints  # before the cap
    balance: Ints
    lif_years: Ints  # 0 outside the LIF
    lif_balance: Ints
    lif_last_payout: Ints

    # This month's.
    employee: Ints
    employer: Ints
    state: Ints
    refund: Ints  # contributions on earnings over the cap
    events: Ints  # the net of the events' movements
    pension_paid: Ints
    interest: Ints
    lif_events: Ints
    from_account: Ints
    from_protection_fund: Ints
    lif_interest: Ints
    lif_deduction: Ints

    # Also carried. They come last and may be left out, because release 0.1 did not have them.
    earnings_last_year: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    suspended_until: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # 0 if never
    # For one who stopped contributing and has changed status again: the last month whose pay may
    # still be dealt, or NEVER. Otherwise 0.
    last_pay_month: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # For one in their first suspension since joining: when they joined. Otherwise 0.
    joined_in: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __post_init__(self) -> None:
        for name in _CARRIED_TOO:
            if not len(getattr(self, name)):
                setattr(self, name, np.zeros(len(self.member_id), np.int64))

    @classmethod
    def closed(cls, member_ids: Ints) -> Self:
        accounts = cls(member_ids, *(np.zeros(len(member_ids), np.int64) for _ in fields(cls)[1:]))
        accounts.pension_changed[:] = accounts.lif_entered[:] = NEVER
        return accounts

    @property
    def contributions(self) -> Ints:
        return self.employee + self.employer + self.state

    @property
    def opening_balance(self) -> Ints:
        return self.balance - self.interest + self.pension_paid - self.events - self.contributions

    @property
    def lif_opening_balance(self) -> Ints:
        credited = self.lif_interest - self.lif_deduction
        return self.lif_balance - credited + self.from_account - self.lif_events

    @property
    def has_account(self) -> Flags:
        """A restatement can close an account at once, which then has one last row."""
        return np.asarray((self.status != Status.CLOSED) | (self.events != 0))

    @property
    def has_lif_account(self) -> Flags:
        return np.asarray((self.lif_years > 0) | (self.lif_events != 0))

    def instalments_left(self, month: Month) -> Ints:
        return lif.instalments_left(self.lif_entered, self.lif_years, month)

    def paid_until(self, at: Ints) -> Ints:
        """For those who have stopped contributing, the last month whose pay may still be dealt."""
        since = np.where(
            self.last_pay_month[at] == 0, self.status_since[at], self.last_pay_month[at]
        )
        return np.where(np.isin(self.status[at], STOPPED), since, NEVER)

    def begin(self, month: Month) -> None:
        """Turn last month's closing accounts into this month's opening ones."""
        for name in FLOWS:
            setattr(self, name, np.zeros(len(self.member_id), np.int64))
        if month.number == 1:
            self.earnings_last_year[:] = self.earnings_in_year
            self.earnings_in_year[:] = 0
        resuming = (self.status == Status.SUSPENDED) & (self.suspended_until <= month.index)
        self.status[resuming], self.status_since[resuming] = Status.ACTIVE, month.index
        self.joined_in[resuming] = 0
        is_dead = self.status == Status.DEAD
        self.lif_years[is_dead & (self.instalments_left(month) < 1)] = 0
        self.status[is_dead & (self.lif_years == 0)] = Status.CLOSED

    def copy_from(self, other: "Accounts", ids: Ints, names: Sequence[str]) -> None:
        """Both must have these members."""
        here, there = self.member_id.searchsorted(ids), other.member_id.searchsorted(ids)
        for name in names:
            getattr(self, name)[here] = getattr(other, name)[there]


_NAMES = [field.name for field in fields(Accounts)]
_CARRIED_TOO = _NAMES[_NAMES.index("earnings_last_year") :]
STANDING = _NAMES[1 : _NAMES.index("employee")] + _CARRIED_TOO
FLOWS = [name for name in _NAMES[1:] if name not in STANDING]


def age_in_months(date_of_birth: Ints, month: Month) -> Ints:
    """Completed by the first of the month, so a birthday on 29 February counts from 1 March."""
    day_before = (date_of_birth - 1).astype("datetime64[D]")
    return month.index - 1 - (day_before.astype("datetime64[M]").astype(np.int64) + 12 * EPOCH.year)


def age_in_years(date_of_birth: Ints, month: Month) -> Ints:
    return age_in_months(date_of_birth, month) // 12
