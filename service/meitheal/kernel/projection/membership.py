"""A whole population as the fund sees it: a net cashflow each month.

Deaths and retirements fall at the start of a year. So that the cash is not lumpy, their lump sums
wait in an account that earns the return, and are paid over the year's twelve months.
"""

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.fairness import Fairness
from meitheal.kernel.projection.generations import Generations, Growth
from meitheal.kernel.projection.plan import Opening, OpeningMembers, Population
from meitheal.kernel.scenarios.market import MarketYear


class Membership:
    def __init__(self, people: Population, opening: Opening, years: int, paths: int) -> None:
        self._people, self._year = people, 0
        ages = np.arange(people.mortality.last_age, people.entry_age - years, -1)
        self._members = Generations(ages, paths, people, people.lif_share)
        joins_in = people.entry_age - ages
        self._lives = people.entrants * (1 + people.workforce_growth) ** np.maximum(joins_in, 0.0)
        self._lives[(ages >= people.retirement_age) | (joins_in > people.last_entrants_year)] = 0
        self._paying = np.ones(len(ages))
        self._stopped_until = np.zeros((len(ages), paths), dtype=np.int16)
        if people.opening:
            self._take_on(people.opening)
        self.wage_index = np.ones(paths)
        self.lump_sums, self.protection_fund = np.zeros((2, paths))
        self.protection_fund += opening.smoothed_value - self.accounts
        self.fairness = Fairness(people, ages, paths)

    @property
    def accounts(self) -> Floats:
        members = self._members
        return self._total(members.balance, members.living) + self._lif_accounts() + self.lump_sums

    def begin_year(self, ratio: Floats) -> None:
        members, people = self._members, self._people
        gratuity = members.begin_year()
        self.lump_sums += np.einsum("i,ij->j", self._lives[members.retiring], gratuity)
        held, dying = self.accounts, self._death_rates()
        self._lives *= 1 - dying
        self.lump_sums += held - self.accounts

        self._contribution = self._contributions(ratio)
        paid_in = np.einsum("i,ij->j", self._lives[members.workers], self._contribution)
        self._level_cash = paid_in - self._total(members.pension, members.retired)
        spent = people.lif_entry_age + people.lif_years
        self._from_accounts = self._total(
            members.instalment, members.aged(people.lif_entry_age, spent - 1)
        )
        self._from_fund = self._total(
            members.instalment, members.aged(spent, people.mortality.last_age)
        )
        self._lif_balance = self._lif_accounts()
        self.growth = Growth.start()
        self.fairness.begin_year(dying, self._contribution, members.workers, self.wage_index)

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

    def _total(self, amounts: Floats, rows: slice) -> Floats:
        # Not a matrix product, whose last digits can depend on the number of threads.
        return np.asarray(np.einsum("i,ij->j", self._lives[rows], amounts[rows]))

    def _lif_accounts(self) -> Floats:
        first = self._people.lif_entry_age
        rows = self._members.aged(first, first + self._people.lif_years - 1)
        weights = self._lives[rows] * self._members.instalments_left(rows)
        return np.asarray(np.einsum("i,ij->j", weights, self._members.instalment[rows]))

    def _death_rates(self) -> Floats:
        people, ages, living = self._people, self._members.ages, self._members.living
        dying = np.zeros(len(ages))
        dying[living] = people.mortality.rates(ages[living], self._year)
        for year, share in people.mortality_falls:
            dying[(ages < people.mortality.last_age) & (year <= self._year)] *= 1 - share
        return dying

    def _contributions(self, ratio: Floats) -> Floats:
        people, workers = self._people, self._members.workers
        rate = people.contribution_rates[self._year] * (
            self._year <= people.last_contributions_year
        )
        amounts = np.outer(self._paying[workers], rate * people.earnings / 12 * self.wage_index)
        if people.stopping_share:
            to_go = people.retirement_age - self._members.ages[workers]
            stopped_until = self._stopped_until[workers]
            barred_until = self._year + max(people.rules.rejoining_bar_years, 1)
            is_put_off = ratio > people.break_even_ratios[to_go - 1, None]
            stopped_until[is_put_off & (stopped_until <= self._year)] = barred_until
            amounts[stopped_until > self._year] *= 1 - people.stopping_share
        return amounts

    def _take_on(self, opening: OpeningMembers) -> None:
        members, people = self._members, self._people
        rows, count = members.living, np.maximum(opening.lives[::-1], 1e-300)
        self._lives[rows] = opening.lives[::-1]
        self._paying[rows] = opening.contributors[::-1] / count
        left = members.instalments_left(rows) * (members.ages[rows] >= people.lif_entry_age)
        in_lif = opening.lif_balance[::-1] * (left > 0)
        instalments = in_lif / np.maximum(left, 1) + opening.lif_instalment[::-1] * (left == 0)
        balances = (opening.balance + opening.lif_balance)[::-1] - in_lif
        members.balance[rows] = (balances / count)[:, None]
        members.pension[rows] = (opening.pension[::-1] / count)[:, None]
        members.instalment[rows] = (instalments / count)[:, None]
