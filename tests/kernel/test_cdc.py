from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meitheal.kernel.cdc import accrual, funds, pricing, valuation
from meitheal.kernel.cdc.varying_yield import VaryingYieldPlan
from meitheal.kernel.mortality import MortalityTable
from meitheal.studies.cdc_model import StudyModel
from meitheal.studies.schemas.cdc import Cdc

TABLE = MortalityTable.from_survivors(65, np.linspace(1, 0, 36))
PRICES = accrual.PriceModel(-1, 0.05, 60, -0.8)


def model(**inputs):
    return StudyModel(Cdc(kind="cdc", **inputs), TABLE)


def lifetime(world, rules, paths=1):
    plan = funds.SimulatedCdcPlan(world, rules, paths)
    for year in funds.years_of(world, np.random.default_rng(1), paths, world.years - 1):
        plan.step(year)
        yield plan


@pytest.mark.parametrize("economy", ["black_scholes", "mean_reverting"])
@pytest.mark.parametrize("design", ["flat", "age_related", "dynamic", "calibrated"])
def test_assets_equal_liabilities_after_every_valuation_and_nothing_is_left(design, economy):
    given = model()
    for plan in lifetime(given.world(economy), given.plan(design, PRICES), 20):
        # New benefits at a flat rate are not worth what is paid for them.
        subsidy = (plan.new_benefits * plan.prices[:40] - plan.contribution).sum(axis=0)
        assert np.abs((plan.liabilities - subsidy - plan.assets) / plan.salary).max() < 1e-6
        assert design in ("flat", "age_related") or np.abs(subsidy / plan.salary).max() < 1e-9
    assert np.abs(plan.assets / plan.pensions[-1]).max() < 1e-9


@pytest.mark.parametrize("design", ["dynamic", "flat"])
def test_h_stays_at_its_target_when_the_basis_is_borne_out(design):
    """For flat accrual, that is what equation 10 promises."""
    given = model(target_indexation=0.01)
    found = [
        plan.indexation.real[0] for plan in lifetime(given.world("constant"), given.plan(design))
    ]
    assert found == pytest.approx([0.01] * 173, abs=1e-10)


def test_the_constant_economy_agrees_with_theorem_1():
    given = model(stock_return=0.04448, volatility=0)
    world, rules = given.world("constant"), given.plan("flat")
    profits = pricing.instantaneous_profits(world, rules, 50, 1, 0, 0).mean("profit")
    assert profits[::-1] == pytest.approx(accrual.instantaneous_gains(0.04448, 0.02, 40))
    plan, pots = (
        funds.SimulatedCdcPlan(world, rules, 1),
        funds.Pots(world, replace(given.pots("dc_annuity"), loading=0), 1),
    )
    for year in funds.years_of(world, np.random.default_rng(0), 1, 60):
        plan.step(year)
        pots.step(year)
    ratio = plan.pensions[0, 0] / pots.pensions[0, 0]
    assert ratio == pytest.approx(accrual.benefit_ratio(0.04448, 0.02, 0.0383, 40))


@given(st.floats(-12, 12), st.floats(-0.5, 5), st.sampled_from([None, 0.05]))
def test_the_solver_meets_the_assets_from_any_start(log_assets, guess, cap):
    lives = valuation.Lives(25, 65, TABLE)
    weights = valuation.Basis(0.02, 0.09, 0.04).weights(lives, np.ones(len(lives.ages)))
    assets, inflation, guesses = np.array([[np.exp(log_assets)], [0.02], [guess]])
    found = valuation.solve(
        weights, np.ones((len(weights), 1)), assets, inflation, -inflation, cap, guesses
    )
    (real,), (bonus,) = found.real, found.bonus
    owed = (weights * (1 + real) ** np.arange(len(weights))).sum() * found.increase(inflation)
    assert owed == pytest.approx(assets, rel=1e-10)
    assert bonus == 1 or real == pytest.approx(-0.02 if bonus < 1 else cap)


def test_the_solver_names_the_paths_that_fail():
    with pytest.raises(valuation.NoSolution, match=r"\[1\]"):
        valuation.solve(
            np.ones((2, 2)),
            np.ones((2, 3)),
            np.array([1.0, 0, 1]),
            *np.zeros((2, 3)),
            None,
            np.zeros(3),
        )


@pytest.mark.parametrize("design", ["flat", "dynamic"])
def test_a_valuation_that_follows_a_steady_yield_is_the_fixed_one(design):
    given = model(open_years=30, generation=0)
    world, rules = given.world("mean_reverting"), given.plan(design)
    world = replace(world, market=replace(world.market, yield_volatility=0))
    fixed, following = funds.SimulatedCdcPlan(world, rules, 3), VaryingYieldPlan(world, rules, 3)
    for year in funds.years_of(world, np.random.default_rng(1), 3, 60):
        fixed.step(year)
        following.step(year)
    assert following.benefits == pytest.approx(fixed.benefits, rel=1e-8)


def test_a_plan_that_is_all_in_matching_bonds_keeps_its_h_as_the_yield_moves():
    """As section 5 of the paper says. The price of new pension moves instead."""
    given = model(floor=-0.1)
    world, rules = given.world("mean_reverting"), given.plan("dynamic")
    plan = VaryingYieldPlan(world, replace(rules, risky_by_year=np.zeros(1)), 50)
    for year in funds.years_of(world, np.random.default_rng(1), 50, 60):
        plan.step(year)
    assert plan.indexation.real == pytest.approx(0, abs=1e-10)
    assert np.corrcoef(plan.real_yield, np.log(plan.prices[0]))[0, 1] < -0.99
