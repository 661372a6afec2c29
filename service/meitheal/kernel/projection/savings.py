"""What savings may come to by pensionable age, for a yearly statement.

The scheme is simulated once. Savings are a balance × what a unit of balance grows to, plus pay ×
what a unit of pay buys. A percentile of that sum is not the sum of the percentiles, so it is
tabulated, for each number of months to go, at several mixes of the two. Members read the table.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.scenarios.market import generator

PATHS, SEED = 4000, 105
# The share of paths that end below the best estimate, and below the unfavourable figure.
BEST_ESTIMATE, UNFAVOURABLE = 0.5, 0.05
_MIXES = np.linspace(0, 1, 9)  # the balance's share of typical savings


@dataclass(frozen=True)
class SavingsTable:
    """In today's money. The first index is the number of months to go."""

    per_balance: Floats  # typical savings for a unit of balance
    per_pay: Floats  # and for a unit of monthly pay
    multiples: Floats  # of typical savings: (months, mixes, the two percentiles)

    @classmethod
    def of(
        cls, plan: ProjectionPlan, contribution_rates: Floats, inflation: float, wage_growth: float
    ) -> Self:
        """`contribution_rates` are of all payers together, one for each month of the plan."""
        per_balance, per_pay = np.ones(plan.months + 1), np.zeros(plan.months + 1)
        multiples = np.ones((plan.months + 1, len(_MIXES), 2))
        ranks = [int(share * PATHS) for share in (BEST_ESTIMATE, UNFAVOURABLE)]
        prices, wages = (1 + inflation) ** (1 / 12), (1 + wage_growth) ** (1 / 12)
        balance, bought = np.ones(PATHS), np.zeros(PATHS)
        for month in Projection(plan, PATHS).months(generator(SEED)):
            growth, at = (1 + month.declared_return) / prices, month.number + 1
            paid_in = contribution_rates[month.number] * (wages / prices) ** month.number
            balance, bought = balance * growth, (bought + paid_in) * growth
            per_balance[at], per_pay[at] = balance.mean(), bought.mean()
            mixed = np.outer(_MIXES, balance / (per_balance[at] or 1))
            mixed += np.outer(1 - _MIXES, bought / (per_pay[at] or 1))
            multiples[at] = np.sort(mixed.astype(np.float32))[:, ranks]
        return cls(per_balance, per_pay, multiples)

    def savings(self, months: Ints, balance: Ints, monthly_pay: Floats) -> tuple[Floats, Floats]:
        """The best estimate and the unfavourable figure of each member."""
        own = balance * self.per_balance[months]
        typical = own + monthly_pay * self.per_pay[months]
        mix = (len(_MIXES) - 1) * own / np.where(typical > 0, typical, 1)
        below = np.minimum(mix.astype(np.int64), len(_MIXES) - 2)
        low, high = self.multiples[months, below].T, self.multiples[months, below + 1].T
        best, unfavourable = typical * (low + (mix - below) * (high - low))
        return best, unfavourable
