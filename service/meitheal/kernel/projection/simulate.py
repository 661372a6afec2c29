"""One chunk of a simulation, and what is kept of it."""

from collections import defaultdict

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.fund import HIGHEST_RATIO, Fund
from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.kernel.projection.scheme import ProjectedMonth, Projection
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.tally import Tally, spread

# A return below this is negative once it is rounded to ten places.
_NEGATIVE = -5e-11
# So small a share of a fund that has run off is rounding, and calls on nobody.
_NOISE = 1e-9
# Each flow of a month that calls on somebody, and the sample that totals it in real money.
_CALLS = {
    "external_support": "real_external_support",
    "unfunded": "real_unfunded_benefits",
    "shortfall_from_fund": "real_shortfall_from_fund",
}


def simulate(
    plan: ProjectionPlan, paths: int, seed: int, chunk: int, with_fans: bool = True
) -> Tally:
    """The plan must be for whole years. A fan is a figure's percentiles in each year."""
    projection, record = Projection(plan, paths), _Record(paths, with_fans)
    with np.errstate(over="raise", invalid="raise"):
        for month in projection.months(generator(seed, chunk)):
            record.add_month(month, projection.fund)
            if month.number % 12 == 11:
                record.add_year(projection)
        return record.tally(projection)


class _Record:
    def __init__(self, paths: int, with_fans: bool) -> None:
        self._paths, self._with_fans, self._year = paths, with_fans, 0
        self._fans: dict[str, list[Floats]] = defaultdict(list)
        self._shares: dict[str, list[float]] = defaultdict(list)
        self._each: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
        for name in ("lowest_monthly_return", "lowest_yearly_return"):
            self._each[name] += np.inf
        for name in ("first_support_year", "external_support", *_CALLS.values()):
            self._each[name] = np.zeros(paths)
        self._whole_growth = np.ones(paths)
        self._begin_year()

    def _begin_year(self) -> None:
        self._growth, self._negative_months = np.ones(self._paths), np.zeros(self._paths, np.uint8)
        self._flows: dict[str, Floats] = defaultdict(lambda: np.zeros(()))

    def add_month(self, month: ProjectedMonth, fund: Fund) -> None:
        """In place, so that a chunk stays in the processor's cache."""
        each, rate = self._each, month.declared_return
        self._growth *= fund.growth
        self._negative_months += (rate < _NEGATIVE).view(np.uint8)
        np.minimum(each["lowest_monthly_return"], rate, out=each["lowest_monthly_return"])
        fund.raise_to_ratio(each["peak_ratio"])
        for name in ("net_cashflow", *_CALLS):
            if (flow := getattr(month, name)).ndim > self._flows[name].ndim:
                self._flows[name] = self._flows[name] + flow
            elif flow.ndim or flow:
                self._flows[name] += flow

    def add_year(self, projection: Projection) -> None:
        self._year += 1
        each, fund = self._each, projection.fund
        annual, flows = self._growth - 1, self._flows
        is_negative = annual < _NEGATIVE
        each["negative_months"] += self._negative_months
        each["negative_years"] += is_negative
        np.minimum(each["lowest_yearly_return"], annual, out=each["lowest_yearly_return"])
        np.maximum(each["largest_fund"], fund.smoothed_value, out=each["largest_fund"])
        self._whole_growth *= self._growth
        self._begin_year()
        self._add_calls(flows, projection.price_index)
        for name, happened in (
            ("probability_negative_year", is_negative),
            ("probability_external_support_so_far", each["external_support"] > 0),
        ):
            self._shares[name].append(np.count_nonzero(happened) / self._paths)
        fans = self._add_members(projection, flows["net_cashflow"])
        if self._with_fans:
            fans |= {
                "declared_return": annual,
                "ratio": fund.ratio,
                "buffer_balance": fund.buffer_balance,
                "market_value": fund.market_value,
            }
            for name, values in fans.items():
                self._fans[name].append(spread(np.broadcast_to(values, self._paths)))
            self._fans["price_index"].append(spread(np.atleast_1d(projection.price_index)))

    def _add_calls(self, flows: dict[str, Floats], prices: Floats) -> None:
        each = self._each
        for flow, total in _CALLS.items():
            if not flows[flow].ndim:
                continue
            called = np.flatnonzero(flows[flow] > _NOISE * each["largest_fund"])
            amounts = flows[flow][called]
            each[total][called] += amounts / (prices[called] if prices.ndim else prices)
            if flow == "external_support":
                each["first_support_year"][called[each[flow][called] == 0]] = self._year
                each[flow][called] += amounts

    def _add_members(self, projection: Projection, net_cashflow: Floats) -> dict[str, Floats]:
        """Returns the figures that only a population has fans of."""
        if not (members := projection.members):
            return {}
        each, change = self._each, members.growth.instalment - 1
        # An imbalance would last, so a run that is kept only in brief need not look every year.
        if self._with_fans or (projection.plan.years - self._year) % 10 == 0:
            held = members.accounts + members.protection_fund
            if projection.transferees:
                held += projection.transferees.accounts
            imbalance = np.abs(held - projection.fund.smoothed_value)
            each["imbalance"] = np.maximum(each["imbalance"], imbalance)
        noise = _NOISE * each["largest_fund"]
        each["protection_fund_exhausted"] += members.protection_fund < -noise
        each["worst_lif_change"] = np.minimum(
            each["worst_lif_change"] if self._year > 1 else change, change
        )
        each["debt_years"][np.broadcast_to(projection.debt > 0, self._paths)] = self._year
        return {
            "net_cashflow": net_cashflow,
            "protection_fund": members.protection_fund,
            "cost_debt": projection.debt,
            "lif_change": change,
        }

    def tally(self, projection: Projection) -> Tally:
        tally = Tally(self._paths, {name: np.array(years) for name, years in self._fans.items()})
        fund = projection.fund
        assets, owed = fund.market_value + fund.buffer_balance, fund.smoothed_value
        is_owed = owed > _NOISE * self._each["largest_fund"]
        per_owed = np.divide(1, owed, out=np.zeros_like(owed), where=is_owed)
        tally.samples = dict(self._each) | {
            "peak_ratio": np.minimum(self._each["peak_ratio"], HIGHEST_RATIO),
            "annualised_return": self._whole_growth ** (1 / self._year) - 1,
            "final_uncovered_share": np.maximum(owed - assets, 0) * per_owed,
            "final_buffer_share": fund.buffer_balance * per_owed,
            "ends_with_fund": is_owed.astype(np.float64),
            "charge_rise": np.zeros(self._paths) + projection.charge_rise,
            "real_final_buffer": projection.fund.buffer_balance / projection.price_index,
            "real_final_smoothed_value": projection.fund.smoothed_value / projection.price_index,
        }
        for name, shares in self._shares.items():
            tally.moments[name] = np.array([shares, shares])  # the square of 0 or 1 is itself
        if conversion := projection.conversion:
            tally.samples |= {
                "conversion_year": conversion.year,
                "conversion_bonus": conversion.bonus,
            }
        if transferees := projection.transferees:
            tally.samples |= {
                "transferred": transferees.moved,
                "transfer_gain": transferees.gain,
                "peak_leverage": transferees.peak_leverage,
            }
        if projection.members:
            projection.members.fairness.report(tally)
            deficit = np.maximum(-projection.members.protection_fund, 0)
            is_real = deficit > _NOISE * self._each["largest_fund"]
            tally.samples |= {
                "real_protection_fund_deficit": deficit * is_real / projection.price_index,
                "real_final_debt": projection.debt / projection.price_index,
            }
        return tally
