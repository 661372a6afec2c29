"""Independent lognormal months."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths


@dataclass(frozen=True)
class Lognormal:
    median_return: float
    volatility: float
    economy: Economy

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        for length in year_lengths(months):
            logs = _normals(chance, length * paths, self.volatility / 12**0.5)
            growth = np.exp(logs, out=logs).reshape(length, paths)
            drift = (1 + self.median_return) ** (1 / 12)
            yield self.economy.around(np.multiply(growth, drift, dtype=np.float64))


def median_of(mean_return: float, volatility: float) -> float:
    """The median of a lognormal year that has this mean."""
    return float((1 + mean_return) * np.exp(-(volatility**2) / 2) - 1)


def _normals(chance: Generator, count: int, deviation: float) -> NDArray[np.float32]:
    """By Box and Muller's method, which runs in vector instructions as numpy's own does not.

    Single precision is ample for the random part. The tails reach 6.7 deviations.
    """
    bits = np.asarray(chance.bit_generator.random_raw(-(-count // 2))).view(np.uint32)
    normals = bits.astype(np.float32)
    first, second = normals.reshape(2, -1)
    radius = np.sqrt(np.log((first + 0.5) * 2**-32) * (-2 * deviation**2))
    second *= 2 * np.pi * 2**-32
    np.multiply(np.cos(second), radius, out=first)
    np.multiply(np.sin(second), radius, out=second)
    return normals[:count]
