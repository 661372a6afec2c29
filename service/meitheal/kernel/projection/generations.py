"""Generations of members under the ledger's rules, a year at a time.

Rows are generations, oldest first, and columns are paths. Amounts are for each living member.
Within a year, contributions and pensions are level, and LIF instalments grow at the net return.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Self

import numpy as np

from meitheal.kernel import lif
from meitheal.kernel.blocks import blocks
from meitheal.kernel.ledger.rules import OLD_AGE
from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.projection.plan import Population


@dataclass
class Growth:
    """What the year's months so far have made of 1."""

    lump: Floats  # held from the start
    level: Floats  # paid in each month
    instalment: Floats  # as a LIF instalment
    instalments_paid: Floats

    @classmethod
    def start(cls) -> Self:
        return cls(np.ones(()), np.zeros(()), np.ones(()), np.zeros(()))

    @classmethod
    def steady(cls, lump: Floats) -> Self:
        """A whole year with no LIF, in which level payments earn for 6.5 months on average."""
        return cls(lump, 12 * lump ** (13 / 24), np.ones(()), np.zeros(()))

    def add_month(self, rate: Floats, lif_deduction: float) -> None:
        growth = 1 + rate
        self.lump, self.level = self.lump * growth, (self.level + 1) * growth
        self.instalments_paid = self.instalments_paid + self.instalment
        self.instalment = self.instalment * np.maximum(
            lif.net_growth(rate, np.asarray(lif_deduction)), 0
        )


class Generations:
    def __init__(self, ages: Ints, paths: int, population: Population, lif_share: float) -> None:
        self.ages, self._population, self._lif_share = ages.copy(), population, lif_share
        self.balance, self.pension, self.instalment = np.zeros((3, len(ages), paths))
        self._ages_negated: list[int] = (-ages).tolist()  # in rising order, to search

    def aged(self, youngest: int, oldest: int) -> slice:
        older = self._ages_negated
        return slice(bisect_left(older, -oldest), bisect_left(older, 1 - youngest))

    @property
    def living(self) -> slice:
        return self.aged(self._population.entry_age, self._population.mortality.last_age)

    @property
    def workers(self) -> slice:
        return self.aged(self._population.entry_age, self._population.retirement_age - 1)

    @property
    def retiring(self) -> slice:
        return self.aged(self._population.retirement_age, self._population.retirement_age)

    @property
    def retired(self) -> slice:
        return self.aged(self._population.retirement_age, self._population.mortality.last_age)

    @property
    def insured(self) -> slice:
        return self.aged(self._population.lif_entry_age, self._population.mortality.last_age)

    def instalments_left(self, rows: slice) -> Floats:
        last_age = self._population.lif_entry_age + self._population.lif_years
        return 12.0 * np.maximum(last_age - self.ages[rows], 0)

    def retire(self, rows: slice, wages: Floats) -> Floats:
        """Returns the gratuities. The rules' amounts rise with wages."""
        people, rules, balance = self._population, self._population.rules, self.balance[rows]
        gratuity = balance * float(rules.gratuity_rate)
        if (multiple := rules.gratuity_earnings_multiple) is not None:
            gratuity = np.minimum(gratuity, float(multiple) * people.earnings * wages)
        if rules.small_pot_limit:
            gratuity = np.where(balance < rules.small_pot_limit / 100 * wages, balance, gratuity)
        balance -= gratuity
        self.pension[rows] = balance * (people.drawdown_rate / 12)
        return gratuity

    def begin_year(self, wages: Floats) -> Floats:
        """Retirements, entries to the LIF and anniversaries. Returns the gratuities."""
        people, rules = self._population, self._population.rules
        gratuity = self.retire(self.retiring, wages)

        entering = self.aged(people.lif_entry_age, people.lif_entry_age)
        moved = self.balance[entering] * self._lif_share * (self.instalment[entering] == 0)
        self.balance[entering] -= moved
        self.instalment[entering] += moved / (12 * people.lif_years)

        old = self.aged(max(OLD_AGE, people.retirement_age), people.mortality.last_age)
        lowest, paths = float(rules.minimum_drawdown / 12), self.balance.shape[1]
        for group, is_old in ((old, True), (self.aged(people.retirement_age, OLD_AGE - 1), False)):
            highest = float(rules.drawdown_ceiling(is_old) / 12)
            for rows in blocks(group, paths):
                pension, balance = self.pension[rows], self.balance[rows]
                np.maximum(pension, balance * lowest, out=pension)
                np.minimum(pension, balance * highest, out=pension)
        return gratuity

    def end_year(self, contribution: Floats, working: Growth, retired: Growth) -> None:
        """`contribution` is a month's, for each of the workers."""
        workers, paths = self.workers, self.balance.shape[1]
        contribution = np.broadcast_to(contribution, self.balance[workers].shape)
        for rows in blocks(workers, paths):
            self.balance[rows] *= _of(working.lump, rows, workers)
            level = _of(working.level, rows, workers)
            self.balance[rows] += _of(contribution, rows, workers) * level
        pensioners = self.retired
        for rows in blocks(pensioners, paths):
            self.balance[rows] *= _of(retired.lump, rows, pensioners)
            self.balance[rows] -= self.pension[rows] * _of(retired.level, rows, pensioners)
        self.instalment[self.insured] *= retired.instalment
        self.ages += 1
        self._ages_negated = (-self.ages).tolist()


def _of(values: Floats, rows: slice, group: slice) -> Floats:
    """Those rows' part of values that are either for each generation of a group, or for all."""
    return (
        values[rows.start - group.start : rows.stop - group.start] if values.ndim == 2 else values
    )
