"""The smoothed scheme, run forward over many paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel import buffer
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.fund import Fund
from meitheal.kernel.projection.membership import Membership
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.scenarios.market import MarketYear


@dataclass(frozen=True)
class ProjectedMonth:
    """Arrays have one entry per path, or one for all."""

    number: int  # from 0
    net_cashflow: Floats
    buffer_transfer: Floats
    external_support: Floats
    unfunded: Floats  # benefits beyond all that the fund held
    market_growth: Floats  # net of the charge
    declared_return: Floats
    buffer_funding: Floats


class Projection:
    """Iterate over `months`, and read the rest of the state between them."""

    def __init__(self, plan: ProjectionPlan, paths: int) -> None:
        self.plan, self.paths, start = plan, paths, plan.opening
        values = (start.smoothed_value, start.market_value, start.buffer_balance)
        expected = start.expected_return if plan.expected_return is None else plan.expected_return
        smoothed, market, reserve = (np.full(paths, value, dtype=np.float64) for value in values)
        self.fund = Fund(
            smoothed, market, reserve, None if expected is None else np.asarray(expected / 12)
        )
        self.members = None
        if isinstance(plan.cashflow, Population):
            self.members = Membership(plan.cashflow, start, plan.years, paths)
        self._rates = {
            name: np.asarray(getattr(plan, name))
            for name in ("market_weight", "management_charge", "buffer_margin")
        }
        self.price_index, self.charge_rise, self.debt = np.ones(()), np.zeros(()), np.zeros(())

    def months(self, chance: Generator) -> Iterator[ProjectedMonth]:
        for year, market in enumerate(self.plan.market.years(chance, self.paths, self.plan.months)):
            if self.members:
                self.members.begin_year(self.fund.ratio)
            transfers, gross = np.zeros(()), np.ones(())
            for offset, growth in enumerate(market.growth):
                month = self._month(12 * year + offset, growth, market.bond_yield[offset])
                if self.plan.fail_safe:
                    transfers = transfers + month.buffer_transfer
                if self.members:
                    gross = gross * month.market_growth / (1 - self._charge / 12)
                if offset == len(market.growth) - 1:
                    self._end_year(market, gross, transfers, is_whole=offset == 11)
                yield month

    def _set_charge(self) -> None:
        """The charge, and what is paid from it, as shares of market value."""
        planned, people = self._rates["management_charge"], self.plan.cashflow
        self._charge = planned + self.charge_rise
        self._kept = 1 - self._charge / 12
        if self.plan.returns_are_net:  # net of the planned charge, but not of a rise in it
            self._kept = self._kept / (1 - planned / 12)
        charged, whole = (
            buffer.monthly_charge(np.ones(()), self._charge),
            np.maximum(self._charge, 1e-300),
        )
        self._for_buffer = buffer.funding(
            charged, self._rates["buffer_margin"] + self.charge_rise, whole
        )
        if isinstance(people, Population):
            self._charged = charged
            self._for_costs = buffer.funding(charged, np.asarray(people.cost_rate), whole)

    def _month(self, number: int, growth: Floats, bond_yield: Floats) -> ProjectedMonth:
        plan, fund = self.plan, self.fund
        for name, new in plan.changes.get(number, {}).items():
            self._rates[name] = np.asarray(new)
            if name == "expected_return":
                fund.expected_return = np.asarray(new / 12)
        if plan.expected_return is None:
            fund.adapt_expected_return(bond_yield)
        if self.members:
            cash = self.members.net_cashflow(number % 12)
        else:
            assert not isinstance(plan.cashflow, Population)
            cash = np.asarray(plan.cashflow[number])
        moved, transfer, support = fund.deal(cash, plan.buffer_enabled)

        if number % 12 == 0 or number in plan.changes:
            self._set_charge()
        growth = growth * self._kept
        rate = fund.grow(growth, self._rates["market_weight"])
        funding = self._funding(number, bond_yield)
        if funding.ndim:
            fund.buffer_balance += funding
        if self.members:
            self.members.credit(rate, growth - 1, moved - cash)
        return ProjectedMonth(number, moved, transfer, support, moved - cash, growth, rate, funding)

    def _funding(self, number: int, bond_yield: Floats) -> Floats:
        """The buffer's share of the charge, as far as costs and their debt leave it."""
        plan, funding = self.plan, np.zeros(())
        if plan.buffer_enabled and number >= plan.buffer_funding_from:
            funding = self.fund.market_value * self._for_buffer
        if self.members and isinstance(people := plan.cashflow, Population):
            value, fixed = self.fund.market_value, people.fixed_costs / 12 * self.members.wage_index
            costs = np.maximum(value * self._for_costs, fixed)
            owed = self.debt * (1 + bond_yield / 12) + costs - value * self._charged
            self.debt = np.maximum(owed, 0)
            funding = np.minimum(funding, self.debt - owed)
        return funding

    def _end_year(
        self, market: MarketYear, gross: Floats, transfers: Floats, is_whole: bool
    ) -> None:
        self.price_index = self.price_index * (1 + market.inflation)
        if self.members and is_whole:
            self.members.end_year(market, gross)
        if rule := self.plan.fail_safe:
            is_short = self.fund.buffer_balance < -transfers * rule.cover_years
            self.charge_rise = np.minimum(
                self.charge_rise + rule.rise * is_short, rule.largest_rise
            )
