"""The smoothed scheme, run forward over many paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from meitheal.kernel import smoothing
from meitheal.kernel.numbers import Flags, Floats
from meitheal.kernel.projection.charges import Charges
from meitheal.kernel.projection.conversion import Conversion
from meitheal.kernel.projection.fund import Fund
from meitheal.kernel.projection.membership import Membership
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.projection.transfers import Transferees
from meitheal.kernel.safeguards import months_to_valuation
from meitheal.kernel.scenarios.market import MarketYear

_NONE = np.zeros(())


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
    shortfall_from_fund: Floats = field(default_factory=lambda: _NONE)


class Projection:
    """Iterate over `months`, and read the rest of the state between them."""

    def __init__(self, plan: ProjectionPlan, paths: int) -> None:
        self.plan, self.paths, start = plan, paths, plan.opening
        values = (start.smoothed_value, start.market_value, start.buffer_balance)
        expected = start.expected_return if plan.expected_return is None else plan.expected_return
        smoothed, market, reserve = (np.full(paths, value, dtype=np.float64) for value in values)
        self.fund = Fund(
            smoothed,
            market,
            reserve,
            None if expected is None else np.asarray(expected / 12),
            plan.safeguards,
            plan.valuation_every_months,
            plan.buffer_earns_when_fund_is_empty,
        )
        self.members = None
        if isinstance(plan.cashflow, Population):
            self.members = Membership(plan.cashflow, start, plan.years, paths)
        self.transferees = plan.phased_transfers and Transferees(plan.phased_transfers, paths)
        self.conversion = plan.closing_conversion and Conversion(plan.closing_conversion, paths)
        self.charges, self.price_index = Charges(plan), np.ones(())
        self._market_weight = np.asarray(plan.market_weight)

    @property
    def charge_rise(self) -> Floats:
        return self.charges.rise

    @property
    def debt(self) -> Floats:
        return self.charges.debt

    def months(self, chance: Generator) -> Iterator[ProjectedMonth]:
        for year, market in enumerate(self.plan.market.years(chance, self.paths, self.plan.months)):
            for_guarantees = self._begin_year(year, market)
            calls, gross = _NONE, np.ones(())
            for offset, equities in enumerate(market.growth):
                month = self._month(12 * year + offset, market)
                if offset == 0 and for_guarantees.ndim:
                    month = replace(month, external_support=month.external_support + for_guarantees)
                if self.plan.fail_safe:
                    calls = calls + (month.shortfall_from_fund - month.buffer_transfer)
                if self.members:
                    gross = gross * equities
                    if self.plan.returns_are_net:
                        gross /= 1 - self.charges.planned / 12
                if offset == len(market.growth) - 1:
                    self._end_year(market, gross, calls, is_whole=offset == 11)
                yield month

    def _begin_year(self, year: int, market: MarketYear) -> Floats:
        """The members' and the trustees' yearly decisions. Returns any support for a conversion."""
        plan, fund, support = self.plan, self.fund, _NONE
        if self.members:
            self.members.begin_year(fund.ratio)
        if self.transferees:
            self.transferees.begin_year(year, fund.ratio, self.price_index)
        is_waived = np.zeros((), dtype=np.bool_)
        if plan.charge_cut_above is not None:
            is_waived = fund.buffer_balance > plan.charge_cut_above * fund.smoothed_value
        if self.conversion:
            support = self.conversion.begin_year(year, fund, self.price_index)
            is_waived = is_waived | self.conversion.is_done
        self.charges.is_waived = is_waived
        if (review := plan.rate_review) and year and fund.expected_return is not None:
            aim = market.bond_yield[0] + review.premium * plan.equity_share - self.charges.rate
            rate = smoothing.reviewed_rate(12 * fund.expected_return, aim, review.largest_step)
            fund.expected_return = rate / 12
        return support

    def _change_terms(self, changes: Mapping[str, Any]) -> None:
        fund, charges = self.fund, self.charges
        self._market_weight = np.asarray(changes.get("market_weight", self._market_weight))
        if "expected_return" in changes:
            fund.expected_return = np.asarray(changes["expected_return"] / 12)
        charges.planned = changes.get("management_charge", charges.planned)
        charges.margin = changes.get("buffer_margin", charges.margin)
        guards = {name: new for name, new in changes.items() if name in vars(fund.safeguards)}
        fund.safeguards = replace(fund.safeguards, **guards)
        every = changes.get("valuation_every_months", fund.valuation_every_months)
        fund.valuation_every_months = int(every)

    def _month(self, number: int, market: MarketYear) -> ProjectedMonth:
        plan, fund, bond_yield = self.plan, self.fund, market.bond_yield[number % 12]
        if number in plan.changes:
            self._change_terms(plan.changes[number])
        if number % 12 == 0 or number in plan.changes:
            self.charges.set_rates()
        if plan.expected_return is None:
            fund.adapt_expected_return(bond_yield)
        cash = self._net_cashflow(number)
        moved, transfer, support = fund.deal(cash, plan.buffer_enabled)
        unfunded = _NONE if moved is cash else moved - cash

        is_converted = self.conversion.is_done if self.conversion else None
        growth = self._asset_growth(market, number % 12, is_converted) * self.charges.kept
        own = growth
        if self.transferees:
            own = self.transferees.levered(growth, fund.market_value, bond_yield)
        is_carried = self._is_carried(number, is_converted)
        rate = fund.grow(own, self._market_weight, is_carried, is_converted)

        funding = self.charges.funding(number, fund.market_value)
        if self.members and isinstance(people := plan.cashflow, Population):
            fixed = people.fixed_costs / 12 * self.members.wage_index
            funding = self.charges.after_costs(funding, fund.market_value, fixed, bond_yield)
            self.members.credit(rate, growth - 1, unfunded)
        if self.transferees:
            self.transferees.credit(rate)
        if funding.ndim:
            fund.buffer_balance += funding
        return ProjectedMonth(
            number, moved, transfer, support, unfunded, own, rate, funding, fund.shortfall_from_fund
        )

    def _net_cashflow(self, number: int) -> Floats:
        if self.members:
            cash = self.members.net_cashflow(number % 12)
        else:
            assert not isinstance(self.plan.cashflow, Population)
            cash = np.asarray(self.plan.cashflow[number])
        if self.transferees:
            ratio = self.fund.ratio
            cash = cash + self.transferees.net_cashflow(number % 12, ratio, self.price_index)
        return cash

    def _asset_growth(self, market: MarketYear, month: int, is_converted: Flags | None) -> Floats:
        """Before the charge. The equity share is restored each month."""
        growth: Floats = market.growth[month]
        if (share := self.plan.equity_share) < 1:
            growth = share * growth + (1 - share) * (1 + market.bond_return) ** (1 / 12)
        if is_converted is not None:  # bonds that match guarantees are held until they mature
            growth = np.where(is_converted, (1 + market.bond_yield[month]) ** (1 / 12), growth)
        return growth

    def _is_carried(self, number: int, is_converted: Flags | None) -> Flags | None:
        """None while every month is valued, and no earlier month's gain is still unseen."""
        fund = self.fund
        if fund.valuation_every_months == 1 and not fund.unseen_gain.ndim:
            return None
        months = np.asarray(self.plan.first_month) + number
        is_carried: Flags = months_to_valuation(months, fund.valuation_every_months) > 0
        return is_carried if is_converted is None else is_carried & ~is_converted

    def _end_year(self, market: MarketYear, gross: Floats, calls: Floats, is_whole: bool) -> None:
        self.price_index = self.price_index * (1 + market.inflation)
        if self.members and is_whole:
            self.members.end_year(market, gross)
        self.charges.apply_fail_safe(self.fund.buffer_balance, calls)
