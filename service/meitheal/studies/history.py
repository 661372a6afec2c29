"""The scheme in every unbroken window of each country's history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets.economies import load_spells
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.projection.simulate import simulate
from meitheal.kernel.scenarios.economies import Spell, window_series
from meitheal.kernel.scenarios.given import Given
from meitheal.kernel.tally import Tally
from meitheal.studies import plans
from meitheal.studies.kind import Compute, SeriesTooShort
from meitheal.studies.markets import economy_of
from meitheal.studies.schemas.history import CountryWindows, History, HistoryResult, HistoryWindow


def prepare_history(
    connection: Connection, given: History, _opening: Any
) -> Callable[[Compute], HistoryResult]:
    spells = load_spells(connection, given.economies, given.countries, "countries")
    long_enough = [each for each in spells if len(each) >= given.years]
    if not long_enough:
        longest = max(spells, key=len)
        raise SeriesTooShort(
            f"The longest unbroken history is {len(longest)} years, of {longest.country}.",
            field="years",
        )
    table = plans.check_terms(connection, given, given.years)

    def run(compute: Compute) -> HistoryResult:
        economy = economy_of(given)
        assumptions = plans.papers_assumptions(given, economy.bond_yield)
        plan = plans.plan_of(given, Given({}, economy), 12 * given.years, table, assumptions)
        if isinstance(plan.cashflow, Population):
            plan = replace(plan, cashflow=replace(plan.cashflow, reported_retirement_years=[]))
        own_prices = given.prices == "historical"
        tallies = compute([partial(_run_spell, plan, each, own_prices) for each in long_enough])
        windows = [
            window
            for spell, tally in zip(long_enough, tallies, strict=True)
            for window in _windows(spell, tally, given.years)
        ]
        return _result(given, list(dict.fromkeys(each.country for each in spells)), windows)

    return run


def _run_spell(plan: ProjectionPlan, spell: Spell, own_prices: bool) -> Tally:
    """The monthly series are built here, so that a task carries only the yearly ones."""
    assert isinstance(plan.market, Given)
    starts = list(range(len(spell) - plan.years + 1))
    series = window_series(spell, starts, plan.years, plan.market.economy, own_prices)
    own = replace(plan, market=replace(plan.market, series=series))
    return simulate(own, len(starts), seed=0, chunk=0, with_fans=False)


def _windows(spell: Spell, tally: Tally, years: int) -> Iterator[HistoryWindow]:
    for start in range(tally.paths):
        path = {name: values[start] for name, values in tally.samples.items()}
        first, called = spell.first_year + start, int(path["first_support_year"])
        yield HistoryWindow.model_validate(
            path
            | {
                "country": spell.country,
                "first_year": first,
                "last_year": first + years - 1,
                "real_market_return": np.expm1(np.log(spell.real_growth[start:][:years]).mean()),
                "first_support_year": first + called - 1 if called else None,
            }
        )


def _result(
    given: History, countries: Sequence[str], windows: list[HistoryWindow]
) -> HistoryResult:
    by_country = {name: [each for each in windows if each.country == name] for name in countries}
    worst = [max(own, key=_harm) for own in by_country.values() if own]
    return HistoryResult(
        windows=len(windows),
        windows_needing_support=_needing_support(windows),
        countries=[
            CountryWindows(
                country=name,
                windows=len(own),
                windows_needing_support=_needing_support(own),
                real_market_return=median(each.real_market_return for each in own) if own else None,
            )
            for name, own in by_country.items()
        ],
        worst_windows=sorted(worst, key=_harm, reverse=True),
        all_windows=windows,
        notices=list(_notices(given)),
    )


def _needing_support(windows: Sequence[HistoryWindow]) -> int:
    return sum(each.first_support_year is not None for each in windows)


def _harm(window: HistoryWindow) -> tuple[float, float]:
    return window.real_external_support, window.peak_ratio


def _notices(given: History) -> Iterator[str]:
    yield "Each year's return is spread evenly over its months, which hides falls within a year."
    yield "A country's windows overlap, so they are far from being separate trials."
    if given.prices == "steady":
        yield (
            "Returns are real returns plus this study's inflation. Wages and bond yields are "
            "steady, so inflation does no harm here, even to bonds."
        )
    else:
        yield "Bonds earn their yield, which is this study's own in a year that has none."
