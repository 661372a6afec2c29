"""A CDC plan and the pots that it is compared with, run a year at a time over many paths.

Amounts are for each living member, in first-year salaries. One member joins each year.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from meitheal.kernel.cdc import valuation
from meitheal.kernel.cdc.accrual import Accrual
from meitheal.kernel.cdc.valuation import Basis, Indexation, Lives
from meitheal.kernel.mortality import annuities
from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.market import Market


@dataclass(frozen=True)
class World:
    lives: Lives
    basis: Basis
    market: Market
    contribution_rate: float
    open_years: int
    real_yield_varies: bool = False  # and the valuation follows it

    @property
    def years(self) -> int:
        """Until the last to join has died."""
        return self.open_years + len(self.lives.ages) - 1

    @property
    def real_bond_return(self) -> float:
        return (1 + self.basis.bond_return) / (1 + self.basis.inflation) - 1

    def contribution(self, salary: Floats, year: int) -> Floats:
        return salary * self.contribution_rate * (year < self.open_years)


@dataclass(frozen=True)
class Year:
    """What happened over the year that has just ended. Bonds are linked to prices."""

    stocks: Floats  # growth factors
    bonds: Floats
    inflation: Floats
    wage_growth: Floats
    closing_real_yield: Floats | None = None

    def growth(self, risky_share: Floats) -> Floats:
        return self.bonds + risky_share * (self.stocks - self.bonds)


def years_of(world: World, chance: Generator, paths: int, years: int) -> Iterator[Year]:
    for drawn in world.market.years(chance, paths, 12 * years):
        bonds = (1 + drawn.inflation) * (1 + world.real_bond_return)
        stocks = drawn.growth.prod(axis=0)
        yield Year(stocks, bonds, drawn.inflation, drawn.wage_growth, drawn.closing_real_yield)


def risk_neutral(world: World, year: Year) -> Year:
    """Under Black–Scholes, the same year with stocks expected to earn what bonds do."""
    return replace(
        year, stocks=year.stocks * (1 + world.basis.bond_return) / (1 + world.basis.stock_return)
    )


def aged(amounts: Floats) -> Floats:
    return np.vstack([np.zeros_like(amounts[:1]), amounts[:-1]])


@dataclass(frozen=True)
class PlanRules:
    accrual: Accrual
    risky_by_age: Floats  # for twice as many ages as there are
    risky_by_year: Floats | None  # if given, the whole fund follows it instead
    target: float  # the first year's h
    floor: float | None  # by default, no fall in money terms
    cap: float | None


class SimulatedCdcPlan:
    """It begins with the first year's contributions paid."""

    def __init__(self, world: World, rules: PlanRules, paths: int) -> None:
        self.world, self.rules, self.year = world, rules, 0
        self.benefits = np.zeros((len(world.lives.ages), paths))
        self.assets, self.salary, self.increase = np.zeros(paths), np.ones(paths), np.ones(paths)
        self.indexation = Indexation(np.full(paths, rules.target), np.ones(paths))
        self.weights = self._weights()
        self._deal()

    @property
    def pensions(self) -> Floats:
        return self.benefits[self.world.lives.career :]

    @property
    def contribution(self) -> Floats:
        return self.world.contribution(self.salary, self.year)

    def step(self, year: Year) -> None:
        lives, rules = self.world.lives, self.rules
        self.year += 1
        self.assets = self.assets * year.growth(self.risky_share)
        self.salary = self.salary * (1 + year.wage_growth)
        self.benefits = aged(self.benefits)
        if rules.risky_by_year is not None:
            self.weights = self._weights()
        floor = -year.inflation if rules.floor is None else np.asarray(rules.floor)
        floor = np.minimum(floor, np.inf if rules.cap is None else rules.cap)
        totals = self.benefits * lives.survivors[:, None]
        self.indexation = self._solve(totals, year.inflation, floor)
        self.increase = self.indexation.increase(year.inflation)
        self.benefits *= self.increase
        self._deal()

    def _solve(self, totals: Floats, inflation: Floats, floor: Floats) -> Indexation:
        cap, guess = self.rules.cap, self.indexation.real
        return valuation.solve(self.weights, totals, self.assets, inflation, floor, cap, guess)

    def _prices(self) -> Floats:
        return valuation.prices(self.weights, self.indexation.real)

    def _weights(self) -> Floats:
        lives, by_year = self.world.lives, self.rules.risky_by_year
        if by_year is None:
            return self.world.basis.weights(lives, self.rules.risky_by_age[lives.later_rows])
        return self.world.basis.weights(
            lives, by_year.take(self.year + lives.later_rows[0], mode="clip")
        )

    def _deal(self) -> None:
        """Pay the pensions, take the contributions, and set the coming year's investments."""
        lives, accrual, real = self.world.lives, self.rules.accrual, self.indexation.real
        self.prices, career = self._prices(), lives.career
        if accrual.is_by_salary:
            is_open = self.year < self.world.open_years
            self.new_benefits = np.outer(accrual.of_salary(lives), self.salary * is_open)
        else:
            alike = np.ones((career, 1))
            self.new_benefits = self.contribution / accrual.charged(
                lives, self.prices[:career], real, alike
            )
        self.benefits[:career] += self.new_benefits
        paid = np.einsum("a,ap->p", lives.survivors[career:], self.pensions)
        self.assets = self.assets + career * self.contribution - paid
        values = self.benefits * self.prices
        self.liabilities = np.einsum("a,ap->p", lives.survivors, values)
        if self.rules.risky_by_year is None:
            shares = lives.survivors * self.rules.risky_by_age[: len(values)]
            self.risky_share = np.einsum("a,ap->p", shares, values) / np.maximum(
                self.liabilities, 1e-300
            )
        else:
            self.risky_share = np.full(
                len(real), self.rules.risky_by_year.take(self.year, mode="clip")
            )


