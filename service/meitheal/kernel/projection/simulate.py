"""One chunk of a simulation, and what is kept of it."""

from collections import defaultdict

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.kernel.projection.scheme import ProjectedMonth, Projection
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.tally import Tally, spread

# A return below this is negative once it is rounded to ten places.
_NEGATIVE = -5e-11
# So small a share of a fund that has run off is rounding, and calls on nobody.
_NOISE = 1e-9


def simulate(plan: ProjectionPlan, paths: int, seed: int, chunk: int) -> Tally:
    """The plan must be for whole years."""
    projection, record = Projection(plan, paths), _Record(paths)
    with np.errstate(over="raise", invalid="raise"):
        for month in projection.months(generator(seed, chunk)):
            record.add_month(month, projection.fund.ratio)
            if month.number % 12 == 11:
                record.add_year(projection)
        return record.tally(projection)


class _Record:
    def __init__(self, paths: int) -> None:
        self._paths, self._year = paths, 0
        self._fans: dict[str, list[Floats]] = defaultdict(list)
        self._shares: dict[str, list[float]] = defaultdict(list)
        self._each: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
        self._each["lowest_monthly_return"] += np.inf
        for name in ("first_support_year", "real_external_support", "real_unfunded_benefits"):
            self._each[name] = np.zeros(paths)
        self._begin_year()

    def _begin_year(self) -> None:
        self._growth, self._negative_months = np.ones(self._paths), np.zeros(self._paths, np.uint8)
        self._flows: dict[str, Floats] = defaultdict(lambda: np.zeros(()))

    def add_month(self, month: ProjectedMonth, ratio: Floats) -> None:
        """In place, so that a chunk stays in the processor's cache."""
        each, rate = self._each, month.declared_return
        self._growth *= 1 + rate
        self._negative_months += (rate < _NEGATIVE).view(np.uint8)
        np.minimum(each["lowest_monthly_return"], rate, out=each["lowest_monthly_return"])
        np.maximum(each["peak_ratio"], ratio, out=each["peak_ratio"])
        for name in ("net_cashflow", "external_support", "unfunded"):
            self._flows[name] = self._flows[name] + getattr(month, name)

    def add_year(self, projection: Projection) -> None:
        self._year += 1
        each, fund, prices = self._each, projection.fund, projection.price_index
        annual, flows = self._growth - 1, self._flows
        each["negative_months"] += self._negative_months
        each["negative_years"] += annual < _NEGATIVE
        self._begin_year()
        each["largest_fund"] = np.maximum(each["largest_fund"], fund.smoothed_value)
        noise = _NOISE * each["largest_fund"]
        if (is_called := flows["external_support"] > noise).any():
            support = flows["external_support"] * is_called
            each["first_support_year"] += self._year * (is_called & (each["external_support"] == 0))
            each["external_support"] += support
            each["real_external_support"] += support / prices
        if flows["unfunded"].any():
            each["real_unfunded_benefits"] += (
                flows["unfunded"] * (flows["unfunded"] > noise) / prices
            )
        self._shares["probability_negative_year"].append(
            np.count_nonzero(annual < _NEGATIVE) / self._paths
        )
        self._shares["probability_external_support_so_far"].append(
            np.count_nonzero(each["external_support"] > 0) / self._paths
        )

        fans = {
            "declared_return": annual,
            "ratio": fund.ratio,
            "buffer_balance": fund.buffer_balance,
            "market_value": fund.market_value,
        }
        if members := projection.members:
            change = members.growth.instalment - 1
            held = members.accounts + members.protection_fund
            each["imbalance"] = np.maximum(each["imbalance"], np.abs(held - fund.smoothed_value))
            each["protection_fund_exhausted"] += members.protection_fund < -noise
            each["worst_lif_change"] = np.minimum(
                each["worst_lif_change"] if self._year > 1 else change, change
            )
            each["debt_years"][np.broadcast_to(projection.debt > 0, self._paths)] = self._year
            fans |= {
                "net_cashflow": flows["net_cashflow"],
                "protection_fund": members.protection_fund,
            }
            fans |= {"cost_debt": projection.debt, "lif_change": change}
        for name, values in fans.items():
            self._fans[name].append(spread(np.broadcast_to(values, self._paths)))
        self._fans["price_index"].append(spread(np.atleast_1d(prices)))

    def tally(self, projection: Projection) -> Tally:
        tally = Tally(self._paths, {name: np.array(years) for name, years in self._fans.items()})
        tally.samples = dict(self._each) | {
            "charge_rise": np.zeros(self._paths) + projection.charge_rise,
            "real_final_buffer": projection.fund.buffer_balance / projection.price_index,
            "real_final_smoothed_value": projection.fund.smoothed_value / projection.price_index,
        }
        for name, shares in self._shares.items():
            tally.moments[name] = np.array([shares, shares])  # the square of 0 or 1 is itself
        if projection.members:
            projection.members.fairness.report(tally)
            deficit = np.maximum(-projection.members.protection_fund, 0)
            is_real = deficit > _NOISE * self._each["largest_fund"]
            tally.samples |= {
                "real_protection_fund_deficit": deficit * is_real / projection.price_index,
                "real_final_debt": projection.debt / projection.price_index,
            }
        return tally
