"""Independent lognormal months."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from meitheal.kernel.blocks import blocks
from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths


@dataclass(frozen=True)
class Lognormal:
    median_return: float
    volatility: float
    economy: Economy

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        drift, deviation = (1 + self.median_return) ** (1 / 12), self.volatility / 12**0.5
        for length in year_lengths(months):
            pairs = -(-length * paths // 2)
            bits = np.asarray(chance.bit_generator.random_raw(pairs)).view(np.uint32).reshape(2, -1)
            growth = np.empty((2, pairs))
            for part in blocks(slice(0, pairs), 2):
                logs = _normals(bits[:, part], deviation)
                growth[:, part] = np.exp(logs, out=logs)
                growth[:, part] *= drift
            yield self.economy.around(growth.ravel()[: length * paths].reshape(length, paths))


def median_of(mean_return: float, volatility: float) -> float:
    """The median of a lognormal year that has this mean."""
    return float((1 + mean_return) * np.exp(-(volatility**2) / 2) - 1)


def _normals(bits: NDArray[np.uint32], deviation: float) -> NDArray[np.float32]:
    """By Box and Muller's method, which runs in vector instructions as numpy's own does not.

    `bits` is two rows. Single precision is ample for the random part. The tails reach 6.7 deviations.
    """
    normals = bits.astype(np.float32)
    first, second = normals
    radius = np.sqrt(np.log((first + 0.5) * 2**-32) * (-2 * deviation**2))
    second *= 2 * np.pi * 2**-32
    np.multiply(np.cos(second), radius, out=first)
    np.multiply(np.sin(second), radius, out=second)
    return normals
