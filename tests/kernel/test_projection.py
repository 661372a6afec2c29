"""The projection against closed forms, and its conservation of money."""

from dataclasses import replace

import numpy as np
import pytest

from meitheal.kernel.lif_projection import break_even_deduction
from meitheal.kernel.mortality import MortalityTable, fagan_table
from meitheal.kernel.projection.backtest import backtest
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.projection.simulate import simulate
from meitheal.kernel.scenarios.market import generator
from meitheal.studies.live_start import LiveStart
from tests.support.projections import plan

ONE_PAYMENT = {"shape": "explicit", "amounts": [1000]}


def test_at_p_1_the_declared_return_is_the_markets():
    series = backtest(plan(20, smoothing={"market_weight": 1}), 50)
    assert series["declared_return"] == pytest.approx(series["market_return"], abs=1e-12)


def test_at_p_0_the_declared_return_is_the_expected_one_until_it_is_changed():
    changes = [{"year": 3, "expected_return": 0.06}]
    series = backtest(plan(4, smoothing={"market_weight": 0}, changes=changes), 5)
    assert series["declared_return"][:, 0] == pytest.approx([0.04 / 12] * 24 + [0.005] * 24)


def test_with_no_volatility_the_ratio_follows_a_geometric_series():
    series = backtest(plan(50, volatility=0, cashflow=ONE_PAYMENT), 1)
    growth = 1.055 ** (1 / 12) * (1 - 0.005 / 12)
    carried = 0.99 * (1 + 0.04 / 12) / growth
    limit = 0.01 / (1 - carried)
    assert series["ratio"][:, 0] == pytest.approx(
        limit + (1 - limit) * carried ** np.arange(1, 601)
    )
    # From year 15 the buffer takes two fifths of each month's charge, and grows with the fund.
    funded = 420 * 0.4 * (0.005 / 12) / (1 - 0.005 / 12)
    assert series["buffer_balance"][-1, 0] == pytest.approx(funded * 1000 * growth**600)


HARSH = {"shape": "population", "closed_to_contributions_from": 30, "lif": {"deduction": 0.005}}
DRAINING = {"shape": "explicit", "amounts": [100] * 120 + [-90] * 600}


@pytest.mark.parametrize(
    "inputs",
    [
        {"cashflow": DRAINING},
        {"cashflow": DRAINING, "buffer": {"enabled": False}, "smoothing": {"method": "adaptive"}},
        {"cashflow": {"shape": "population"}, "fail_safe": {}},
        {"cashflow": DRAINING, "safeguards": {"fund_pays_shortfall": True, "ratio_cap": 3}},
        {"cashflow": HARSH, "shocks": [{"type": "mortality_fall", "year": 40, "size": 0.5}]},
    ],
)
def test_money_is_conserved_on_every_path(inputs):
    projection = Projection(plan(130, volatility=0.25, **inputs), 100)
    fund, expected, largest, supported = projection.fund, np.zeros(100), np.ones(100), 0
    for month in projection.months(generator(3)):
        invested = expected + month.net_cashflow + month.external_support
        earns = np.where(fund.market_value > 0, month.market_growth, 1)
        expected = invested * earns + month.buffer_funding
        largest = np.maximum(largest * earns, np.maximum(expected, fund.smoothed_value))
        assert (np.abs(fund.market_value + fund.buffer_balance - expected) < 1e-9 * largest).all()
        assert (
            min(fund.market_value.min(), fund.smoothed_value.min(), fund.buffer_balance.min()) >= 0
        )
        supported += (month.external_support + month.unfunded).sum()
        if projection.members and month.number % 12 == 11:
            held = projection.members.accounts + projection.members.protection_fund
            assert (np.abs(held - fund.smoothed_value) < 1e-9 * largest).all()
    assert supported > 0


def test_a_path_that_runs_out_of_money_is_a_result():
    tally = simulate(plan(60, cashflow=DRAINING), 200, seed=1, chunk=0)
    assert 0 < (tally.samples["real_unfunded_benefits"] > 0).mean() < 1
    assert all(
        np.isfinite(each).all() for each in (*tally.samples.values(), *tally.spreads.values())
    )


def test_a_generations_pension_and_return_with_no_volatility_and_no_early_deaths():
    monthly = 1.055 ** (1 / 12) * (1 - 0.005 / 12)
    table = MortalityTable.closed(0, np.zeros(95))
    people = {"shape": "population", "report_every": 45, "lif_share": 0, "stopping_share": 0}
    steady = plan(80, 0.055, 0, table, 0, cashflow=people, smoothing={"market_weight": 1})
    tally = simulate(steady, 2, seed=1, chunk=0)
    fund = 0.105 / 12 * (monthly ** np.arange(1, 541)).sum()
    for name in ("smoothed", "market"):
        assert tally.spreads[f"{name}_pension"][0, 0] == pytest.approx(fund * 0.75 * 0.06)
        assert tally.spreads[f"{name}_return"][0, 0] == pytest.approx(monthly**12 - 1, abs=1e-4)
    assert 1.2 < tally.spreads["pension_against_lifestyle"][0, 0] < 1.5


