"""From a study's description of markets to the kernel's models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import ValidationError
from sqlalchemy import Connection

from meitheal.datasets import scenarios, store
from meitheal.datasets.economies import load_spells
from meitheal.errors import Invalid
from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios import fitting
from meitheal.kernel.scenarios.bootstrap import Bootstrap, recentred
from meitheal.kernel.scenarios.economies import Spell, YearBootstrap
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
    spells: Sequence[Spell] = ()

    @property
    def longest_years(self) -> int:
        return len(self.scenarios["return"]) // 12 if self.scenarios else given.MAX_YEARS

    @cached_property
    def model(self) -> Lognormal | MeanReverting | Given | Bootstrap | YearBootstrap | Regimes:
        spec, economy = self.spec, economy_of(self.spec)
        if isinstance(spec, given.LognormalMarket):
            return Lognormal(spec.median_return, spec.volatility, economy)
        if isinstance(spec, given.MeanRevertingMarket):
            others = {"model", "economies", "countries", *vars(economy)}
            return MeanReverting(economy, **spec.model_dump(exclude=others))
        if isinstance(spec, given.BootstrapMarket) and self.spells:
            real = np.concatenate([each.real_growth for each in self.spells])
            logs = 12 * recentred(np.log(real * (1 + spec.inflation)) / 12, spec.median_return)
            lengths = [len(each) for each in self.spells]
            return YearBootstrap(logs, lengths, spec.block_months // 12, economy)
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

    @property
    def volatility(self) -> float:
        """A lognormal market's own, or else that of a sample of the model's years."""
        is_exact = isinstance(self.spec, given.LognormalMarket)
        return getattr(self.spec, "volatility", 0) if is_exact else self.facts.volatility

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
    if getattr(spec, "countries", None) and not getattr(spec, "economies", None):
        raise Invalid("Countries are chosen from `economies`: name it.", field="market.countries")
    if not isinstance(spec, given.BootstrapMarket | given.RegimeMarket):
        return LoadedMarket(spec)
    if isinstance(spec, given.BootstrapMarket) and spec.economies and not spec.series:
        return LoadedMarket(spec, spells=_spells_for_blocks(connection, spec.economies, spec))
    if not spec.series or getattr(spec, "economies", None):
        raise Invalid("Give either a series or economies to resample.", field="market.series")
    returns = store.load(connection, "market series", spec.series).numbers
    shortest = max(_SHORTEST_HISTORY, 2 * getattr(spec, "block_months", 0))
    if len(returns) < shortest:
        detail = f"The series has {len(returns)} months, and this model needs {shortest}."
        raise SeriesTooShort(detail, field="market.series")
    if returns.min() <= -1:
        raise Invalid("The series has a month in which all was lost.", field="market.series")
    return LoadedMarket(spec, recentred(np.log1p(returns), spec.median_return))


def _spells_for_blocks(
    connection: Connection, name: str, spec: given.BootstrapMarket
) -> list[Spell]:
    years, odd_months = divmod(spec.block_months, 12)
    if odd_months:
        detail = "Economies are yearly, so a block must be a multiple of 12 months."
        raise Invalid(detail, field="market.block_months")
    spells = load_spells(connection, name, spec.countries, "market.countries")
    shortest = max(_SHORTEST_HISTORY // 12, 2 * years)
    if long_enough := [each for each in spells if len(each) >= shortest]:
        return long_enough
    detail = f"This model needs {shortest} unbroken years of one country."
    raise SeriesTooShort(detail, field="market.economies")


def fitted(
    connection: Connection, spec: given.MeanRevertingMarket, prefix: str
) -> given.MeanRevertingMarket:
    """With estimates from its economies for whatever the caller left out.

    `prefix` leads the name of a field that is refused.
    """
    assert spec.economies
    spells = load_spells(connection, spec.economies, spec.countries, f"{prefix}countries")
    if not (ordinary := list(fitting.ordinary_spells(spells))):
        raise SeriesTooShort(
            f"A fit needs {fitting.SHORTEST_SPELL} unbroken years of one country, in none of which "
            f"prices moved by more than {fitting.LARGEST_PRICE_CHANGE - 1:.0%}.",
            field=f"{prefix}economies",
        )
    estimates = {name: round(it, 4) for name, it in fitting.fit_mean_reverting(ordinary).items()}
    try:
        return spec.model_validate(estimates | spec.model_dump(exclude_unset=True))
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        detail = f"The fit gives {estimates[name]}, which is beyond the model. Set it yourself."
        raise Invalid(detail, field=f"{prefix}{name}") from None


def economy_of(rates: given.EconomyRates) -> Economy:
    return Economy(rates.inflation, rates.wage_growth, rates.bond_yield)


def for_paths(market: Market, paths: slice) -> Market:
    """Known paths are cut to a chunk's own, so that a task carries no more than it needs."""
    if isinstance(market, Shocked):
        return replace(market, market=for_paths(market.market, paths))
    return market.only(paths) if isinstance(market, Given) else market
