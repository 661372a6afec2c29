"""A whole population as the fund sees it: a net cashflow each month.

So that the cash is not lumpy, the lump sums of a year's deaths and retirements wait in an account
that earns the return, and are paid over its twelve months.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from meitheal.kernel.blocks import blocks
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.cohorts import Cohorts
from meitheal.kernel.projection.fairness import Fairness
from meitheal.kernel.projection.generations import Growth
from meitheal.kernel.projection.plan import OpeningMembers, Population, ProjectionOpening
from meitheal.kernel.scenarios.market import MarketYear


class Membership:
    def __init__(
        self, people: Population, opening: ProjectionOpening, years: int, paths: int
    ) -> None:
        self._people, self._year = people, 0
        ages = np.arange(people.mortality.last_age, people.entry_age - years, -1)
        joins_in = people.entry_age - ages
        lives = people.entrants * (1 + people.workforce_growth) ** np.maximum(joins_in, 0.0)
        lives[(ages >= people.retirement_age) | (joins_in > people.last_entrants_year)] = 0
        self._savers = Cohorts(people, ages, lives, paths)
        self._groups, self._members = [self._savers], self._savers.members
        self._paying = np.ones(len(ages))
        self._stopped_until = np.zeros((len(ages), paths), dtype=np.int16)
        self.wage_index = np.ones(paths)
        self.lump_sums, self.protection_fund = np.zeros((2, paths))
        for each in people.opening:
            self._take_on(each, paths)
        self.protection_fund += opening.smoothed_value - self.accounts
        self.fairness = Fairness(people, ages, paths)

    @property
    def accounts(self) -> Floats:
        return self.lump_sums + _sum(group.accounts for group in self._groups)

    def begin_year(self, ratio: Floats) -> None:
        groups, people = self._groups, self._people
        self.lump_sums += _sum(group.begin_year(self._year, self.wage_index) for group in groups)
        self._contribution = self._contributions(ratio)
        paid_in = self._savers.contributions(self._contribution)
        self._level_cash = paid_in - _sum(group.pensions for group in groups)
        first, last = people.lif_entry_age, people.mortality.last_age
        spent = first + people.lif_years
        self._from_accounts = _sum(group.instalments(first, spent - 1) for group in groups)
        self._from_fund = _sum(group.instalments(spent, last) for group in groups)
        self._lif_balance = _sum(group.lif_accounts for group in groups)
        self.growth = Growth.start()
        self.fairness.begin_year(
            self._savers.dying, self._contribution, self._members.workers, self.wage_index
        )

    def net_cashflow(self, month: int) -> Floats:
        """Makes the payments of this month of the year."""
        lump_sums = self.lump_sums / (12 - month)
        from_accounts, from_fund = (
            each * self.growth.instalment for each in (self._from_accounts, self._from_fund)
        )
        self.lump_sums -= lump_sums
        self._lif_balance -= from_accounts
        self.protection_fund -= from_fund
        return np.asarray(self._level_cash - lump_sums - from_accounts - from_fund)

    def credit(self, rate: Floats, market_return: Floats, unfunded: Floats) -> None:
        """What the fund could not pay was paid from outside, which makes good the LPF's deficit."""
        before = self.growth.instalment
        self.growth.add_month(rate, self._people.lif_deduction)
        remaining = self._lif_balance * (self.growth.instalment / np.maximum(before, 1e-300))
        deductions = self._lif_balance * (1 + rate) - remaining
        self._lif_balance = remaining
        self.lump_sums *= 1 + rate
        self.protection_fund = (self.protection_fund + unfunded) * (1 + rate) + deductions
        self.fairness.market_growth.add_month(market_return, self._people.lif_deduction)

    def end_year(self, market: MarketYear, gross_growth: Floats) -> None:
        self._members.end_year(self._contribution, self.growth, self.growth)
        for pensioners in self._groups[1:]:
            pensioners.members.end_year(np.zeros(()), self.growth, self.growth)
        self.fairness.end_year(self.growth, gross_growth, market.bond_return)
        self.wage_index = self.wage_index * (1 + market.wage_growth)
        self._year += 1

    def last_year_of(self, age: int) -> tuple[Floats, Floats]:
        """What one who was this age was paid in the year just ended, and what they hold now."""
        members = self._members
        rows = members.aged(age + 1, age + 1)
        instalment = members.instalment[rows][0]
        first = instalment / np.maximum(self.growth.instalment, 1e-300)
        paid = 12 * members.pension[rows][0] + first * self.growth.instalments_paid
        return paid, members.balance[rows][0] + instalment * members.instalments_left(rows)[0]

    def _contributions(self, ratio: Floats) -> Floats:
        people, workers = self._people, self._members.workers
        rate = people.contribution_rates[self._year] * (
            self._year <= people.last_contributions_year
        )
        each, paying = rate * people.earnings / 12 * self.wage_index, self._paying[workers]
        if not people.stopping_share:
            return np.outer(paying, each)
        to_go = people.retirement_age - self._members.ages[workers]
        break_even = people.break_even_ratios[to_go - 1, None]
        barred_until = np.int16(self._year + max(people.rules.rejoining_bar_years, 1))
        amounts = np.empty((len(paying), len(each)))
        for rows in blocks(slice(0, len(paying)), len(each)):
            stopped_until, own = self._stopped_until[workers][rows], amounts[rows]
            stops = (ratio > break_even[rows]) & (stopped_until <= self._year)
            np.maximum(stopped_until, stops * barred_until, out=stopped_until)
            np.multiply(paying[rows, None], each, out=own)
            own.ravel()[np.flatnonzero(stopped_until > self._year)] *= 1 - people.stopping_share
        return amounts

    def _take_on(self, opening: OpeningMembers, paths: int) -> None:
        group, rows = self._savers, self._members.living
        if opening.are_retired:  # kept apart, since they may be of any age
            retired = replace(self._people, retirement_age=self._people.entry_age - 1)
            group = Cohorts(retired, self._members.ages[rows], np.zeros(len(opening.lives)), paths)
            self._groups.append(group)
        else:
            self._paying[rows] = (opening.contributors / np.maximum(opening.lives, 1e-300))[::-1]
        self.lump_sums += group.take_on(opening)


def _sum(amounts: Iterable[Floats]) -> Floats:
    return sum(amounts, np.zeros(()))
