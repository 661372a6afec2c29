"""A survival pool with random deaths, a year at a time. Rows are ages, and columns are paths.

The pool is open and steady: it starts with the ages of a stationary population, and as many join
each year as keep it so. Members of one age are alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meitheal.kernel.mortality import MortalityTable, annuities
from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.scenarios.market import Market, generator
from meitheal.kernel.survival_pool import Method, weight_ratio
from meitheal.kernel.tally import Tally


@dataclass(frozen=True)
class ProjectionPool:
    members: int
    entry_age: int
    mortality: MortalityTable
    allocation: float
    method: Method
    market: Market
    drawdown_return: float  # the real return that income is set by

    @cached_property
    def survivors(self) -> Floats:
        """To each age that anyone reaches."""
        alive = self.mortality.survivors(self.entry_age)
        return alive[alive > 0]

    @property
    def q(self) -> Floats:
        return np.append(1 - self.survivors[1:] / self.survivors[:-1], 1)[:, None]

    def headcounts(self, weights: Floats) -> Ints:
        """Whole numbers that keep pace with the running total of a steady pool."""
        running = np.rint(np.cumsum(weights) * self.members / self.survivors.sum())
        return np.asarray(np.diff(running, prepend=0), np.int64)


def incomes(pool: ProjectionPool, paths: int, seed: int, chunk: int) -> Tally:
    """Of one who joins with 1 and lives on, in the first year's money."""
    q, ages, deaths = pool.q, len(pool.survivors), generator(seed, chunk, 1)
    drawn = 1 / annuities(pool.survivors, pool.drawdown_return)[:, None]
    lives = np.tile(pool.headcounts(pool.survivors)[:, None], paths)
    balance, entrants = np.ones((ages, paths)), pool.headcounts(np.ones(ages))
    alone, income, credit_rates = (
        np.ones(paths),
        np.zeros((2, ages, paths)),
        np.zeros((ages, paths)),
    )
    for year, market in enumerate(pool.market.years(generator(seed, chunk), paths, 12 * ages)):
        income[:, year] = balance[year] * drawn[year], alone * drawn[year]
        growth = market.growth.prod(axis=0) / (1 + market.inflation)
        balance *= (1 - drawn) * growth
        alone *= (1 - drawn[year]) * growth
        died = deaths.binomial(lives, q)
        lives = lives - died
        followed = lives + (np.arange(ages) == year)[:, None]
        credit = _credits(balance * pool.allocation * (q < 1), followed, died, q, pool.method)
        credit_rates[year] = credit[year] / np.maximum(balance[year], 1e-300)
        balance = np.vstack([np.ones(paths), (balance + credit)[:-1]])
        lives = np.vstack([np.full(paths, entrants[year]), lives[:-1]])
    tally = Tally(paths)
    tally.add_spread("pool_income", income[0])
    tally.add_spread("account_income", income[1])
    tally.add_spread("credit_rate", credit_rates)
    return tally


def biases(pool: ProjectionPool, paths: int, seed: int, chunk: int) -> Tally:
    """Each age's gain from one year, over its sum at risk, with every member staking the same."""
    q, lives = pool.q, pool.headcounts(pool.survivors)[:, None]
    died = np.asarray(generator(seed, chunk, 2).binomial(lives, q, (len(q), paths)))
    stakes = 1.0 * (q < 1)
    tally, at_risk = Tally(paths), np.maximum(lives * q, 1e-300)
    methods: tuple[Method, ...] = ("sum_at_risk", "fair")
    for method in methods:
        credits = _credits(np.asarray(stakes, np.float64), lives - died, died, q, method)
        tally.add_mean(f"{method}_bias", ((lives - died) * credits - died * stakes) / at_risk)
    return tally


def _credits(stakes: Floats, survivors: Ints, died: Ints, q: Floats, method: Method) -> Floats:
    numerator, denominator = weight_ratio(q, 1, method)
    weights = stakes * numerator / np.maximum(denominator, 1e-300)
    surviving = (weights * survivors).sum(axis=0)
    return np.asarray(
        weights * (stakes * died).sum(axis=0) / np.where(surviving > 0, surviving, np.inf)
    )


# The names of release 0.1.
Pool = ProjectionPool