@dataclass(frozen=True)
class PotRules:
    """Each year in retirement pays the pot divided by an annuity's price at `pricing_return`."""

    risky_by_age: Floats
    pricing_return: float
    pooled_share: float  # of the pot, that goes to the survivors on death
    loading: float = 0  # on the price, once, at retirement


class Pots:
    """An index-linked annuity is a pot that is all in bonds, all pooled, and priced on real yields."""

    def __init__(self, world: World, rules: PotRules, paths: int) -> None:
        self.world, self.rules, self.year = world, rules, 0
        self.pots, self.salary = np.zeros((len(world.lives.ages), paths)), np.ones(paths)
        self._annuities = annuities(
            world.lives.survivors[world.lives.career :], rules.pricing_return
        )
        self._deal()

    def step(self, year: Year) -> None:
        survivors, rules = self.world.lives.survivors, self.rules
        self.year += 1
        self.salary = self.salary * (1 + year.wage_growth)
        growth = year.growth(rules.risky_by_age[: len(survivors), None])
        credit = 1 + rules.pooled_share * (np.append(1, survivors[:-1] / survivors[1:]) - 1)
        self.pots = aged(self.pots * growth) * credit[:, None]
        self._deal()

    def _deal(self) -> None:
        world, career = self.world, self.world.lives.career
        self.pots[:career] += world.contribution(self.salary, self.year)
        self.pots[career] /= 1 + self.rules.loading
        self.pensions = self.pots[career:] / self._annuities[:, None]
        self.pots[career:] -= self.pensions


def steady_risky_shares(world: World, rules: PlanRules) -> Floats:
    """A flat-accrual plan's, by year, when the basis is borne out (section 3.4.1).

    The market of `world` must have no volatility.
    """
    plan = SimulatedCdcPlan(world, rules, 1)
    shares = [plan.risky_share[0]]
    for year in years_of(world, np.random.default_rng(0), 1, world.years - 1):
        plan.step(year)
        shares.append(plan.risky_share[0])
    return np.array(shares)


# The names of release 0.1.
Plan = SimulatedCdcPlan
