"""One chunk of a simulation, and what is kept of it."""

from collections import defaultdict

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.plan import Plan
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.tally import Tally, spread

# A return below this is negative once it is rounded to ten places.
_NEGATIVE = -5e-11


def simulate(plan: Plan, paths: int, seed: int, chunk: int) -> Tally:
    """The plan must be for whole years."""
    projection, record = Projection(plan, paths), _Record(paths)
    rates, ratios = np.empty((2, 12, paths))
    flows: dict[str, Floats] = defaultdict(lambda: np.zeros(()))
    with np.errstate(over="raise", invalid="raise"):
        for month in projection.months(generator(seed, chunk)):
            offset = month.number % 12
            rates[offset], ratios[offset] = month.declared_return, projection.fund.ratio
            for name in ("net_cashflow", "external_support", "unfunded"):
                flows[name] = flows[name] + getattr(month, name)
            if offset == 11:
                record.add_year(projection, rates, ratios, flows)
                flows.clear()
        return record.tally(projection)


class _Record:
    def __init__(self, paths: int) -> None:
        self._paths, self._year = paths, 0
        self._fans: dict[str, list[Floats]] = defaultdict(list)
        self._shares: dict[str, list[float]] = defaultdict(list)
        self._each: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
        self._each["lowest_monthly_return"] += np.inf

    def add_year(
        self, projection: Projection, rates: Floats, ratios: Floats, flows: dict[str, Floats]
    ) -> None:
        self._year += 1
        each, fund, prices = self._each, projection.fund, projection.price_index
        annual, support = (1 + rates).prod(axis=0) - 1, flows["external_support"]
        each["negative_months"] += np.count_nonzero(rates < _NEGATIVE, axis=0)
        each["negative_years"] += annual < _NEGATIVE
        each["lowest_monthly_return"] = np.minimum(each["lowest_monthly_return"], rates.min(axis=0))
        each["peak_ratio"] = np.maximum(each["peak_ratio"], ratios.max(axis=0))
        # What is left of a fund that has run off is rounding noise, and calls on nobody.
        each["largest_fund"] = np.maximum(each["largest_fund"], fund.smoothed_value)
        noise = 1e-9 * each["largest_fund"]
        support, unfunded = (amount * (amount > noise) for amount in (support, flows["unfunded"]))
        each["first_support_year"][(each["external_support"] == 0) & (support > 0)] = self._year
        each["external_support"] += support
        each["real_external_support"] += support / prices
        each["real_unfunded_benefits"] += unfunded / prices
        self._shares["probability_negative_year"].append(float(np.mean(annual < _NEGATIVE)))
        self._shares["probability_external_support_so_far"].append(
            float(np.mean(each["external_support"] > 0))
        )

        fans = {
            "declared_return": annual,
            "ratio": ratios[-1],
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
        return tally
