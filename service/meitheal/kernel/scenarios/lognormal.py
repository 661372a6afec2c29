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
            # Single precision is ample for the random part, and quicker.
            logs = chance.standard_normal((length, paths), np.float32)
            logs *= np.float32(self.volatility / np.sqrt(12))
            drift = (1 + self.median_return) ** (1 / 12)
            yield self.economy.around(np.multiply(np.exp(logs, out=logs), drift, dtype=np.float64))
