"""Lognormal months in one of two regimes, calm and turbulent, which follow a Markov chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.market import Economy, MarketYear, year_lengths

_MAX_ITERATIONS = 300
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Regimes:
    """Monthly, for log returns. Each array is (calm, turbulent)."""

    mean: Floats
    deviation: Floats
    leaving: Floats  # the chance of a switch
    economy: Economy

    @property
    def long_run_shares(self) -> Floats:
        return np.asarray(self.leaving[::-1] / self.leaving.sum())

    def years(self, chance: Generator, paths: int, months: int) -> Iterator[MarketYear]:
        regime = (chance.random(paths) < self.long_run_shares[1]).astype(np.intp)
        for length in year_lengths(months):
            logs = chance.standard_normal((length, paths))
            for month in logs:
                month *= self.deviation[regime]
                month += self.mean[regime]
                regime ^= chance.random(paths) < self.leaving[regime]
            yield self.economy.around(np.exp(logs, out=logs))


def fit_regimes(log_returns: Floats, economy: Economy) -> Regimes:
    """Maximum likelihood, by expectation–maximisation from a fixed start."""
    spread = max(float(log_returns.std()), 1e-9)
    mean, deviation = np.full(2, log_returns.mean()), np.array([0.7, 1.6]) * spread
    model, best = Regimes(mean, deviation, np.array([0.05, 0.15]), economy), -math.inf
    for _ in range(_MAX_ITERATIONS):
        weights, switches, likelihood = _expectations(log_returns, model)
        mass = weights.sum(axis=0)
        mean = log_returns @ weights / mass
        variance = ((log_returns[:, None] - mean) ** 2 * weights).sum(axis=0) / mass
        # The floor stops a regime from collapsing onto a single month.
        deviation = np.maximum(np.sqrt(variance), 0.1 * spread)
        leaving = np.clip(switches / weights[:-1].sum(axis=0), 1e-4, 1 - 1e-4)
        order = deviation.argsort()
        model = Regimes(mean[order], deviation[order], leaving[order], economy)
        if likelihood - best < _TOLERANCE * len(log_returns):
            break
        best = likelihood
    return model


def _expectations(log_returns: Floats, model: Regimes) -> tuple[Floats, Floats, float]:
    """Each month's chance of each regime, the expected switches, and the log-likelihood."""
    scores = (log_returns[:, None] - model.mean) / model.deviation
    density = np.exp(-(scores**2) / 2) / model.deviation + 1e-300
    out_0, out_1 = model.leaving
    transition = np.array([[1 - out_0, out_0], [out_1, 1 - out_1]])
    filtered, scales = np.empty_like(density), np.empty(len(density))
    predicted = model.long_run_shares
    for month, likelihoods in enumerate(density):
        joint = predicted * likelihoods
        scales[month] = joint[0] + joint[1]
        filtered[month] = joint / scales[month]
        predicted = filtered[month] @ transition
    density /= scales[:, None]
    later = np.ones_like(density)
    for month in range(len(density) - 2, -1, -1):
        later[month] = transition @ (density[month + 1] * later[month + 1])
    pairs = filtered[:-1].T @ (density[1:] * later[1:]) * transition
    return filtered * later, np.array([pairs[0, 1], pairs[1, 0]]), float(np.log(scales).sum())
