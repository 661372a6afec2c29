"""From a study's description of markets to the kernel's models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets import scenarios, store
from meitheal.errors import Invalid
from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.bootstrap import Bootstrap, recentred
from meitheal.kernel.scenarios.given import Given
from meitheal.kernel.scenarios.lognormal import Lognormal
from meitheal.kernel.scenarios.market import Economy, Market
from meitheal.kernel.scenarios.mean_reverting import MeanReverting
from meitheal.kernel.scenarios.regimes import Regimes, fit_regimes
from meitheal.kernel.scenarios.shocks import Fall, Shift, Shocked, annual_returns
from meitheal.studies.kind import SeriesTooShort
from meitheal.studies.schemas import markets as given
from meitheal.studies.schemas.results import MarketFacts

_SHORTEST_HISTORY = 60


@dataclass
class LoadedMarket:
    """A model with its data at hand. Nothing slow happens until it is used."""

    spec: given.MarketModel
    log_returns: Floats | None = None
    scenarios: dict[str, Floats] | None = None

    @property
    def longest_years(self) -> int:
        return len(self.scenarios["return"]) // 12 if self.scenarios else given.MAX_YEARS

    @cached_property
    def model(self) -> Lognormal | MeanReverting | Given | Bootstrap | Regimes:
        spec, economy = self.spec, economy_of(self.spec)
        if isinstance(spec, given.LognormalMarket):
            return Lognormal(spec.median_return, spec.volatility, economy)
        if isinstance(spec, given.MeanRevertingMarket):
            return MeanReverting(economy, **spec.model_dump(exclude={"model", *vars(economy)}))
        if self.log_returns is None:
            return Given(self.scenarios or {}, economy)
        if isinstance(spec, given.BootstrapMarket):
            return Bootstrap(self.log_returns, spec.block_months, economy)
        return fit_regimes(self.log_returns, economy)

    @cached_property
    def _years(self) -> Floats:
        return annual_returns(self.model)

    @cached_property
    def facts(self) -> MarketFacts:
        median, one_in_25, one_in_200 = np.quantile(self._years, [1 / 2, 1 / 25, 1 / 200])
        volatility = float(np.log(np.maximum(1 + self._years, 1e-12)).std())
        return MarketFacts(
            median_return=median, volatility=volatility, one_in_25=one_in_25, one_in_200=one_in_200
        )

    def shocked(self, shocks: Sequence[given.Shock], economy: Economy) -> Market:
        model = replace(self.model, economy=economy)
        falls = [
            Fall(each.year - 1, self._fall(each), each.recovery_years)
            for each in shocks
            if isinstance(each, given.MarketFall)
        ]
        shifts = [
            Shift(each.year - 1, each.change, each.volatility_multiple)
            for each in shocks
            if isinstance(each, given.ReturnShift)
        ]
        if not falls and not shifts:
            return model
        is_exact = isinstance(self.spec, given.LognormalMarket)
        median = getattr(self.spec, "median_return", 0) if is_exact else self.facts.median_return
        return Shocked(model, max(median, -0.99), falls, shifts)

    def _fall(self, shock: given.MarketFall) -> float:
        if shock.one_in is None:
            return -(shock.size or 0)
        return max(float(np.quantile(self._years, 1 / shock.one_in)), -0.99)


def load_market(
    connection: Connection, spec: given.MarketModel, paths: int, years: int
) -> LoadedMarket:
    if isinstance(spec, given.ScenarioMarket):
        series = scenarios.load(connection, spec.scenario_set)
        months, available = series["return"].shape
        for field, wanted, held in (("paths", paths, available), ("years", years, months // 12)):
            if wanted > held:
                raise SeriesTooShort(f"The scenario set has only {held:,} {field}.", field=field)
        return LoadedMarket(spec, scenarios=series)
    if not isinstance(spec, given.BootstrapMarket | given.RegimeMarket):
        return LoadedMarket(spec)
    returns = store.load(connection, "market series", spec.series).numbers
    shortest = max(_SHORTEST_HISTORY, 2 * getattr(spec, "block_months", 0))
    if len(returns) < shortest:
        detail = f"The series has {len(returns)} months, and this model needs {shortest}."
        raise SeriesTooShort(detail, field="market.series")
    if returns.min() <= -1:
        raise Invalid("The series has a month in which all was lost.", field="market.series")
    return LoadedMarket(spec, recentred(np.log1p(returns), spec.median_return))


def economy_of(rates: given.EconomyRates) -> Economy:
    return Economy(rates.inflation, rates.wage_growth, rates.bond_yield)


def for_paths(market: Market, paths: slice) -> Market:
    """Known paths are cut to a chunk's own, so that a task carries no more than it needs."""
    if isinstance(market, Shocked):
        return replace(market, market=for_paths(market.market, paths))
    return market.only(paths) if isinstance(market, Given) else market
