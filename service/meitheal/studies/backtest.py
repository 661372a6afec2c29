"""The scheme on a market's real history, from one start or from every start."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets import store
from meitheal.errors import Invalid
from meitheal.kernel.cycle import BondYieldRequired
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.backtest import backtest, by_year
from meitheal.kernel.projection.plan import Population
from meitheal.kernel.scenarios.given import Given, windows
from meitheal.studies import plans
from meitheal.studies.kind import Compute, SeriesTooShort, TooMuchWork
from meitheal.studies.markets import economy_of
from meitheal.studies.schemas.inputs import Backtest
from meitheal.studies.schemas.markets import MAX_YEARS, EconomyRates
from meitheal.studies.schemas.results import (
    BacktestMonth,
    BacktestResult,
    BacktestStart,
    SchemeYearRange,
)

_MAX_MONTHS_KEPT = 3_000_000


def prepare_backtest(
    connection: Connection, given: Backtest, _opening: Mapping[str, Any] | None
) -> Callable[[Compute], BacktestResult]:
    dataset = store.load(connection, "market series", given.series)
    first = given.start_month or Month(dataset.start)
    history = dataset.numbers[max(first.index - dataset.start, 0) :]
    months = given.months or min(len(history), 12 * MAX_YEARS)
    if first.index < dataset.start or not 0 < months <= len(history):
        last = Month(dataset.start + len(dataset.numbers) - 1)
        raise SeriesTooShort(
            f"The series runs from {Month(dataset.start)} to {last}, and the study needs "
            f"{max(months, 1)} months from {first}.",
            field="months" if first.index >= dataset.start and len(history) else "start_month",
        )
    if given.starts != "one" and given.months is None:
        raise Invalid("Say how many months each start should run for.", field="months")
    step = {"one": len(history), "every_year": 12, "every_month": 1}[given.starts]
    starts = list(range(0, len(history) - months + 1, step))
    if len(starts) * months > _MAX_MONTHS_KEPT:
        raise TooMuchWork(f"Starts × months may be up to {_MAX_MONTHS_KEPT:,}.", field="starts")

    series = {"return": windows(history, starts, months)}
    if given.bond_yield is not None:
        series["bond_yield"] = windows(
            _yields(given.bond_yield, starts[-1] + months), starts, months
        )
    elif given.smoothing.method == "adaptive":
        raise BondYieldRequired("Adaptive smoothing needs a bond_yield.", field="bond_yield")
    table = plans.check_terms(connection, given, -(-months // 12))
    economy = economy_of(EconomyRates())
    assumptions = plans.papers_assumptions(given, economy.bond_yield)
    plan = plans.plan_of(given, Given(series, economy), months, table, assumptions)
    plan = replace(plan, first_month=first.index + np.array(starts))
    if isinstance(plan.cashflow, Population):
        plan = replace(plan, cashflow=replace(plan.cashflow, reported_retirement_years=[]))
    task = partial(backtest, plan, len(starts))
    return lambda compute: _result([first + offset for offset in starts], compute([task])[0])


def _yields(given: float | list[float], needed: int) -> Floats:
    if not isinstance(given, list):
        return np.full(needed, given)
    if len(given) < needed:
        raise SeriesTooShort(f"{needed} yields are needed, not {len(given)}.", field="bond_yield")
    return np.array(given)


def _result(starts: list[Month], series: dict[str, Floats]) -> BacktestResult:
    annual = by_year(series["declared_return"])
    summaries = [
        _summary(start, {name: values[:, path] for name, values in series.items()})
        for path, start in enumerate(starts)
    ]
    return BacktestResult(
        **dict(summaries[0]),
        annual_returns=annual[:, 0].tolist(),
        annual_market_returns=by_year(series["market_return"])[:, 0].tolist(),
        months=[
            BacktestMonth(
                month=starts[0] + at, **{name: values[at, 0] for name, values in series.items()}
            )
            for at in range(len(series["ratio"]))
        ],
        starts=summaries,
        scheme_years=[
            SchemeYearRange(
                year=year,
                lowest=returns.min(),
                lowest_start_month=starts[returns.argmin()],
                highest=returns.max(),
                highest_start_month=starts[returns.argmax()],
            )
            for year, returns in enumerate(annual, start=1)
        ],
    )


def _summary(start: Month, path: dict[str, Floats]) -> BacktestStart:
    returns, ratio = path["declared_return"], path["ratio"]
    return BacktestStart(
        start_month=start,
        annualised_return=np.prod((1 + returns) ** (12 / len(returns))) - 1,
        lowest_monthly_return=returns.min(),
        negative_months=int((returns.round(10) < 0).sum()),
        peak_ratio=ratio.max(),
        peak_ratio_month=start + int(ratio.argmax()),
        final_ratio=ratio[-1],
        external_support=path["external_support"].sum(),
        unfunded_benefits=path["unfunded"].sum(),
    )
