"""Yearly probabilities of death by age."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from meitheal.kernel.lif_projection import FAGAN_SURVIVORS
from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.refusal import Invalid

MAX_AGE = 150
_FAGAN_ENTRY_AGE = 75
_BUILT_IN_LAST_AGE = 120


class AgeOutsideTable(Invalid):
    """The mortality table has no rate for an age that is needed."""

    code = "age_outside_table"


@dataclass(frozen=True, eq=False)
class MortalityTable:
    """`q` has one rate for each age from `first_age`, and always ends with 1."""

    first_age: int
    q: Floats
    improvement: float = 0.0  # each year, the rates fall by this share

    @classmethod
    def closed(cls, first_age: int, q: Floats) -> Self:
        """Keeps every rate given. If some would outlive them all, they die in the year after."""
        return cls(first_age, q if q[-1] == 1 else np.append(q, 1.0))

    @classmethod
    def from_survivors(cls, first_age: int, alive: Floats) -> Self:
        alive = alive[alive > 0]
        return cls(first_age, np.append(-np.diff(alive) / alive[:-1], 1.0))

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    def adjusted(self, scaling: float = 1, age_rating: int = 0, improvement: float = 0) -> Self:
        """A rating of +2 gives each life the rates of one two years older."""
        q = np.append(np.minimum(self.q[:-1] * scaling, 1), 1.0)
        first_age = self.first_age - age_rating
        unborn = min(max(-first_age, 0), len(q) - 1)
        return replace(self, first_age=first_age + unborn, q=q[unborn:], improvement=improvement)

    def rates(self, ages: Ints, years_on: Ints | int = 0) -> Floats:
        """The rates at these ages, this many years from now."""
        self.require(ages)
        improved = self.q[ages - self.first_age] * (1 - self.improvement) ** years_on
        return np.where(ages == self.last_age, 1.0, np.minimum(improved, 1))

    def survivors(self, age: int, years_on: int = 0) -> Floats:
        """The chance that a life of this age is alive after 0, 1, 2… years. It ends with 0."""
        self.require(np.array([age]))
        years = np.arange(self.last_age - age + 1)
        return np.append(1.0, np.cumprod(1 - self.rates(age + years, years_on + years)))

    def monthly_survivors(self, age_months: int, months: int) -> Floats:
        """The same by month, with a constant force within each year of age.

        In the table's last year, where that force would be infinite, deaths fall evenly.
        """
        elapsed = np.arange(months - 1)
        age, part = np.divmod(np.minimum(age_months + elapsed, 12 * self.last_age + 11), 12)
        q = self.rates(age, elapsed // 12)
        survives = np.where(q < 1, (1 - q) ** (1 / 12), 1 - 1 / (12 - part))
        return np.append(1.0, np.cumprod(survives))

    def require(self, ages: Ints) -> None:
        outside = ages[(ages < self.first_age) | (ages > self.last_age)]
        if outside.size:
            raise AgeOutsideTable(
                f"The mortality table covers ages {self.first_age} to {self.last_age}, "
                f"not age {outside[0]}.",
                field="mortality_table",
            )


@dataclass(frozen=True)
class GompertzMakeham:
    """The force of mortality at age x is a + exp((x − mode) / spread) / spread."""

    a: float
    mode: float
    spread: float

    def survival(self, from_age: Floats | float, to_age: Floats) -> Floats:
        def cumulative(age: Floats | float) -> Floats:
            return np.asarray(self.a * age + np.exp((age - self.mode) / self.spread))

        return np.exp(cumulative(from_age) - cumulative(to_age))

    def table(self, last_age: int) -> MortalityTable:
        ages = np.arange(last_age, dtype=np.float64)
        return MortalityTable.closed(0, (1 - self.survival(ages, ages + 1)).round(10))


def fit_gompertz_makeham(first_age: int, alive: Floats) -> GompertzMakeham:
    """Least squares on the numbers alive, by Gauss–Newton, with `a` held at or above zero."""
    ages = first_age + np.arange(len(alive), dtype=np.float64)

    def misfit(parameters: Floats) -> Floats:
        return np.asarray(GompertzMakeham(*parameters).survival(first_age, ages) - alive / alive[0])

    for free in (slice(0, 3), slice(1, 3)):
        parameters = np.array([0.0, 90.0, 10.0])
        for _ in range(50):
            nudges = 1e-6 * np.eye(3)[free]
            slopes = [(misfit(parameters + h) - misfit(parameters - h)) / 2e-6 for h in nudges]
            parameters[free] -= np.linalg.lstsq(np.array(slopes).T, misfit(parameters))[0]
        if parameters[0] >= 0:
            break
    # Rounded, so that the table is the same on every machine.
    return GompertzMakeham(*(float(f"{value:.4g}") for value in parameters))


@cache
def fagan_table() -> MortalityTable:
    """Fitted to the survivors of Fagan (2022), Table 4, and extended to all ages."""
    law = fit_gompertz_makeham(_FAGAN_ENTRY_AGE, np.array(FAGAN_SURVIVORS, dtype=np.float64))
    return law.table(_BUILT_IN_LAST_AGE)


def annuities(survivors: Floats, rate: float) -> Floats:
    """The price at each age of 1 a year in advance, for life. No entry of `survivors` is 0."""
    worth = survivors / (1 + rate) ** np.arange(len(survivors))
    return np.asarray(worth[::-1].cumsum()[::-1] / worth)
