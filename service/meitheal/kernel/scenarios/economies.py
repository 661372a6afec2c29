"""Many countries' histories by year, as windows to run the scheme in and as blocks to resample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.given import windows
from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths


@dataclass(frozen=True)
class Spell:
    """One country's unbroken run of years. A yield or a wage rise that is not known is NaN."""

    country: str
    first_year: int
    equity_return: Floats
    inflation: Floats
    bond_yield: Floats
    wage_growth: Floats

    def __len__(self) -> int:
        return len(self.inflation)

    @property
    def real_growth(self) -> Floats:
        return (1 + self.equity_return) / (1 + self.inflation)


def window_series(
    spell: Spell, starts: list[int], years: int, economy: Economy, own_prices: bool
) -> dict[str, Floats]:
    """Monthly series for `Given`, with a path for each start. A year's months are all alike."""
    yearly = {"return": (spell.real_growth * (1 + economy.inflation)) ** (1 / 12) - 1}
    if own_prices:
        real_wages = (1 + economy.wage_growth) / (1 + economy.inflation)
        yearly = {
            "return": (1 + spell.equity_return) ** (1 / 12) - 1,
            "inflation": spell.inflation,
            "wage_growth": (1 + spell.inflation) * real_wages - 1,
            "bond_yield": np.nan_to_num(spell.bond_yield, nan=economy.bond_yield),
        }
    return {name: windows(each, starts, years).repeat(12, axis=0) for name, each in yearly.items()}


@dataclass(frozen=True)
class YearBootstrap:
    """Blocks of years, each from one spell, with a year's return spread evenly over its months.

    A block wraps around its own spell's end, so that every year is as likely as any other.
    """

    log_returns: Floats  # by year, one spell after another
    spell_lengths: Sequence[int]
    block_years: int
    economy: Economy

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        monthly, ends = np.exp(self.log_returns / 12), np.cumsum(self.spell_lengths)
        following = np.arange(1, len(monthly) + 1)
        following[ends - 1] = ends - self.spell_lengths
        drawn = np.zeros(paths, dtype=np.int64)
        for year, length in enumerate(year_lengths(months)):
            is_new_block = year % self.block_years == 0
            drawn = chance.integers(0, len(monthly), paths) if is_new_block else following[drawn]
            yield self.economy.around(np.tile(monthly[drawn], (length, 1)))
