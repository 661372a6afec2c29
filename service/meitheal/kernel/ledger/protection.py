"""What the Longevity Protection Fund has promised, and what it can expect to receive.

Values are at the start of a month, in cents, by month, with a constant force of mortality within
each year of age. The fund is taken to earn a constant return, which is also the discount rate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from meitheal.kernel.ledger.accounts import Accounts, Status, age_in_months
from meitheal.kernel.lif import Rates
from meitheal.kernel.lif_projection import lowest_sufficient
from meitheal.kernel.months import Month
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.numbers import Floats, Ints

_CERTAIN = -1  # in place of an age: the instalments go to a beneficiary, whoever dies


@dataclass(frozen=True)
class Policies:
    member_id: Ints
    age_months: Ints
    instalments_left: Ints  # from the account
    instalment: Floats  # the one now due

    @classmethod
    def of(cls, accounts: Accounts, month: Month, last_month: Rates) -> Self:
        held = np.flatnonzero(accounts.lif_years)
        left = np.maximum(accounts.instalments_left(month)[held], 0)
        from_fund = accounts.lif_last_payout[held] * float(last_month.net_growth)
        instalment = np.where(left > 0, accounts.lif_balance[held] / np.maximum(left, 1), from_fund)
        ages = age_in_months(accounts.date_of_birth[held], month)
        ages[accounts.status[held] == Status.DEAD] = _CERTAIN
        return cls(accounts.member_id[held], ages, left, instalment)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Promises:
    def __init__(self, policies: Policies, table: MortalityTable, annual_return: float) -> None:
        self._policies, self._growth = policies, 1 + annual_return / 12
        ages, self._age_row = np.unique(policies.age_months, return_inverse=True)
        table.require(ages[ages != _CERTAIN] // 12)
        months = max(12 * len(table.q), policies.instalments_left.max(initial=0)) + 1
        self._alive = np.ones((len(ages), months))
        for row, age in enumerate(ages.tolist()):
            if age != _CERTAIN:
                self._alive[row] = table.monthly_survivors(age, months)

    def values(self, annual_deduction: float) -> tuple[Floats, Floats]:
        """For each policy: the value of the fund's payments, and of the deductions to come."""
        policies, deduction = self._policies, annual_deduction / 12
        months = np.arange(self._alive.shape[1])
        weights = self._alive * (1 - deduction / self._growth) ** months
        before, timed = (
            np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0))) for terms in (weights, weights * months)
        )
        row, left = self._age_row, policies.instalments_left
        payments = (before[row, -1] - before[row, left]) * (policies.age_months != _CERTAIN)
        # In month t the deduction falls on the left − 1 − t instalments that remain.
        deductions = deduction / self._growth * ((left - 1) * before[row, left] - timed[row, left])
        return policies.instalment * payments, policies.instalment * deductions

    def balancing_deduction(self, fund: int) -> float | None:
        def surplus(deduction: float) -> float:
            payments, deductions = self.values(deduction)
            return float(fund + deductions.sum() - payments.sum())

        return lowest_sufficient(surplus)
