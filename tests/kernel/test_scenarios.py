"""Each model's moments, against closed forms."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from meitheal.kernel.scenarios.bootstrap import Bootstrap, recentred
from meitheal.kernel.scenarios.given import Given
from meitheal.kernel.scenarios.lognormal import Lognormal
from meitheal.kernel.scenarios.market import Economy, generator
from meitheal.kernel.scenarios.mean_reverting import MeanReverting
from meitheal.kernel.scenarios.regimes import Regimes, fit_regimes
from meitheal.kernel.scenarios.shocks import Fall, Shift, Shocked, annual_returns
from meitheal.kernel.tally import LEVELS, Tally, joined, spread

ECONOMY = Economy(inflation=0.02, wage_growth=0.03, bond_yield=0.015)
LOGNORMAL = Lognormal(0.055, 0.15, ECONOMY)


def log_returns(market, paths, months):
    return np.log(
        np.concatenate([year.growth for year in market.years(generator(1), paths, months)])
    )


def test_lognormal_months_have_the_stated_mean_and_variance():
    logs = log_returns(LOGNORMAL, 20_000, 50)
    assert logs.mean() == pytest.approx(np.log(1.055) / 12, abs=4 * 0.0433 / 1000)
    assert logs.var() == pytest.approx(0.15**2 / 12, rel=0.006)
    assert logs.sum(axis=0).var() == pytest.approx(50 * 0.15**2 / 12, rel=0.04)


def test_lognormal_months_are_normal_into_the_tails_and_independent():
    logs = log_returns(LOGNORMAL, 333_333, 13)
    scores = (logs - np.log(1.055) / 12) / (0.15 / 12**0.5)
    for level in (-4, -3, -2, -1, -0.1, 0.5, 1.5, 2.5, 4):
        share = NormalDist().cdf(level)
        error = (share * (1 - share) / scores.size) ** 0.5
        assert (scores < level).mean() == pytest.approx(share, abs=4 * error)
    between_months = np.corrcoef(np.concatenate([scores, scores**2])) - np.eye(26)
    assert np.abs(between_months).max() < 0.015


@pytest.mark.parametrize("paths", [1, 7, 2500, 25_000])
def test_a_spread_has_numpys_percentiles(paths):
    values = np.maximum(np.random.default_rng(1).lognormal(20, 2, paths) - 1e8, 0)
    expected = [values.mean(), *np.quantile(values, LEVELS)]
    assert spread(values) == pytest.approx(expected, rel=1e-12)
    assert spread(np.full(paths, 0.065))[1:].tolist() == [0.065] * len(LEVELS)


def test_the_bootstrap_keeps_blocks_whole_and_the_historys_moments():
    history = np.arange(100) / 1000
    logs = log_returns(Bootstrap(history, 18, ECONOMY), 20_000, 36)
    follows_on = np.isin(np.diff(logs, axis=0).round(9), [0.001, -0.099]).mean(axis=1)
    assert np.flatnonzero(follows_on < 1).tolist() == [17]
    assert (logs.mean(), logs.std()) == pytest.approx((history.mean(), history.std()), rel=0.01)
    assert np.exp(12 * recentred(history, 0.05).mean()) == pytest.approx(1.05)


REGIMES = Regimes(np.array([0.012, -0.02]), np.array([0.035, 0.08]), np.array([0.04, 0.2]), ECONOMY)


def test_two_regimes_mix_in_their_long_run_shares_and_cluster_their_volatility():
    logs, shares = log_returns(REGIMES, 20_000, 48), np.array([5 / 6, 1 / 6])
    mean = shares @ REGIMES.mean
    variance = shares @ (REGIMES.deviation**2 + REGIMES.mean**2) - mean**2
    assert (logs.mean(), logs.var()) == pytest.approx((mean, variance), rel=0.03)
    assert np.corrcoef(logs[1:].ravel() ** 2, logs[:-1].ravel() ** 2)[0, 1] > 0.1


def test_the_fit_recovers_the_regimes_that_made_a_history():
    fitted = fit_regimes(log_returns(REGIMES, 1, 4800)[:, 0], ECONOMY)
    assert fitted.deviation == pytest.approx(REGIMES.deviation, rel=0.1)
    assert fitted.leaving == pytest.approx(REGIMES.leaving, rel=0.3)
    assert fitted.mean == pytest.approx(REGIMES.mean, abs=0.008)


def test_the_mean_reverting_model_keeps_its_medians_and_settles_to_its_variances():
    model = MeanReverting(
        ECONOMY, 0.055, 0.15, 0.012, 0.6, 0.01, 0.4, 0.005, 0.9, 0.3, 10, 0.5, 0.9
    )
    *_, last = model.years(generator(1), 30_000, 600)
    rates = last.inflation, last.wage_growth, last.bond_yield[0], last.bond_return
    assert np.median(rates, axis=1) == pytest.approx([0.02, 0.03, 0.015, 0.015], abs=0.0015)
    assert np.median(last.growth.prod(axis=0)) == pytest.approx(1.055, abs=0.004)
    inflation = 0.012**2 / (1 - 0.6**2)
    expected = [inflation, inflation + 0.01**2 / (1 - 0.4**2), 0.09 * inflation + 0.005**2 / 0.19]
    assert np.log1p(rates[:3]).var(axis=1) == pytest.approx(expected, rel=0.04)

    # A surprise k months before the end has lost half of 1 − 0.9^(k/12) of itself.
    kept = 1 - 0.5 * (1 - 0.9 ** (np.arange(240) / 12))
    total = log_returns(replace(model, inflation_volatility=0), 30_000, 240).sum(axis=0)
    assert total.var() == pytest.approx(0.15**2 / 12 * (kept**2).sum(), rel=0.04)


def test_given_paths_come_back_as_they_were_given():
    series = {"return": np.arange(72.0).reshape(24, 3) / 100, "inflation": np.full((24, 3), 0.07)}
    first, second = Given(series, ECONOMY).only(slice(1, 3)).years(generator(1), 2, 18)
    assert np.concatenate([first.growth, second.growth]) == pytest.approx(
        1 + series["return"][:18, 1:]
    )
    assert (first.inflation[0], first.wage_growth) == pytest.approx((0.07, 0.03))


@pytest.mark.parametrize("odds", [25, 200])
def test_a_models_own_quantile(odds):
    exact = 1.055 * np.exp(0.15 * NormalDist().inv_cdf(1 / odds)) - 1
    assert np.quantile(annual_returns(LOGNORMAL), 1 / odds) == pytest.approx(exact, abs=0.004)


def test_shocks():
    def annual(market, **shocks):
        logs = log_returns(Shocked(market, 0.055, **shocks), 5000, 60)
        return np.exp(logs.reshape(5, 12, -1).sum(axis=1)) - 1

    steady = replace(LOGNORMAL, volatility=0)
    assert annual(steady, falls=[Fall(1, -0.4)])[:, 0] == pytest.approx([0.055, -0.4, *[0.055] * 3])
    assert np.prod(1 + annual(steady, falls=[Fall(1, -0.4, 2)])[:4, 0]) == pytest.approx(1.055**4)
    assert annual(steady, shifts=[Shift(3, -0.01)])[2:, 0] == pytest.approx([0.055, 0.045, 0.045])
    wilder = np.log1p(annual(LOGNORMAL, shifts=[Shift(1, volatility=2)]))
    assert wilder.std(axis=1)[:2] == pytest.approx([0.15, 0.3], rel=0.04)


def test_percentiles_joined_across_chunks_are_within_sampling_error_of_the_exact_ones():
    values = np.exp(generator(1).standard_normal(100_000))
    exact = [values.mean(), *np.quantile(values, [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995])]
    assert spread(values) == pytest.approx(exact)
    parts = [Tally(2500, {"x": spread(chunk)}) for chunk in values.reshape(-1, 2500)]
    assert joined(parts).spreads["x"] == pytest.approx(exact, rel=0.02)
