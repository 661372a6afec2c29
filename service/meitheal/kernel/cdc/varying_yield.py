"""A CDC plan whose valuation follows the market's real yield, as in the paper's section 5.

The plan's bonds are index-linked and match its liabilities, so a change of yield moves both alike.
Discount factors now differ from path to path, and are never held by age and years ahead at once.
"""

from dataclasses import replace

import numpy as np

from meitheal.kernel.cdc import valuation
from meitheal.kernel.cdc.funds import PlanRules, SimulatedCdcPlan, World, Year, aged
from meitheal.kernel.cdc.valuation import Indexation
from meitheal.kernel.numbers import Floats


class VaryingYieldPlan(SimulatedCdcPlan):
    def __init__(self, world: World, rules: PlanRules, paths: int) -> None:
        self.real_yield = np.full(paths, world.real_bond_return)
        super().__init__(world, rules, paths)

    def step(self, year: Year) -> None:
        assert year.closing_real_yield is not None
        lives, opening = self.world.lives, self.real_yield
        payments = lives.chance_of_payment.T @ (aged(self.benefits) * lives.survivors[:, None])

        def value(real_yield: Floats) -> Floats:
            net_rate = (1 + self.indexation.real) / (1 + real_yield) - 1
            return np.asarray((payments * valuation.powers(net_rate, len(payments))).sum(axis=0))

        self.real_yield = year.closing_real_yield
        repricing = value(self.real_yield) / value(opening)
        super().step(replace(year, bonds=(1 + year.inflation) * (1 + opening) * repricing))

    def _solve(self, totals: Floats, inflation: Floats, floor: Floats) -> Indexation:
        lives, discount = self.world.lives, self._discount()
        if self.rules.risky_by_year is not None:
            terms = (lives.chance_of_payment.T @ totals) * discount
        else:
            terms, paid = np.zeros_like(totals), self._paid(discount)
            for age, held in enumerate(totals / (lives.survivors[:, None] * discount)):
                terms[: len(terms) - age] += held * paid[age:]
        cap, guess = self.rules.cap, self.indexation.real
        return valuation.solve_terms(terms, self.assets, inflation, floor, cap, guess)

    def _prices(self) -> Floats:
        lives, discount = self.world.lives, self._discount()
        indexed = discount * valuation.powers(self.indexation.real, len(discount))
        if self.rules.risky_by_year is not None:
            return lives.chance_of_payment[:, 1:] @ indexed[1:]
        later = np.zeros_like(indexed)
        later[:-1] = self._paid(indexed)[:0:-1].cumsum(axis=0)[::-1]
        return later / (lives.survivors[:, None] * indexed)

    def _discount(self) -> Floats:
        """Real discount factors: by years ahead, or from the first age where shares go by age."""
        rules, rows = self.rules, np.arange(len(self.benefits))
        shares = rules.risky_by_age[rows]
        if rules.risky_by_year is not None:
            shares = rules.risky_by_year.take(self.year + rows, mode="clip")
        basis = self.world.basis
        bond_return = (1 + basis.inflation) * (1 + self.real_yield) - 1
        yearly = (1 + basis.inflation) / basis.growth(shares[:, None], bond_return)
        return np.asarray(np.cumprod(yearly, axis=0) / yearly)

    def _paid(self, discount: Floats) -> Floats:
        """By age, a pension of 1 to those who reach it, discounted to the first age."""
        return np.asarray(self.world.lives.chance_of_payment[0, :, None] * discount)
