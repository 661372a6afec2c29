"""The yearly valuation: prices of benefit, and the indexation that makes liabilities meet assets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.numbers import Flags, Floats, Ints, Number
from meitheal.kernel.refusal import Invalid

_MAX_ITERATIONS = 60
_TOLERANCE = 1e-13
_HIGHEST = 99.0  # in place of a cap: no sound basis needs more


class NoSolution(Invalid):
    """No indexation makes the liabilities equal the assets on this basis."""

    code = "no_solution"


class FloorAboveCap(Invalid):
    """The floor on indexation is above its cap."""

    code = "floor_above_cap"


@dataclass(frozen=True)
class Lives:
    """Everyone reaches retirement, and pensions are paid yearly in advance from then."""

    first_age: int
    retirement_age: int
    mortality: MortalityTable

    @cached_property
    def survivors(self) -> Floats:
        """To each age from the first that anyone reaches."""
        retired = self.mortality.survivors(self.retirement_age)
        return np.concatenate([np.ones(self.career), retired[retired > 0]])

    @property
    def career(self) -> int:
        return self.retirement_age - self.first_age

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(len(self.survivors))

    @cached_property
    def later_rows(self) -> Ints:
        """By age, then years ahead."""
        return np.add.outer(*[np.arange(len(self.survivors))] * 2)

    @cached_property
    def chance_of_payment(self) -> Floats:
        """By age, then years ahead."""
        paid = np.pad(self.survivors * (self.ages >= self.retirement_age), (0, len(self.ages)))
        return np.asarray(paid[self.later_rows] / self.survivors[:, None])


@dataclass(frozen=True)
class Basis:
    """Expected yearly rates, before inflation is taken off."""

    inflation: float
    stock_return: float
    bond_return: float

    def growth(self, risky_share: Floats, bond_return: Floats | None = None) -> Floats:
        """`bond_return` takes the place of the basis's own, path by path."""
        bonds = self.bond_return if bond_return is None else bond_return
        return 1 + bonds + risky_share * (self.stock_return - bonds)

    def weights(self, lives: Lives, risky_shares: Floats) -> Floats:
        """The value of a pension of 1 that keeps pace with prices, by age and years ahead.

        `risky_shares` are for each year ahead, by age or for all alike.
        """
        yearly = (1 + self.inflation) / self.growth(risky_shares)
        discount = np.cumprod(yearly, axis=-1) / yearly
        return np.asarray(lives.chance_of_payment * discount)


@dataclass(frozen=True)
class Indexation:
    real: Floats  # h
    bonus: Floats  # θ

    def increase(self, inflation: Floats) -> Floats:
        return benefit_growth(self.bonus, inflation, self.real)


def benefit_growth(bonus: Number, inflation: Number, real_indexation: Number) -> Number:
    """What a year makes of an accrued pension of 1 (equation 1)."""
    return bonus * (1 + inflation) * (1 + real_indexation)


def mean_return(median_return: float, volatility: float) -> float:
    return float((1 + median_return) * np.exp(volatility**2 / 2) - 1)


def taper(ages: Ints, from_age: float, to_age: float, final_share: float = 0) -> Floats:
    """The risky share for a year, by age at its start."""
    return np.interp(ages, [from_age, to_age], [1, final_share])


def powers(real_indexation: Floats, count: int) -> Floats:
    """(1 + h) to the power 0, 1, 2…"""
    result = np.ones((count, len(real_indexation)))
    done, step = 1, 1 + real_indexation
    while done < count:
        more = min(done, count - done)
        np.multiply(result[:more], step, out=result[done : done + more])
        done, step = done + more, step * step
    return result


def prices(weights: Floats, real_indexation: Floats) -> Floats:
    """Of 1 of pension, once this year's increase and payment are made (equation 11)."""
    return weights[:, 1:] @ powers(real_indexation, len(weights))[1:]


def solve(
    weights: Floats,
    benefits: Floats,
    assets: Floats,
    inflation: Floats,
    floor: Floats,
    cap: float | None,
    guess: Floats,
) -> Indexation:
    """Equations 2 and 3, on every path at once. `benefits` are last year's totals by age."""
    return solve_terms(weights.T @ benefits, assets, inflation, floor, cap, guess)


def solve_terms(
    terms: Floats,
    assets: Floats,
    inflation: Floats,
    floor: Floats,
    cap: float | None,
    guess: Floats,
) -> Indexation:
    """`terms` are the values of each future year's pensions, before any more real indexation.

    The logarithm of the liabilities is convex and rising in ln(1 + h), so Newton's method converges
    from any start, and a root beyond a bound leaves it resting on that bound.
    """
    exponents = np.arange(1.0, len(terms) + 1)
    _require(np.isfinite(terms).all(axis=0) & terms.any(axis=0) & (assets > 0), "nothing to value")
    low, high = np.log1p(floor), np.log1p(_HIGHEST if cap is None else cap)
    target, logs = np.log(assets / (1 + inflation)), np.clip(np.log1p(guess), low, high)
    for _ in range(_MAX_ITERATIONS):
        values = terms * powers(np.expm1(logs), len(terms))
        whole = values.sum(axis=0)
        excess = np.log(whole) + logs - target
        duration = np.einsum("k,kp->p", exponents, values) / whole
        better = np.clip(logs - excess / duration, low, high)
        if (is_settled := np.abs(better - logs) < _TOLERANCE).all():
            break
        logs = better
    _require(is_settled & ((logs < high) | (cap is not None)), "no root")
    is_bounded = (logs <= low) | (logs >= high)
    return Indexation(np.expm1(logs), np.where(is_bounded, np.exp(-excess), 1.0))


def _require(is_sound: Flags, cause: str) -> None:
    if not is_sound.all():
        failed = np.flatnonzero(~is_sound)
        where = (
            f" on {len(failed)} paths, the first being {failed[:5].tolist()}"
            if len(is_sound) > 1
            else ""
        )
        raise NoSolution(f"The valuation finds {cause}{where}.", field="basis")
