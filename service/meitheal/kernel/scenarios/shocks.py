"""Shocks laid over any market model. Years are counted from 0."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.given import Given
from meitheal.kernel.scenarios.market import Market, MarketYear, generator

_SAMPLE_PATHS, _SAMPLE_YEARS = 40_000, 5


@dataclass(frozen=True)
class Fall:
    """That year's return is replaced, on every path."""

    year: int
    annual_return: float
    recovery_years: int = 0  # over which the gap to a median year is made up


@dataclass(frozen=True)
class Shift:
    """From that year on."""

    year: int
    median_return: float = 0  # added to it
    volatility: float = 1  # multiplies it


@dataclass(frozen=True)
class Shocked:
    market: Market
    median_return: float
    falls: Sequence[Fall] = ()
    shifts: Sequence[Shift] = ()

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        for year, drawn in enumerate(self.market.years(chance, paths, months)):
            yield replace(drawn, growth=self._growth(year, drawn.growth))

    def _growth(self, year: int, growth: Floats) -> Floats:
        usual = (1 + self.median_return) ** (1 / 12)
        shifts = [shift for shift in self.shifts if shift.year <= year]
        if (scale := float(np.prod([shift.volatility for shift in shifts]))) != 1:
            growth = usual * (growth / usual) ** scale
        if change := sum(shift.median_return for shift in shifts):
            growth = growth * (max(1 + self.median_return + change, 0) ** (1 / 12) / usual)
        for fall in self.falls:
            if 0 < year - fall.year <= fall.recovery_years:
                gap = (1 + self.median_return) / (1 + fall.annual_return)
                growth = growth * gap ** (1 / (12 * fall.recovery_years))
        if falls := [1 + fall.annual_return for fall in self.falls if fall.year == year]:
            growth = np.full_like(growth, np.prod(falls) ** (1 / 12))
        return growth


def annual_returns(market: Market) -> Floats:
    """A large sample of the model's own years, the same whatever the study's seed."""
    paths, years = _SAMPLE_PATHS, _SAMPLE_YEARS
    if isinstance(market, Given):
        months, paths = market.series["return"].shape
        years = months // 12
    sample = market.years(generator(0), paths, 12 * years)
    return np.concatenate([year.growth.prod(axis=0) - 1 for year in sample])
