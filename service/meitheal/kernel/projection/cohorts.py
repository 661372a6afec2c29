"""Generations, with the number alive in each. Totals have one entry per path.

Half of a year's deaths fall at its start and half at its end, so that those who pay and are paid
during it are the mean survivors, as in Fagan (2022), Table 4.
"""

import numpy as np

from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.projection.generations import Generations
from meitheal.kernel.projection.plan import OpeningMembers, Population


class Cohorts:
    def __init__(self, people: Population, ages: Ints, lives: Floats, paths: int) -> None:
        self._people, self.lives = people, lives
        self.members = Generations(ages, paths, people, people.lif_share)
        self._outliving_last_year = np.ones(len(ages))

    def take_on(self, opening: OpeningMembers) -> Floats:
        """Those past the retirement age with no pension retire at once. Returns their gratuities."""
        members, people = self.members, self._people
        rows, count = members.living, np.maximum(opening.lives[::-1], 1e-300)
        self.lives[rows] = opening.lives[::-1]
        left = members.instalments_left(rows) * (members.ages[rows] >= people.lif_entry_age)
        in_lif = opening.lif_balance[::-1] * (left > 0)
        instalments = in_lif / np.maximum(left, 1) + opening.lif_instalment[::-1] * (left == 0)
        balances = (opening.balance + opening.lif_balance)[::-1] - in_lif
        members.balance[rows] = (balances / count)[:, None]
        members.pension[rows] = (opening.pension[::-1] / count)[:, None]
        members.instalment[rows] = (instalments / count)[:, None]
        late = members.aged(people.retirement_age + 1, people.mortality.last_age)
        if opening.are_retired:
            late = slice(0, 0)
        return _total(self.lives[late], members.retire(late, np.ones(())))

    def begin_year(self, year: int, wages: Floats) -> Floats:
        """Retirements and deaths. Returns the lump sums that they release."""
        retiring = self.members.retiring
        gratuities = _total(self.lives[retiring], self.members.begin_year(wages))
        self.dying = self._deaths_since_last_year(year)
        deaths = self.lives * self.dying
        self.lives = self.lives - deaths
        return gratuities + self._held_by(deaths)

    @property
    def accounts(self) -> Floats:
        return self._held_by(self.lives)

    @property
    def lif_accounts(self) -> Floats:
        return self._in_lif(self.lives)

    @property
    def pensions(self) -> Floats:
        rows = self.members.retired
        return _total(self.lives[rows], self.members.pension[rows])

    def instalments(self, youngest: int, oldest: int) -> Floats:
        rows = self.members.aged(youngest, oldest)
        return _total(self.lives[rows], self.members.instalment[rows])

    def contributions(self, each: Floats) -> Floats:
        return _total(self.lives[self.members.workers], each)

    def _held_by(self, lives: Floats) -> Floats:
        rows = self.members.living
        return _total(lives[rows], self.members.balance[rows]) + self._in_lif(lives)

    def _in_lif(self, lives: Floats) -> Floats:
        members, first = self.members, self._people.lif_entry_age
        rows = members.aged(first, first + self._people.lif_years - 1)
        return _total(lives[rows] * members.instalments_left(rows), members.instalment[rows])

    def _deaths_since_last_year(self, year: int) -> Floats:
        """As a share of those who were counted alive during it."""
        people, ages, living = self._people, self.members.ages, self.members.living
        q = np.zeros(len(ages))
        q[living] = people.mortality.rates(ages[living], year)
        for first_year, share in people.mortality_falls:
            q *= 1 - share * (first_year <= year)
        surviving = self._outliving_last_year * (1 - q / 2)
        self._outliving_last_year = (1 - q) / (1 - q / 2)
        return np.where(ages >= people.mortality.last_age, 1, 1 - surviving)


def _total(lives: Floats, amounts: Floats) -> Floats:
    # Not a matrix product, whose last digits can depend on the number of threads.
    return np.asarray(np.einsum("i,ij->j", lives, amounts))