@pytest.mark.parametrize(
    ("rules", "kept"),
    [
        ({}, 0.75 * 189_000),
        ({"gratuity_earnings_multiple": "0.5"}, 189_000 - 20_000),
        ({"small_pot_limit": 190_000}, 0),
    ],
)
def test_the_gratuity_follows_the_ledgers_rules(rules, kept):
    people = {"shape": "population", "report_every": 45, "stopping_share": 0, "member_rules": rules}
    flat = {"smoothing": {"market_weight": 1}, "returns_are_net": True}
    tally = simulate(plan(46, 0, 0, None, 0, cashflow=people, **flat), 1, seed=1, chunk=0)
    assert tally.spreads["smoothed_pension"][0, 0] == pytest.approx(kept * 0.06 / 40_000)


def test_one_cohorts_protection_fund_breaks_even_where_the_papers_method_does():
    def is_short(deduction):
        people = {"shape": "population", "entry_age": 67, "closed_to_entrants_from": 2}
        people |= {"lif": {"deduction": f"{deduction:.6f}"}, "stopping_share": 0}
        flat = {"smoothing": {"market_weight": 1}, "returns_are_net": True}
        tally = simulate(plan(56, 0.04, 0, cashflow=people, **flat), 1, seed=1, chunk=0)
        return tally.samples["protection_fund_exhausted"][0] > 0

    # The paper compounds by the year and we by the month, which is worth a few basis points.
    papers = break_even_deduction(0.04, fagan_table().survivors(75), 15)
    assert is_short(papers - 0.0007) and not is_short(papers + 0.0002)


@pytest.mark.parametrize(
    ("age", "pension", "paid"),
    [(66, 500, 6000), (68, 500, 6000), (69, 0, 25_000 + 75_000 * 0.06), (60, 0, 0)],
)
def test_a_live_member_is_paid_by_status_and_not_by_age(age, pension, paid):
    def by_age(has_member):
        totals = {"lives": 1, "balance": 100_000, "pension": pension}
        totals |= dict.fromkeys(("contributors", "lif_balance", "lif_instalment"), 0)
        return {name: list(np.eye(151)[age] * each * has_member) for name, each in totals.items()}

    start = LiveStart.model_construct(
        smoothed_value=100_000, market_value=100_000, buffer_balance=0, expected_return=0,
        months_elapsed=0, reviews={},
        members={"savers": by_age(not pension), "pensioners": by_age(bool(pension))},
    )  # fmt: skip
    people = {"shape": "population", "entrants": 0, "fixed_costs": 0}
    flat = {"smoothing": {"market_weight": 1}, "returns_are_net": True}
    immortal = MortalityTable.closed(0, np.zeros(95))
    year = backtest(plan(1, 0, 0, immortal, start=start, cashflow=people, **flat), 1)
    assert -year["net_cashflow"].sum() == pytest.approx(paid)


def test_members_stop_paying_past_their_break_even_and_stay_away_three_years():
    def cash(stopping_share):
        people = {"shape": "population", "stopping_share": stopping_share}
        base = plan(6, volatility=0, cashflow=people)
        never_worth_it = replace(base.cashflow, break_even_ratios=np.full(45, 0.9))
        return backtest(replace(base, cashflow=never_worth_it), 1)["net_cashflow"][:, 0]

    assert cash(0.5) == pytest.approx(cash(0) / 2)


def test_a_shrinking_workforce_pays_in_as_a_geometric_series():
    def cash(growth):
        people = {"shape": "population", "workforce_growth": growth, "entrants": 100}
        immortal = MortalityTable.closed(0, np.zeros(95))
        flat = {"smoothing": {"market_weight": 1}, "cashflow": people}
        return backtest(plan(11, 0, 0, immortal, 0, **flat), 1)["net_cashflow"][-1, 0]

    missing = 100 * (10 - 0.9 * (1 - 0.9**10) / 0.1)  # of the ten generations that have joined
    assert cash(0) - cash(-0.1) == pytest.approx(missing * 0.105 * 40_000 / 12)


@pytest.mark.parametrize("closed", ["closed_to_entrants_from", "closed_to_contributions_from"])
def test_a_closed_scheme_with_no_lif_runs_off_to_zero(closed):
    people = {"shape": "population", closed: 11, "lif_share": 0}
    value = backtest(plan(109, cashflow=people), 20)["smoothed_value"]
    assert (value[12 * 60] > 0).all() and (value[-1] < 1e-9 * value.max(axis=0)).all()


def test_early_costs_are_repaid_before_the_buffer_is_funded():
    people = {"shape": "population", "fixed_costs": 2e8}
    projection = Projection(plan(80, volatility=0, cashflow=people), 1)
    months = [
        (projection.debt[0], month.buffer_funding[0]) for month in projection.months(generator(0))
    ]
    debt, funding = np.array(months).T
    assert debt[120] > 0 == debt[-1] < funding[-1]
    assert not funding[debt > 0].any()


def test_the_fail_safe_raises_the_charge_only_where_the_buffer_is_short():
    plain, guarded = (
        simulate(plan(40, cashflow=DRAINING, fail_safe=rule), 300, 1, 0).samples
        for rule in (None, {})
    )
    assert 0 < (guarded["charge_rise"] > 0).mean() < 1
    assert guarded["charge_rise"].max() <= 0.005
    untouched = guarded["charge_rise"] == 0
    assert guarded["real_final_buffer"][untouched] == pytest.approx(
        plain["real_final_buffer"][untouched]
    )
