"""Scheduled payments, interest, and the totals that tie the members to the fund."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from meitheal.kernel import lif
from meitheal.kernel.alerts import Alert
from meitheal.kernel.cycle import Cashflow, Figures, with_interest
from meitheal.kernel.ledger.accounts import Accounts, Status, age_in_months
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.ledger.retirement import monthly_pension
from meitheal.kernel.ledger.rules import OLD_AGE, MemberRules
from meitheal.kernel.money import money_text, scale, total
from meitheal.kernel.months import Month


def pay(accounts: Accounts, month: Month, rules: MemberRules, last_month: lif.Rates) -> None:
    """Pensions and LIF instalments, each from the month after it began."""
    drawing = np.flatnonzero(
        (accounts.status == Status.RETIRED) & (accounts.status_since < month.index)
    )
    review = drawing[(month.index - accounts.status_since[drawing]) % 12 == 0]
    balance = accounts.balance[review]
    is_old = age_in_months(accounts.date_of_birth[review], month) >= 12 * OLD_AGE
    ceilings = (monthly_pension(balance, rules.drawdown_ceiling(old)) for old in (True, False))
    floor = monthly_pension(balance, rules.minimum_drawdown)
    accounts.pension[review] = np.clip(accounts.pension[review], floor, np.where(is_old, *ceilings))
    accounts.pension_paid[drawing] = np.minimum(
        accounts.pension[drawing], accounts.balance[drawing]
    )
    accounts.balance -= accounts.pension_paid

    due = np.flatnonzero((accounts.lif_years > 0) & (accounts.lif_entered < month.index))
    accounts.from_account[due], accounts.from_protection_fund[due] = lif.instalments(
        accounts.lif_balance[due],
        accounts.lif_last_payout[due],
        accounts.instalments_left(month)[due],
        last_month,
    )
    accounts.lif_balance -= accounts.from_account
    accounts.lif_last_payout = accounts.from_account + accounts.from_protection_fund


def credit(accounts: Accounts, rates: lif.Rates) -> None:
    accounts.interest = scale(accounts.balance, rates.declared_return)
    accounts.balance += accounts.interest
    held = np.flatnonzero(accounts.lif_balance)
    accounts.lif_interest[held], accounts.lif_deduction[held] = lif.credit(
        accounts.lif_balance[held], rates
    )
    accounts.lif_balance += accounts.lif_interest - accounts.lif_deduction


@dataclass(frozen=True)
class Totals:
    """Sums over members, which add across any split of them."""

    accounts: int = 0
    opening_balances: int = 0  # of pension and LIF accounts together
    contributions: int = 0  # all cash in, less contributions that go back
    benefits: int = 0  # all other cash out
    refunds: int = 0
    interest: int = 0
    deductions: int = 0
    protection_fund_flow: int = 0  # before interest and deductions
    suspense_flow: int = 0
    pension_accounts: int = 0
    lif_accounts: int = 0

    @classmethod
    def of(cls, accounts: Accounts, movements: Sequence[AccountMovement]) -> Self:
        paid_in = sum(each.cash for each in movements if not each.is_benefit)
        protected = total(accounts.from_protection_fund)
        scheduled = total(accounts.pension_paid + accounts.from_account) + protected
        return cls(
            accounts=int(
                np.count_nonzero(
                    (accounts.status != Status.CLOSED) & (accounts.status != Status.MERGED)
                )
            ),
            opening_balances=total(accounts.opening_balance + accounts.lif_opening_balance),
            contributions=total(accounts.contributions) + paid_in,
            benefits=scheduled - sum(each.cash for each in movements if each.is_benefit),
            refunds=total(accounts.refund)
            - sum(it.cash for it in movements if it.type == "refund"),
            interest=total(accounts.interest + accounts.lif_interest),
            deductions=total(accounts.lif_deduction),
            protection_fund_flow=sum(each.protection_fund for each in movements) - protected,
            suspense_flow=sum(each.suspense_account for each in movements),
            pension_accounts=total(accounts.balance),
            lif_accounts=total(accounts.lif_balance),
        )

    @property
    def cashflow(self) -> Cashflow:
        return Cashflow(self.contributions, self.benefits)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True)
class Funds:
    """The parts of the smoothed value that belong to no member."""

    protection_fund: int = 0
    suspense_account: int = 0
    rounding_account: int = 0

    @property
    def total(self) -> int:
        return self.protection_fund + self.suspense_account + self.rounding_account

    def after(self, totals: Totals, figures: Figures) -> "Funds":
        """The rounding account takes the fund's interest less that of every other account."""
        protection = self.protection_fund + totals.protection_fund_flow
        suspense = self.suspense_account + totals.suspense_flow
        grown = [with_interest(each, figures.declared_return) for each in (protection, suspense)]
        residue = figures.interest - totals.interest - (sum(grown) - protection - suspense)
        return Funds(grown[0] + totals.deductions, grown[1], self.rounding_account + residue)

    def alerts(self, totals: Totals) -> list[Alert]:
        if (left := self.protection_fund + totals.protection_fund_flow) >= 0:
            return []
        detail = f"The Longevity Protection Fund goes on paying, and stands at {money_text(left)}."
        return [Alert("protection_fund_exhausted", detail)]
