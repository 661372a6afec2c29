"""What every market model gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats


@dataclass(frozen=True)
class MarketYear:
    """Rates are yearly, and hold one entry for each path or one for all."""

    growth: Floats  # 1 + the equity return: (months, paths)
    bond_yield: Floats  # (months, paths or 1)
    bond_return: Floats
    inflation: Floats
    wage_growth: Floats
    closing_real_yield: Floats | None = None  # of index-linked bonds, where the model has one


class Market(Protocol):
    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]: ...


@dataclass(frozen=True)
class Economy:
    """The constant rates that go with a model of equities alone."""

    inflation: float
    wage_growth: float
    bond_yield: float

    def around(self, growth: Floats) -> MarketYear:
        bonds, prices, wages = map(np.asarray, (self.bond_yield, self.inflation, self.wage_growth))
        return MarketYear(growth, np.full((len(growth), 1), self.bond_yield), bonds, prices, wages)


def year_lengths(months: int) -> list[int]:
    return [min(12, months - start) for start in range(0, months, 12)]


def bond_return(opening_yield: Floats, closing_yield: Floats, duration: float) -> Floats:
    """Of a zero-coupon bond that is bought a year longer than `duration`."""
    return np.asarray((1 + opening_yield) ** (duration + 1) / (1 + closing_yield) ** duration - 1)


def generator(seed: int, *stream: int) -> Generator:
    """Independent random numbers for each `stream`, such as a chunk of paths."""
    return Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))
