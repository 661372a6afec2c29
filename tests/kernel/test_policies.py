"""The trustees' policies in a projection, and the price of the guarantee, against closed forms."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from meitheal.kernel.choice import is_on_frontier, upper_bound
from meitheal.kernel.comparison.pensions import years_to_make_up
from meitheal.kernel.projection.backtest import backtest
from meitheal.kernel.projection.guarantee import present_values, risk_neutral_market
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.projection.simulate import simulate
from meitheal.kernel.scenarios.market import Economy, generator
from meitheal.kernel.scenarios.shocks import Fall, Shocked
from tests.support.projections import plan

FREE = {"management_charge": 0}


def paying(*amounts):
    return {"cashflow": {"shape": "explicit", "amounts": list(amounts)}}


def test_the_guarantee_on_one_payment_and_one_withdrawal_is_a_black_scholes_put():
    """At p of 0 the account grows at i for certain, and the State pays what the fund then lacks."""
    inputs = paying(1000, *[0] * 119, -1e6) | FREE | {"smoothing": {"market_weight": 0}}
    priced = replace(plan(11, **inputs), market=risk_neutral_market(0.2, Economy(0, 0, 0.03)))
    tally = present_values(priced, 0.03, 40_000, seed=1, chunk=0)

    strike, spread = 1000 * (1 + 0.04 / 12) ** 120 / 1.03**10, 0.2 * math.sqrt(10)
    d1 = math.log(1000 / strike) / spread + spread / 2
    put = strike * NormalDist().cdf(spread - d1) - 1000 * NormalDist().cdf(-d1)
    assert tally.standard_error("support") < 0.006 * put
    assert tally.mean("support") == pytest.approx(put, abs=3 * tally.standard_error("support"))
    # Discounted, the fund is worth 1,000 at all times, so ten years of it are worth 10,000.
    assert tally.mean("unit_charge") == pytest.approx(10_000, rel=0.01)


def test_the_rest_of_the_fund_earns_the_bond_yield():
    series = backtest(plan(1, 0.1, 0, equity_share=0.6, **paying(1), **FREE), 1)
    assert series["market_return"] == pytest.approx(
        0.6 * 1.1 ** (1 / 12) + 0.4 * 1.015 ** (1 / 12) - 1
    )


def test_the_margin_is_not_charged_in_a_year_that_opens_with_a_large_buffer():
    inputs = paying(1000) | {
        "buffer": {"funding_after_years": 0},
        "smoothing": {"market_weight": 1},
    }
    series = backtest(plan(6, 0, 0, charge_cut={"buffer_share": 0.005}, **inputs), 1)
    # The buffer gains 0.2% of the fund a year, so it has passed 0.5% when the fourth year opens.
    assert -12 * series["market_return"][:, 0] == pytest.approx([0.005] * 36 + [0.003] * 36)
    shares = (series["buffer_balance"] / series["market_value"])[:, 0]
    assert shares[35:] == pytest.approx(0.006, rel=1e-3)


@pytest.mark.parametrize(
    ("premium", "rates"), [(0.042, [4, 4.5, 5, 5.2, 5.2]), (0.022, [4, 3.5, 3.2, 3.2, 3.2])]
)
def test_the_yearly_review_moves_i_a_step_at_a_time_to_its_aim(premium, rates):
    inputs = {"smoothing": {"market_weight": 0}, "rate_review": {"premium": premium}}
    declared = backtest(plan(5, **inputs), 2)["declared_return"][:, 1]
    assert 1200 * declared == pytest.approx(np.repeat(rates, 12))


@pytest.mark.parametrize(
    ("opening_buffer", "bonus", "support"), [(2000, 900 / 400 - 1, 0), (600, 0, 200)]
)
def test_the_conversion_shares_the_buffer_or_needs_support_and_then_earns_the_bond_yield(
    opening_buffer, bonus, support
):
    """Accounts of 1,000 stand still while the assets halve. Then 600 leaves, costing the buffer 300.

    That leaves accounts of 400, a fund of 200, and a buffer of 700 or of nothing.
    """
    still = {"smoothing": {"market_weight": 0, "expected_return": 0}}
    inputs = paying(1000, *[0] * 11, -600) | FREE | still | {"opening_buffer": opening_buffer}
    given = plan(4, 0, 0, closing_conversion={"below_share": 0.5}, **inputs)
    given = replace(given, market=Shocked(given.market, 0, [Fall(0, -0.5)]))
    found = simulate(given, 1, seed=0, chunk=0).samples
    assert found["conversion_year"] == [3]
    assert (found["conversion_bonus"][0], found["external_support"][0]) == pytest.approx(
        (bonus, support)
    )
    series = backtest(given, 1)
    assert series["smoothed_value"][-1, 0] == pytest.approx(400 * (1 + bonus) * 1.015**2)
    assert series["buffer_balance"][-1, 0] == 0


def test_a_scheme_that_is_still_open_does_not_convert():
    amounts = [1000] + [0] * 11 + [-950] + [0] * 35 + [1]
    given = plan(7, 0, 0, closing_conversion={}, **paying(*amounts))
    assert simulate(given, 1, seed=0, chunk=0).samples["conversion_year"] == [6]


def test_a_phased_transfer_is_a_loan_that_moves_to_the_accounts_in_sixty_steps():
    rule = {"amount": 600, "from_year": 1, "timing_share": 0, "payout_rate": 0}
    inputs = paying(1000) | FREE | {"smoothing": {"market_weight": 1}, "phased_transfers": rule}
    series = backtest(plan(1, 0.1, 0, **inputs), 1)
    interest, growth = 1 + 0.025 / 12, 1.1 ** (1 / 12)
    assert series["net_cashflow"][1:, 0] == pytest.approx(10 * interest ** np.arange(1, 12))
    # All 1,600 was invested from the first day, and 48 of the 60 steps are still owed.
    assert series["market_value"][-1, 0] == pytest.approx(1600 * growth**12 - 480 * interest**12)


def test_those_who_time_their_entry_gain_at_the_others_cost_and_phasing_lessens_it():
    def gain(**rule):
        rule |= {"amount": 1000, "from_year": 5}
        found = simulate(plan(30, 0.034, phased_transfers=rule), 400, seed=1, chunk=0).samples
        return found["transfer_gain"].sum() / found["transferred"].sum()

    assert gain(years=0, timing_share=1) > gain(years=5, timing_share=1) + 0.02
    assert gain(years=5, timing_share=1) > gain(years=5, timing_share=0) + 0.05


def test_with_every_policy_on_the_accounts_still_add_up_to_smoothed_value():
    policies = {name: {} for name in ("charge_cut", "rate_review", "phased_transfers", "fail_safe")}
    people = {"shape": "population", "closed_to_contributions_from": 15}
    policies |= {"closing_conversion": {"below_share": 0.8}, "valuation_every_months": 3}
    found = simulate(plan(60, cashflow=people, equity_share=0.8, **policies), 50, 1, 0).samples
    assert found["conversion_year"].any() and found["transferred"].all()
    assert (found["imbalance"] < 1e-9 * found["largest_fund"]).all()


@pytest.mark.parametrize(("earns", "left"), [(False, 100), (True, 121)])
def test_the_buffer_of_an_empty_fund_earns_only_if_the_study_says_so(earns, left):
    inputs = paying(0) | FREE | {"opening_buffer": 100, "buffer_earns_when_fund_is_empty": earns}
    assert backtest(plan(2, 0.1, 0, **inputs), 1)["buffer_balance"][-1, 0] == pytest.approx(left)


def test_the_cap_holds_on_every_path_and_leaves_the_others_alone():
    plain, capped = (backtest(plan(30, safeguards=s), 300) for s in ({}, {"ratio_cap": "1.3"}))
    assert capped["ratio"].max() == pytest.approx(1.3) and plain["ratio"].max() > 2
    never = plain["ratio"].max(axis=0) < 1.3
    assert never.any() and (capped["ratio"][:, never] == plain["ratio"][:, never]).all()


def test_quarterly_valuation_loses_no_money_between_valuations():
    monthly, quarterly = (Projection(plan(3, valuation_every_months=every), 20) for every in (1, 3))
    for month, _ in zip(monthly.months(generator(1)), quarterly.months(generator(1)), strict=True):
        is_same = np.allclose(monthly.fund.market_value, quarterly.fund.market_value)
        assert is_same == (month.number % 3 == 2)


def test_the_upper_bound_is_wilsons():
    """At the bound, the share that was seen lies just z standard errors below it."""
    for share, paths in ((81 / 263, 263), (0, 20)):
        bound = upper_bound(share, paths, 0.025)
        assert (bound - share) / math.sqrt(bound * (1 - bound) / paths) == pytest.approx(1.959964)


def test_the_frontier_leaves_out_only_what_is_beaten_on_every_measure():
    merits = np.array([[1, 1, 1], [1, 1, 0], [0, 0, 2], [1, 1, 1], [2, 0, 0]])
    assert is_on_frontier(merits).tolist() == [True, False, True, True, True]


@pytest.mark.parametrize(
    ("contribution", "real_return", "years"),
    [(0.1, 0, 10), (0, 0.05, math.log(2) / 0.05), (0, 0, math.inf), (0.1, -0.08, math.inf)],
)
def test_the_years_of_work_that_double_a_fund(contribution, real_return, years):
    assert years_to_make_up(1, 2, contribution, real_return) == pytest.approx(years)
