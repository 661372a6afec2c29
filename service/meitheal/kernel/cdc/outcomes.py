"""What members get. Generation g is g years younger than the first to retire."""

from dataclasses import dataclass

import numpy as np

from meitheal.kernel.cdc.funds import (
    PlanRules,
    PotRules,
    Pots,
    SimulatedCdcPlan,
    World,
    aged,
    years_of,
)
from meitheal.kernel.cdc.varying_yield import VaryingYieldPlan
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection import plan as smoothed
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.tally import Tally, spread

Rules = PlanRules | PotRules

_OLDEST_JUDGED = 30  # years into retirement, for the worst cut
_SETTLED_AFTER = 20


@dataclass(frozen=True)
class Life:
    """One generation, by year of retirement, over its last salary carried forward by prices."""

    income: Floats
    left_at_death: Floats

    def add_to(self, tally: Tally, survivors: Floats) -> None:
        early = self.income[: _OLDEST_JUDGED + 1]
        changes = early[1:] / np.maximum(early[:-1], 1e-300) - 1
        tally.add_spread("replacement_ratio", self.income)
        tally.samples["income"] = np.average(self.income, axis=0, weights=survivors)
        tally.samples["worst_change"] = changes.min(axis=0, initial=0)
        tally.samples["bequest"] = np.einsum(
            "a,ap->p", -np.diff(survivors, append=0), self.left_at_death
        )


def simulate(world: World, rules: Rules, followed: int, paths: int, seed: int, chunk: int) -> Tally:
    """From opening to the last death."""
    plan = VaryingYieldPlan if world.real_yield_varies else SimulatedCdcPlan
    fund = plan(world, rules, paths) if isinstance(rules, PlanRules) else Pots(world, rules, paths)
    career, tally = world.lives.career, Tally(paths)
    survivors = world.lives.survivors[career:]
    last_salary, received, income, left = np.zeros((4, len(survivors), paths))
    lifetime, yearly = [], []
    with np.errstate(over="raise", invalid="raise"):
        for year in years_of(world, generator(seed, chunk), paths, world.years - 1):
            last_salary, received = aged(last_salary), aged(received)
            last_salary[0] = fund.salary
            last_salary *= 1 + year.inflation
            fund.step(year)
            per_salary = 1 / np.where(last_salary > 0, last_salary, np.inf)
            ratios = fund.pensions * per_salary
            received += ratios * survivors[:, None]
            if 0 <= (row := fund.year - 1 - followed) < len(survivors):
                income[row] = ratios[row]
                if isinstance(fund, Pots):
                    left[row] = (
                        fund.pots[career + row] * per_salary[row] * (1 - fund.rules.pooled_share)
                    )
            if (ended := fund.year - len(survivors)) >= 0:
                worked = min(ended + 1, world.open_years) - max(ended + 1 - career, 0)
                lifetime.append(spread(received[-1] / survivors.sum() * career / worked))
            if isinstance(fund, SimulatedCdcPlan):
                yearly.append(
                    [
                        fund.indexation.real,
                        fund.increase / (1 + year.inflation) - 1,
                        fund.indexation.bonus,
                    ]
                )
    tally.spreads["lifetime_replacement_ratio"] = np.array(lifetime)
    Life(income, left).add_to(tally, survivors)
    if isinstance(fund, SimulatedCdcPlan):
        _add_indexation(tally, np.array(yearly), world.open_years)
        tally.samples["assets_left"] = np.abs(fund.assets) / fund.salary
    return tally


def median_increase(world: World, rules: PlanRules, paths: int, seed: int, chunk: int) -> Floats:
    """Each path's yearly real increase, with cuts and bonuses, while the plan is mature and open."""
    plan, logs = SimulatedCdcPlan(world, rules, paths), []
    for year in years_of(world, generator(seed, chunk), paths, world.open_years):
        plan.step(year)
        logs.append(np.log(plan.increase / (1 + year.inflation)))
    return np.asarray(np.expm1(np.mean(logs[min(_SETTLED_AFTER, len(logs) // 2) :], axis=0)))


def smoothed_life(
    world: World, plan: smoothed.ProjectionPlan, followed: int, paths: int, seed: int, chunk: int
) -> Tally:
    """The same generation in the smoothed scheme, on the same scenarios."""
    projection, survivors = Projection(plan, paths), world.lives.survivors[world.lives.career :]
    members, (income, left) = projection.members, np.zeros((2, len(survivors), paths))
    assert members
    salary, prices = members.wage_index, np.ones(())
    for month in projection.months(generator(seed, chunk)):
        year, is_last_month = month.number // 12, month.number % 12 == 11
        if month.number == 12 * followed:
            salary, prices = members.wage_index, projection.price_index
        if 0 <= (row := year - 1 - followed) < len(survivors):
            if month.number % 12 == 0:
                per_salary = prices / projection.price_index / salary
            if is_last_month:
                paid, held = members.last_year_of(world.lives.retirement_age + row)
                income[row], left[row] = paid * per_salary, held * per_salary
    tally = Tally(paths)
    Life(income, left).add_to(tally, survivors)
    return tally


def _add_indexation(tally: Tally, yearly: Floats, open_years: int) -> None:
    real, increase, bonus = yearly.transpose(1, 0, 2)
    tally.add_spread("real_indexation", real)
    tally.add_spread("real_increase", increase)
    for name, happened in (("cut", bonus < 1 - 1e-9), ("bonus", bonus > 1 + 1e-9)):
        tally.add_mean(f"probability_{name}", happened.astype(np.float64))
        tally.add_mean(f"{name}_frequency", happened[:open_years].mean(axis=0))
