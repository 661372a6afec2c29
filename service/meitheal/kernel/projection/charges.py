"""The charge on every path: the trustees' changes to it, running costs, and the buffer's share."""

import numpy as np

from meitheal.kernel import buffer
from meitheal.kernel.numbers import Flags, Floats
from meitheal.kernel.projection.plan import Population, ProjectionPlan


class Charges:
    """Rates are yearly. They hold one entry for each path, or one for all."""

    def __init__(self, plan: ProjectionPlan) -> None:
        self._plan = plan
        self.planned, self.margin = plan.management_charge, plan.buffer_margin
        self.rise, self.debt = np.zeros(()), np.zeros(())
        self.is_waived: Flags = np.zeros((), dtype=np.bool_)  # the margin is not being charged

    def set_rates(self) -> None:
        """The charge, and what is paid from it, as shares of market value."""
        change = self.rise - self.margin * self.is_waived
        self.rate = self.planned + change
        self.kept = 1 - self.rate / 12
        if self._plan.returns_are_net:  # net of the planned charge, but not of a change in it
            self.kept = self.kept / (1 - self.planned / 12)
        self._charged = buffer.monthly_charge(np.ones(()), self.rate)
        whole = np.maximum(self.rate, 1e-300)
        self._for_buffer = buffer.funding(self._charged, self.margin + change, whole)
        if isinstance(people := self._plan.cashflow, Population):
            self._for_costs = buffer.funding(self._charged, np.asarray(people.cost_rate), whole)

    def funding(self, month: int, market_value: Floats) -> Floats:
        if self._plan.buffer_enabled and month >= self._plan.buffer_funding_from:
            return market_value * self._for_buffer
        return np.zeros(())

    def after_costs(
        self, funding: Floats, market_value: Floats, fixed_costs: Floats, bond_yield: Floats
    ) -> Floats:
        """The buffer's share of the month's charge, as far as costs and their debt leave it."""
        costs = np.maximum(market_value * self._for_costs, fixed_costs)
        owed = self.debt * (1 + bond_yield / 12) + costs - market_value * self._charged
        self.debt = np.maximum(owed, 0)
        return np.asarray(np.minimum(funding, self.debt - owed))

    def apply_fail_safe(self, buffer_balance: Floats, year_of_calls: Floats) -> None:
        if rule := self._plan.fail_safe:
            is_short = buffer_balance < year_of_calls * rule.cover_years
            self.rise = np.minimum(self.rise + rule.rise * is_short, rule.largest_rise)
