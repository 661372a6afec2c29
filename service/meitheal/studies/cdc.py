"""The studies of a CDC plan's whole life, and of what it transfers between generations."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from sqlalchemy import Connection

from meitheal.errors import Invalid, Refusal
from meitheal.kernel.cdc import outcomes, pricing
from meitheal.kernel.cdc.accrual import Design, PriceModel
from meitheal.kernel.cdc.funds import PlanRules
from meitheal.kernel.cdc.valuation import FloorAboveCap
from meitheal.kernel.tally import Tally, joined
from meitheal.studies.cdc_model import StudyModel, load_table
from meitheal.studies.kind import Compute, in_chunks, require_affordable
from meitheal.studies.markets import fitted
from meitheal.studies.outcomes import row
from meitheal.studies.schemas import cdc as schemas
from meitheal.studies.schemas.markets import MeanRevertingMarket
from meitheal.studies.schemas.results import Distribution

CHUNK = 1000  # results depend on it, so it must never change
_COST_OF_A_PATH = 30_000
_QUICK_FIT = (24, 500)  # scenarios, and paths within each
_TRIAL_MULTIPLES = np.geomspace(0.5, 4, 7)
_REFINEMENTS = 3


def load_model(
    connection: Connection, given: schemas.CdcStudy, runs: float
) -> tuple[StudyModel, dict[str, Any]]:
    """The model, and the fields of CdcFacts."""
    if given.floor is not None and given.cap is not None and given.floor > given.cap:
        raise FloorAboveCap("The floor is above the cap.", field="floor")
    if isinstance(given, schemas.Followed) and given.generation >= given.open_years:
        raise Invalid(
            f"Generation {given.generation} retires after the plan closes. Follow one below "
            f"{given.open_years}.",
            field="generation",
        )
    require_affordable(given.paths, runs * _COST_OF_A_PATH)
    name, table = load_table(connection, given)
    model = StudyModel(given, table)
    return model, {"mortality_table": name, "contribution_rate": model.world().contribution_rate}


def plan_rules(compute: Compute, model: StudyModel, design: Design) -> PlanRules:
    if design != "calibrated":
        return model.plan(design)
    if model.given.coefficients:
        return model.plan(design, PriceModel(**dict(model.given.coefficients)))
    return model.plan(design, _fits(compute, model, *_QUICK_FIT)[0][0])


def by_age(model: StudyModel, tally: Tally) -> list[schemas.AtAge]:
    return [
        schemas.AtAge(age=age, replacement_ratio=Distribution.from_spread(ratios))
        for age, ratios in enumerate(
            tally.spreads["replacement_ratio"], start=model.given.retirement_age
        )
    ]


def prepare_cdc(
    connection: Connection, given: schemas.Cdc, _: Any
) -> Callable[[Compute], schemas.CdcResult]:
    errors = [0, -given.return_error, given.return_error] if given.return_error else [0]
    model, facts = load_model(connection, given, len(errors))
    for name in ("real_yield_varies", "economies"):
        if getattr(given, name) and given.economy != "mean_reverting":
            raise Invalid("This needs `economy` to be mean_reverting.", field=name)
    if given.real_yield_varies and given.design not in get_args(Design):
        detail = "Only a CDC plan has a valuation that can follow the yield."
        raise Invalid(detail, field="real_yield_varies")
    if given.economies:
        spec = MeanRevertingMarket(model="mean_reverting", economies=given.economies)
        model.dynamics = fitted(connection, spec, "")

    def run(compute: Compute) -> schemas.CdcResult:
        rules: outcomes.Rules
        if given.design == "dc_annuity" or given.design == "pooled_annuity":
            rules = model.pots(given.design)
        else:
            rules = plan_rules(compute, model, given.design)
        runs = [
            partial(outcomes.simulate, model.world(given.economy, e), rules, given.generation)
            for e in errors
        ]
        tally, *others = map(joined, in_chunks(compute, runs, given.paths, CHUNK, given.seed))
        name, generations = "lifetime_replacement_ratio", []
        for at, ratios in enumerate(tally.spreads[name]):
            medians = [Distribution.from_spread(each.spreads[name][at]).p50 for each in others]
            found = Distribution.from_spread(ratios)
            fields = (at, found.p50, found, *medians)
            generations.append(
                schemas.CdcGeneration(
                    **dict(zip(schemas.CdcGeneration.model_fields, fields, strict=False))
                )
            )
        years, fields_of_a_year = (
            len(tally.spreads.get("real_indexation", [])),
            list(schemas.CdcYear.model_fields),
        )
        return schemas.CdcResult(
            **facts,
            **row(tally, ["cut_frequency", "bonus_frequency"], ()),
            generations=generations,
            ages=by_age(model, tally),
            years=[
                schemas.CdcYear(year=at + 1, **row(tally, fields_of_a_year, at))
                for at in range(years)
            ],
            assets_left=tally.samples["assets_left"].max() if years else None,
        )

    return run


def prepare_cross_subsidies(
    connection: Connection, given: schemas.CrossSubsidies, _: Any
) -> Callable[[Compute], schemas.CrossSubsidiesResult]:
    years = range(0, given.open_years, given.every_years)
    model, facts = load_model(connection, given, len(years) + 1)

    def run(compute: Compute) -> schemas.CrossSubsidiesResult:
        world, rules = model.world(), plan_rules(compute, model, given.design)
        runs = [partial(pricing.lifetime_values, world, rules)]
        runs += [partial(pricing.instantaneous_profits, world, rules, year) for year in years]
        values, *profits = map(joined, in_chunks(compute, runs, given.paths, CHUNK, given.seed))
        return schemas.CrossSubsidiesResult(
            **facts,
            **row(values, ["total_value"], ()),
            generations=[
                schemas.GenerationValue(generation=at, **row(values, ["value"], at))
                for at in range(len(values.mean("value")))
            ],
            profits=[
                schemas.Profit(year=year, age=given.entry_age + at, **row(tally, ["profit"], at))
                for year, tally in zip(years, profits, strict=True)
                for at in range(model.lives.career)
            ],
        )

    return run


def prepare_calibration(
    connection: Connection, given: schemas.Calibration, _: Any
) -> Callable[[Compute], schemas.CalibrationResult]:
    model, facts = load_model(connection, given, given.scenarios / 2)

    def run(compute: Compute) -> schemas.CalibrationResult:
        (true, true_fit), (formula, formula_fit) = _fits(
            compute, model, given.scenarios, given.paths
        )
        world, year = model.world(), given.open_years // 2
        task = partial(
            pricing.sensitivities,
            world,
            model.plan("dynamic"),
            year,
            [true, formula],
            4000,
            given.seed,
        )
        (nominal, value, formula_value), ages = (
            compute([task])[0],
            model.lives.ages.astype(np.float64),
        )
        return schemas.CalibrationResult(
            **facts,
            year=year,
            coefficients=vars(true),
            r_squared=true_fit,
            formula_coefficients=vars(formula),
            formula_r_squared=formula_fit,
            ages=[
                schemas.AgeSensitivity(
                    age=given.entry_age + at,
                    h_duration=true.h_duration(ages)[at],
                    formula_h_duration=formula.h_duration(ages)[at],
                    value=value[at],
                    formula_value=formula_value[at],
                    nominal_benefit=nominal[at],
                )
                for at in range(model.lives.career)
            ],
        )

    return run


def prepare_search(
    connection: Connection, given: schemas.ContributionSearch, _: Any
) -> Callable[[Compute], schemas.SearchResult]:
    model, facts = load_model(connection, given, (len(_TRIAL_MULTIPLES) + _REFINEMENTS) / 2)

    def run(compute: Compute) -> schemas.SearchResult:
        world, rules = model.world(given.economy), model.plan(given.design)

        def medians(rates: list[float]) -> list[float]:
            runs = [
                partial(outcomes.median_increase, replace(world, contribution_rate=r), rules)
                for r in rates
            ]
            chunks = in_chunks(compute, runs, given.paths, CHUNK, given.seed)
            return [float(np.median(np.concatenate(each))) for each in chunks]

        rates = (model.steady_rate() * _TRIAL_MULTIPLES).tolist()
        tried = dict(zip(rates, medians(rates), strict=True))
        if not tried[rates[0]] <= given.target_indexation <= tried[rates[-1]]:
            raise Refusal(
                f"No contribution rate from {rates[0]:.2%} to {rates[-1]:.2%} reaches the target."
            )
        for _ in range(_REFINEMENTS):
            rates = sorted(tried)
            found = float(np.interp(given.target_indexation, [tried[r] for r in rates], rates))
            (tried[found],) = medians([found])
        return schemas.SearchResult(
            **facts | {"contribution_rate": found},
            steady_state_rate=model.steady_rate(),
            median_real_increase=tried[found],
            trials=[
                schemas.Trial(contribution_rate=r, median_real_increase=m)
                for r, m in sorted(tried.items())
            ],
        )

    return run


def _fits(
    compute: Compute, model: StudyModel, scenarios: int, paths: int
) -> list[tuple[PriceModel, float]]:
    """Equation 19 for risk-neutral prices, then for the valuation's own, halfway to closure."""
    given, lives = model.given, model.lives
    nested = partial(
        pricing.nested_prices,
        model.world(),
        model.plan("dynamic"),
        given.open_years // 2,
        paths,
        given.seed,
    )
    real, *prices = map(
        np.array, zip(*compute([partial(nested, at) for at in range(scenarios)]), strict=True)
    )
    return [
        pricing.fit_prices(lives.ages[: lives.career].astype(np.float64), real, each)
        for each in prices
    ]
