"""A history resampled in blocks, which keeps its fat tails and its runs of bad months."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths


@dataclass(frozen=True)
class Bootstrap:
    """Blocks wrap around the history's end, so that every month is as likely as any other."""

    log_returns: Floats
    block_months: int
    economy: Economy

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        history, elapsed = np.exp(self.log_returns), 0
        starts = np.zeros(paths, dtype=np.int64)
        for length in year_lengths(months):
            growth = np.empty((length, paths))
            for month in growth:
                if elapsed % self.block_months == 0:
                    starts = chance.integers(0, len(history), paths)
                history.take(starts + elapsed % self.block_months, mode="wrap", out=month)
                elapsed += 1
            yield self.economy.around(growth)


def recentred(log_returns: Floats, median_return: float | None) -> Floats:
    """The same history, shifted to grow at this rate."""
    if median_return is None:
        return log_returns
    return np.asarray(log_returns - log_returns.mean() + np.log1p(median_return) / 12)
