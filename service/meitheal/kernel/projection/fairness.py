"""Some generations' lives, beside the same contributions at market value and in a lifestyle fund."""

import numpy as np
from numpy.typing import NDArray

from meitheal.kernel.blocks import blocks
from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.projection.generations import Generations, Growth
from meitheal.kernel.projection.plan import Population
from meitheal.kernel.tally import Tally

FUNDS = ("smoothed", "market", "lifestyle")
_RATES = np.linspace(-0.15, 0.25, 161)


class Fairness:
    """Only contributions made within the projection are followed, so that the three are alike."""

    def __init__(self, people: Population, all_ages: Ints, paths: int) -> None:
        self._people = people
        ages = people.retirement_age - np.array(people.reported_retirement_years, dtype=np.int64)
        self._rows = all_ages[0] - ages
        self._funds = {
            name: Generations(ages, paths, people, 0 if name == "lifestyle" else people.lif_share)
            for name in FUNDS
        }
        span = people.mortality.last_age - people.entry_age + 2
        # What a joiner can expect to receive, less what they pay, at each age.
        self._flows = {name: np.zeros((len(ages), span, paths), np.float32) for name in FUNDS}
        self._pensions = {name: np.zeros((len(ages), paths)) for name in FUNDS}
        self._alive = np.ones(len(ages))
        self.market_growth = Growth.start()

    def begin_year(
        self, dying: Floats, contribution: Floats, workers: slice, wages: Floats
    ) -> None:
        own = self._funds["smoothed"]
        self._contribution = contribution[self._rows[own.workers] - workers.start]
        died = self._alive * dying[self._rows]
        for name, members in self._funds.items():
            self._receive(name, members.retiring, self._alive, members.begin_year(wages))
            self._receive(name, members.living, died, self._holdings(members))
            yearly = 12 * members.pension[members.retiring]
            self._pensions[name][members.retiring] = yearly / (self._people.earnings * wages)
        self._alive = self._alive - died
        self.market_growth = Growth.start()

    def end_year(self, smoothed: Growth, gross_growth: Floats, bond_return: Floats) -> None:
        for name, members in self._funds.items():
            working = retired = smoothed if name == "smoothed" else self.market_growth
            if name == "lifestyle":
                working, retired = (
                    self._lifestyle(members.ages[rows], gross_growth, bond_return)
                    for rows in (members.workers, members.retired)
                )
            income = 12 * members.pension[members.retired]
            income += members.instalment[members.retired] * retired.instalments_paid
            self._receive(name, members.retired, self._alive, income, mid_year=True)
            self._receive(
                name, members.workers, self._alive, -12 * self._contribution, mid_year=True
            )
            members.end_year(self._contribution, working, retired)

    def report(self, tally: Tally) -> None:
        """Those still alive at the end count their accounts as received then."""
        for name, members in self._funds.items():
            self._receive(name, members.living, self._alive, self._holdings(members))
            tally.add_spread(f"{name}_pension", self._pensions[name])
        returns = {name: self._money_weighted_returns(self._flows[name]) for name in FUNDS}
        for name in FUNDS:
            tally.add_spread(f"{name}_return", returns[name])
        for name in FUNDS[1:]:
            ours, theirs = self._pensions["smoothed"], self._pensions[name]
            ratio = np.divide(ours, theirs, out=np.ones_like(ours), where=theirs > 0)
            tally.add_spread(f"pension_against_{name}", ratio)
            tally.add_spread(f"return_against_{name}", returns["smoothed"] - returns[name])
            tally.add_mean(
                f"probability_pension_below_{name}", (ratio < 1 - 1e-9).astype(np.float64)
            )

    def _holdings(self, members: Generations) -> Floats:
        rows = members.living
        left = members.instalments_left(rows)[:, None]
        return np.asarray(members.balance[rows] + members.instalment[rows] * left)

    def _receive(
        self, name: str, rows: slice, lives: Floats, amounts: Floats, mid_year: bool = False
    ) -> None:
        ages = self._funds[name].ages[rows] - self._people.entry_age
        for generation, age, each in zip(range(rows.start, rows.stop), ages, amounts, strict=True):
            flows, expected = self._flows[name][generation], lives[generation] * each
            # Payments at the start of each month fall, on average, 5.5 months into the year.
            if mid_year:
                flows[age] += 13 / 24 * expected
                flows[age + 1] += 11 / 24 * expected
            else:
                flows[age] += expected

    def _lifestyle(self, ages: Ints, gross_growth: Floats, bond_return: Floats) -> Growth:
        to_go, fund = (self._people.retirement_age - ages)[:, None], self._people.lifestyle
        equity = fund.equity_shares(to_go)
        gross = equity * gross_growth + (1 - equity) * (1 + bond_return)
        return Growth.steady(gross * (1 - fund.charges(to_go)))

    def _money_weighted_returns(self, flows: NDArray[np.float32]) -> Floats:
        """Where the flows' value at retirement crosses zero, on a grid of rates."""
        years = np.arange(flows.shape[1]) + self._people.entry_age - self._people.retirement_age
        discount = (1 + _RATES[:, None]) ** -years
        returns = np.zeros(flows.shape[::2])
        for generation, its_flows in enumerate(flows):
            # The last generations are still young when the run ends, so their later rows are empty.
            lived = np.flatnonzero(its_flows.any(axis=1))
            rows = slice(lived[0], lived[-1] + 1) if len(lived) else slice(0, 0)
            for paths in blocks(slice(0, flows.shape[2]), flows.shape[1] // 2 + 1):
                own = its_flows[rows, paths].astype(np.float64)
                returns[generation, paths] = _crossing(discount[:, rows] @ own) * own.any(axis=0)
        return returns


def _crossing(values: Floats) -> Floats:
    """The rate at which each column of values, one for each rate on the grid, passes zero."""
    positive = (values > 0).view(np.uint8).sum(axis=0, dtype=np.uint8)
    above, paths = np.clip(positive, 1, len(_RATES) - 1), np.arange(values.shape[1])
    low, high = values[above - 1, paths], values[above, paths]
    part = np.divide(low, low - high, out=np.zeros_like(low), where=low != high)
    return np.asarray(_RATES[above - 1] + np.clip(part, 0, 1) * (_RATES[1] - _RATES[0]))
