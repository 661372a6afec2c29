"""Inflation, wages, bond yields and equities together, each drawn back to a median.

Inflation drives the rest, as in Wilkie's (1986) cascade. Each is a first-order autoregression in
ln(1 + rate), starting at its median.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel.scenarios.market import Economy, MarketYear, bond_return, year_lengths


@dataclass(frozen=True)
class MeanReverting:
    """A volatility is that of a year's surprise. A persistence is what is left of it a year on."""

    economy: Economy  # the medians
    median_return: float
    volatility: float
    inflation_volatility: float
    inflation_persistence: float
    wage_volatility: float  # beyond inflation
    wage_persistence: float
    yield_volatility: float  # beyond inflation
    yield_persistence: float
    yield_inflation_link: float
    bond_duration: float
    reverting_share: float  # of an equity surprise, which later returns undo
    equity_persistence: float

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        inflation, wages, real_yield, overvaluation = np.zeros((4, paths))
        bond_yield = np.full(paths, self.economy.bond_yield)
        fading = 1 - self.equity_persistence ** (1 / 12)
        median_real_growth = (1 + self.economy.bond_yield) / (1 + self.economy.inflation)
        for length in year_lengths(months):
            surprises = chance.standard_normal((3, paths))
            inflation = (
                self.inflation_persistence * inflation + self.inflation_volatility * surprises[0]
            )
            wages = self.wage_persistence * wages + self.wage_volatility * surprises[1]
            real_yield = self.yield_persistence * real_yield + self.yield_volatility * surprises[2]
            shift = real_yield + self.yield_inflation_link * inflation
            closing_yield = (1 + self.economy.bond_yield) * np.exp(shift) - 1

            logs = chance.standard_normal((length, paths)) * (self.volatility / np.sqrt(12))
            for month in logs:
                undone = fading * overvaluation
                overvaluation = overvaluation - undone + self.reverting_share * month
                month -= undone
            logs += (np.log1p(self.median_return) + inflation) / 12
            yield MarketYear(
                np.exp(logs),
                np.broadcast_to(bond_yield, logs.shape),
                bond_return(bond_yield, closing_yield, self.bond_duration),
                (1 + self.economy.inflation) * np.exp(inflation) - 1,
                (1 + self.economy.wage_growth) * np.exp(inflation + wages) - 1,
                median_real_growth * np.exp(real_yield) - 1,
            )
            bond_yield = closing_yield
