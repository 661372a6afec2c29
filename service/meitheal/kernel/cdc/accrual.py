"""The four ways of turning a year's work into pension, and the sums for a steady state."""

from dataclasses import dataclass

import numpy as np

from meitheal.kernel.cdc.valuation import Lives, prices
from meitheal.kernel.numbers import Floats
from meitheal.kernel.vocabulary import Design as Design


@dataclass(frozen=True)
class PriceModel:
    """Equation 19."""

    constant: float
    age: float
    indexation: float
    age_indexation: float

    def log_price(self, ages: Floats, real_indexation: Floats) -> Floats:
        return self.constant + self.age * ages + self.h_duration(ages) * real_indexation

    def h_duration(self, ages: Floats) -> Floats:
        return self.indexation + self.age_indexation * ages


@dataclass(frozen=True)
class Accrual:
    design: Design
    rate: float  # of salary, in the last year of work
    age_discount: float = 0
    model: PriceModel | None = None

    @property
    def is_by_salary(self) -> bool:
        return self.design in ("flat", "age_related")

    def of_salary(self, lives: Lives) -> Floats:
        """New pension for each 1 of salary, by working age (equation 7, and section 4.2.1)."""
        discount = self.age_discount if self.design == "age_related" else 0
        return self.rate * (1 + discount) ** np.arange(lives.career - 1.0, -1, -1)

    def charged(self, lives: Lives, fair: Floats, real_indexation: Floats, paid: Floats) -> Floats:
        """The price that contributions buy at, by working age. `paid` are each age's in all."""
        if self.design == "dynamic":
            return fair
        assert self.model
        ages = lives.ages[: lives.career, None].astype(np.float64)
        modelled = np.exp(self.model.log_price(ages, real_indexation))
        # Scaled so that the new liabilities equal the contributions (section 4.3.1).
        paid = paid if paid.any() else np.ones_like(fair)
        return np.asarray(modelled * (paid * fair / modelled).sum(axis=0) / paid.sum(axis=0))


def steady_contribution_rate(
    lives: Lives, weights: Floats, accrual: Accrual, target: float
) -> float:
    """Equation 10."""
    working = prices(weights, np.array([target]))[: lives.career, 0]
    return float((accrual.of_salary(lives) * working).mean())


def instantaneous_gains(asset_return: float, inflation: float, years: int) -> Floats:
    """Theorem 1, equation 16: by years to retirement, from 1."""
    discounts = _discounts(asset_return, inflation, years)
    return np.asarray(discounts / discounts.mean() - 1)


def benefit_ratio(asset_return: float, inflation: float, wage_growth: float, years: int) -> float:
    """Theorem 1, equation 17: a steady flat-accrual pension over a DC one from the same asset."""
    wages = _discounts(asset_return, wage_growth, years)
    indexed = _discounts(asset_return, inflation, years)
    in_advance = wages.sum() / wages[0]
    accrued = _discounts(wage_growth, inflation, years).sum()
    return float(wages[-1] * years * accrued / (indexed.sum() * in_advance))


def _discounts(rate: float, growth: float, years: int) -> Floats:
    return np.asarray(((1 + growth) / (1 + rate)) ** np.arange(1.0, years + 1))
