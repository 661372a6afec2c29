"""Paths that are known in advance: a history, or a user's own scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.market import Economy, MarketYear


@dataclass(frozen=True)
class Given:
    """Each series is (months, paths): `return`, and any of the economy's rates, a year.

    Bonds earn their yield.
    """

    series: Mapping[str, Floats]
    economy: Economy  # for the rates that are not given

    def only(self, paths: slice) -> Self:
        return replace(self, series={name: each[:, paths] for name, each in self.series.items()})

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        for start in range(0, months, 12):
            year = {
                name: each[start : min(start + 12, months), :paths]
                for name, each in self.series.items()
            }
            result = self.economy.around(1 + year.pop("return"))
            rates = {name: values.mean(axis=0) for name, values in year.items()}
            if "bond_yield" in year:
                rates |= {"bond_return": rates["bond_yield"], "bond_yield": year["bond_yield"]}
            yield replace(result, **rates)


def windows(history: Floats, starts: list[int], months: int) -> Floats:
    """A path for each start."""
    return history[np.add.outer(np.arange(months), starts)]
