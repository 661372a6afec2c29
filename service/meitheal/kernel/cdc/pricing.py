"""Risk-neutral values under Black–Scholes (section 4), and the prices fitted to them."""

from copy import deepcopy
from itertools import islice

import numpy as np
from numpy.random import Generator

from meitheal.kernel.cdc.accrual import PriceModel
from meitheal.kernel.cdc.funds import PlanRules, SimulatedCdcPlan, World, risk_neutral, years_of
from meitheal.kernel.cdc.valuation import Indexation
from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.tally import Tally


def lifetime_values(world: World, rules: PlanRules, paths: int, seed: int, chunk: int) -> Tally:
    """Each generation's pensions less its contributions, at the outset, in first-year salaries."""
    plan, lives = SimulatedCdcPlan(world, rules, paths), world.lives
    ages, career = len(lives.ages), lives.career
    # Generation g is on row career − 1 − g + t in year t. These rows run youngest first.
    values = np.zeros((world.years + ages, paths))
    years = years_of(world, generator(seed, chunk), paths, world.years - 1)
    for elapsed in range(world.years):
        flows = np.vstack([np.tile(-plan.contribution, (career, 1)), plan.pensions])
        start = world.years - elapsed
        values[start : start + ages] += (
            flows * lives.survivors[:, None] / (1 + world.basis.bond_return) ** elapsed
        )
        for year in islice(years, 1):
            plan.step(risk_neutral(world, year))
    by_generation = values[world.years + career - 1 :: -1][: career + world.open_years - 1]
    tally = Tally(paths)
    tally.add_mean("value", by_generation)
    tally.add_mean("total_value", by_generation.sum(axis=0))
    return tally


def instantaneous_profits(
    world: World, rules: PlanRules, year: int, paths: int, seed: int, chunk: int
) -> Tally:
    """Equation 18, over the contribution: real-world paths to that year, then risk-neutral ones."""
    chance = generator(seed, chunk, year)
    plan = _run(world, rules, year, paths, chance)
    bought = plan.new_benefits / plan.contribution
    tally = Tally(paths)
    tally.add_mean("profit", bought * _realised_prices(plan, chance) - 1)
    return tally


def nested_prices(
    world: World, rules: PlanRules, year: int, paths: int, seed: int, scenario: int
) -> tuple[float, Floats, Floats]:
    """One real-world scenario's h in that year, and by working age its true and its formula prices."""
    chance = generator(seed, scenario)
    outer = _run(world, rules, year, 1, chance)
    plan = deepcopy(outer)
    for name in ("benefits", "assets", "salary", "risky_share"):
        setattr(plan, name, np.repeat(getattr(outer, name), paths, axis=-1))
    plan.indexation = Indexation(
        *(np.repeat(each, paths) for each in vars(outer.indexation).values())
    )
    true_prices = _realised_prices(plan, chance).mean(axis=1)
    return float(outer.indexation.real[0]), true_prices, outer.prices[: world.lives.career, 0]


def fit_prices(ages: Floats, real_indexation: Floats, prices: Floats) -> tuple[PriceModel, float]:
    """Equation 19 by least squares, with its R². `prices` are by scenario, then age."""
    age, h = (grid.ravel() for grid in np.meshgrid(ages, real_indexation))
    predictors, logs = np.column_stack([np.ones_like(age), age, h, age * h]), np.log(prices).ravel()
    coefficients = np.linalg.lstsq(predictors, logs)[0]
    unexplained = (logs - predictors @ coefficients).var() / max(logs.var(), 1e-300)
    return PriceModel(*coefficients.tolist()), float(1 - unexplained)


def sensitivities(
    world: World, rules: PlanRules, year: int, models: list[PriceModel], paths: int, seed: int
) -> Floats:
    """How much of a year's stock return reaches a benefit's value under each model, by working age.

    The first row is for the nominal benefit alone.
    """
    chance, lives = generator(seed, year, 0, 0), world.lives
    plan = _run(world, rules, year, paths, chance)
    before, (last,) = plan.indexation.real, years_of(world, chance, paths, 1)
    plan.step(last)
    ages = lives.ages[: lives.career, None].astype(np.float64)
    repriced = [
        each.log_price(ages + 1, plan.indexation.real) - each.log_price(ages, before)
        for each in models
    ]
    changes = np.log(plan.increase) + np.array([np.zeros_like(repriced[0]), *repriced])
    surprise = np.log(last.stocks) - np.log(last.stocks).mean()
    return np.asarray((changes * surprise).mean(axis=-1) / max(surprise.var(), 1e-300))


def _run(
    world: World, rules: PlanRules, years: int, paths: int, chance: Generator
) -> SimulatedCdcPlan:
    plan = SimulatedCdcPlan(world, rules, paths)
    for year in years_of(world, chance, paths, years):
        plan.step(year)
    return plan


def _realised_prices(plan: SimulatedCdcPlan, chance: Generator) -> Floats:
    """What 1 of pension turns out to pay on each risk-neutral path, discounted, by working age."""
    world, paths = plan.world, len(plan.assets)
    growth = np.ones((len(world.lives.ages), paths))
    for ahead, year in enumerate(years_of(world, chance, paths, len(growth) - 1), start=1):
        plan.step(risk_neutral(world, year))
        growth[ahead] = growth[ahead - 1] * plan.increase / (1 + world.basis.bond_return)
    return world.lives.chance_of_payment[: world.lives.career] @ growth
