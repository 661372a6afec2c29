"""A year of members' accounts, summed under the lines of a yearly statement.

The pension account and the LIF account count as one, so money that passes between them is on no line.
Everything counts in the month in which it was booked, so a year that is over never changes.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.lines import first_days, months_of
from meitheal.kernel.ledger.movements import PAYERS, AccountMovement
from meitheal.kernel.money import scale
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints

PAYMENTS = (
    *("pension", "lif_instalments", "gratuity", "withdrawals", "opt_out_refund"),
    *("transfers_out", "death", "wind_up"),
)
ADDED = (
    *(*PAYERS, "voluntary_contributions", "transfers_in", "merged", "interest"),
    *("corrections", "wind_up_adjustment"),
)
TAKEN = (*PAYMENTS, "lif_deduction")
# These pass through neither account.
BESIDE = ("from_protection_fund", "costs", "buffer_costs")

# The line on which each monthly field of the accounts goes.
_SCHEDULED = {
    **{name: name for name in (*PAYERS, "interest", "lif_deduction", "from_protection_fund")},
    "pension_paid": "pension",
    "from_account": "lif_instalments",
    "lif_interest": "interest",
}
FIELDS_NEEDED = (*_SCHEDULED, "balance", "lif_balance")
CONTRIBUTIONS = {f"{payer}_contribution": payer for payer in PAYERS}
# The line of each type of movement, whether or not it is restated.
_MOVED = {
    **CONTRIBUTIONS,
    "interest": "interest",
    "missed_interest": "interest",
    "lif_deduction": "lif_deduction",
    "voluntary_contribution": "voluntary_contributions",
    "transfer_in": "transfers_in",
    "merge": "merged",
}
# Payments are as they were made. A restated one moved no cash, so it is a correction.
_PAID = {
    **{name: name for name in ("gratuity", "opt_out_refund", "death")},
    "withdrawal": "withdrawals",
    "transfer_out": "transfers_out",
}


class YearSums:
    """For some members, in order of id. `lines` holds cents, and what is `TAKEN` is positive."""

    def __init__(self, member_ids: Ints) -> None:
        self._ids = member_ids
        self.lines = {name: np.zeros_like(member_ids) for name in (*ADDED, *TAKEN, *BESIDE)}

    def add_month(
        self, accounts: Accounts, charge: int, buffer_funding: int, smoothed_value: int
    ) -> None:
        """A member bears the month's charge in proportion to their closing balance."""
        for field, line in _SCHEDULED.items():
            self.lines[line] += getattr(accounts, field)
        held = accounts.balance + accounts.lif_balance
        for line, cents in (("costs", charge), ("buffer_costs", buffer_funding)):
            if cents and smoothed_value:
                self.lines[line] += scale(held, Fraction(cents, smoothed_value))

    def add_movements(self, movements: Iterable[AccountMovement]) -> None:
        moved: dict[str, list[tuple[int, int]]] = {}
        for each in movements:
            line = _MOVED.get(each.plain_type) or _PAID.get(each.type, "corrections")
            moved.setdefault(line, []).append(
                (each.member_id, each.pension_account + each.lif_account)
            )
        for line, pairs in moved.items():
            who, cents = np.array(pairs, np.int64).T
            np.add.at(
                self.lines[line], self._ids.searchsorted(who), -cents if line in TAKEN else cents
            )

    def add_wind_up(self, held: Ints, paid: Ints) -> None:
        """A wind-up shares out the market value, which is more or less than the balances."""
        self.lines["wind_up"] += paid
        self.lines["wind_up_adjustment"] += paid - held

    def total(self, lines: Iterable[str]) -> Ints:
        return sum((self.lines[name] for name in lines), np.zeros_like(self._ids))

    @property
    def change(self) -> Ints:
        """The closing balance less the opening balance."""
        return self.total(ADDED) - self.total(TAKEN)


def birthdays(date_of_birth: Ints, age: int) -> Ints:
    """Dates are days from 1970. A birthday on 29 February falls on 1 March in other years."""
    born = months_of(date_of_birth)
    return first_days(born + 12 * age) + date_of_birth - first_days(born)


def yearly_pay(accounts: Accounts, month: Month, first_month: Ints, months_behind: Ints) -> Ints:
    """The earnings of the calendar year so far, scaled up to twelve months.

    A member's payrolls were booked from `first_month` to `month`, each `months_behind` its pay.
    """
    last_paid = month.index - months_behind
    is_this_year = last_paid // 12 == month.year
    earned = np.where(is_this_year, accounts.earnings_in_year, accounts.earnings_last_year)
    first_paid = np.maximum(first_month - months_behind, last_paid // 12 * 12)
    return np.asarray(12 * earned // np.maximum(last_paid - first_paid + 1, 1))
