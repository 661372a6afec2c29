"""Independent lognormal months."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths


@dataclass(frozen=True)
class Lognormal:
    median_return: float
    volatility: float
    economy: Economy

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        for length in year_lengths(months):
            logs = chance.standard_normal((length, paths))
            logs *= self.volatility / np.sqrt(12)
            logs += np.log1p(self.median_return) / 12
            yield self.economy.around(np.exp(logs, out=logs))
