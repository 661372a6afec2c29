"""The pooled survival fund (Newfield 2014). Arrays have one entry per member.

Money is whole cents. A probability, a share or a return is a whole number of UNITs.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

import numpy as np

from meitheal.kernel.alerts import Alert
from meitheal.kernel.money import UNIT, multiply_divide, percent_text, scale, share, total
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.numbers import Flags, Floats, Ints
from meitheal.kernel.vocabulary import Method as Method

Probability = TypeVar("Probability", Ints, Floats)

_WEIGHT_PER_CENT = 100
_FEWEST_DEATHS = 10
_LARGEST_SHARE = Fraction(1, 10)


def weight_ratio(q: Probability, certain: int, method: Method) -> tuple[Probability, Probability]:
    """A survivor's weight is stake × the first / the second. `certain` stands for q = 1."""
    return q, certain - q if method == "fair" else certain + 0 * q


def cycle_death_rates(table: MortalityTable, ages: Ints, years: int) -> Ints:
    distinct, positions = np.unique(ages, return_inverse=True)
    alive = [table.survivors(age)[: years + 1][-1] for age in distinct.tolist()]
    return np.asarray(np.rint((1 - np.array(alive)) * UNIT)[positions], np.int64)


def stakes_of(balances: Ints, allocations: Ints, q: Ints) -> Ints:
    """Whoever is certain to die stakes nothing: no credit could make that a fair bet."""
    return multiply_divide(balances, allocations * (q < UNIT), UNIT)


def sums_at_risk(stakes: Ints, q: Ints) -> Ints:
    return multiply_divide(stakes, q, UNIT)


def weights_of(stakes: Ints, q: Ints, method: Method) -> Ints:
    numerator, denominator = weight_ratio(q, UNIT, method)
    return multiply_divide(stakes, numerator * _WEIGHT_PER_CENT, np.maximum(denominator, 1))


def expected_credits(stakes: Ints, q: Ints, method: Method) -> Ints:
    """What each survivor gets, before earnings, if deaths are exactly as expected."""
    weights = weights_of(stakes, q, method)
    surviving = total(multiply_divide(weights, UNIT - q, UNIT))
    forfeited = Fraction(total(weights_of(stakes, q, "sum_at_risk")), _WEIGHT_PER_CENT)
    return scale(weights, round(forfeited / surviving, 14)) if surviving else 0 * weights


def settle(
    at_stake: Ints,
    stakes: Ints,
    q: Ints,
    died: Flags,
    method: Method,
    tie_order: Callable[[Ints], Ints],
) -> tuple[Ints, Ints]:
    """What each member forfeits of `at_stake`, and each one's mortality credit.

    If no survivor has a weight, the credits go by stake. If none has a stake, nothing is forfeited.
    """
    for weights in (weights_of(stakes, q, method) * ~died, stakes * ~died):
        if weights.any():
            return at_stake * died, share(total(at_stake * died), weights, tie_order)
    return 0 * stakes, 0 * stakes


def fairness_alerts(stakes: Ints, q: Ints, method: Method) -> list[Alert]:
    alerts, weights = [], weights_of(stakes, q, method)
    if (expected := total(q * (stakes > 0)) / UNIT) < _FEWEST_DEATHS:
        detail = f"Only {expected:.2f} deaths are expected, so credits will be erratic and can be biased."
        alerts.append(Alert("pool_too_small", detail))
    if weights.any() and (largest := Fraction(int(weights.max()), total(weights))) > _LARGEST_SHARE:
        detail = (
            f"One member has {percent_text(largest, 0)} of the weight, and can expect less back "
            "than they risk."
        )
        alerts.append(Alert("stake_too_large", detail))
    return alerts
