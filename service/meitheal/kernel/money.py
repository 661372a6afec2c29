"""Whole cents and exact rates. Rounding is half to even, on the exact product, unless named.

Python's `round` does that for a `Fraction`; `scale` does it for arrays of cents.
"""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from meitheal.kernel.decimals import MAX_CENTS as MAX_CENTS
from meitheal.kernel.decimals import RATE_PLACES as RATE_PLACES
from meitheal.kernel.decimals import from_cents as from_cents
from meitheal.kernel.decimals import money_text as money_text
from meitheal.kernel.decimals import percent_text as percent_text
from meitheal.kernel.decimals import to_decimal as to_decimal
from meitheal.kernel.numbers import Ints
from meitheal.kernel.refusal import Invalid

UNIT = 10**RATE_PLACES  # a rate of 1, where rates are held in arrays of whole numbers
_FEW = 4  # below this, arrays are slower than fractions


class FigureOutOfRange(Invalid):
    """A resulting figure is too large to book."""

    code = "figure_out_of_range"


def to_cents(amount: Decimal) -> int:
    cents = Fraction(amount) * 100
    if cents.denominator != 1:
        raise ValueError("has a fraction of a cent")
    return cents.numerator


def units(rate: Decimal) -> int:
    return int(Fraction(rate) * UNIT)


def quotient(numerator: int, denominator: int) -> Fraction | None:
    return Fraction(numerator, denominator) if denominator else None


def scale(cents: Ints, rate: Fraction) -> Ints:
    """round(cents × rate) for every entry, exactly."""
    if cents.size < _FEW or abs(rate.numerator) >= 2**62 or rate.denominator > 2**50:
        exact = [round(amount * rate) for amount in cents.tolist()]
        require_bookable(max(map(abs, exact), default=0))
        return np.array(exact, dtype=np.int64)
    return multiply_divide(cents, rate.numerator, rate.denominator)


def scale_half_up(cents: Ints, rate: Fraction) -> Ints:
    """As payroll software rounds: a half goes away from zero, so a negative line undoes its twin."""
    whole, remainder = _floor_divide(np.abs(cents), rate.numerator, rate.denominator)
    return np.asarray(np.sign(cents) * (whole + (2 * remainder >= rate.denominator)))


def multiply_divide(cents: Ints, numerator: Ints | int, denominator: Ints | int) -> Ints:
    """round(cents × numerator / denominator), exactly, for denominators from 1 to 2**50."""
    whole, remainder = _floor_divide(cents, numerator, denominator)
    whole += 2 * remainder + (whole & 1) > denominator
    return whole


def share(cents: int, weights: Ints, tie_order: Callable[[Ints], Ints] | None = None) -> Ints:
    """Split by largest remainder, so that no cent is lost.

    Earlier entries win ties, unless `tie_order` sorts the tied positions some other way.
    """
    if cents < 0:
        return -share(-cents, weights, tie_order)
    whole_weight = total(weights)
    if whole_weight <= 2**50:
        shares, remainders = _floor_divide(weights, cents, whole_weight)
    else:
        products = weights.astype(object) * cents
        shares, remainders = (products // whole_weight).astype(np.int64), products % whole_weight
    if left := cents - total(shares):
        last_winner = np.partition(remainders, -left)[-left]
        winners = remainders > last_winner
        tied = np.flatnonzero(remainders == last_winner)
        winners[(tied[tie_order(tied)] if tie_order else tied)[: left - winners.sum()]] = True
        shares += winners
    return shares


def _floor_divide(cents: Ints, numerator: Ints | int, denominator: Ints | int) -> tuple[Ints, Ints]:
    """The product may not fit in int64. A float estimate of the quotient is out by less than a
    hundred, so the remainder that it leaves does fit, and wrapping arithmetic finds it exactly.
    """
    estimate = cents * (np.asarray(numerator, dtype=np.float64) / denominator)
    require_bookable(np.abs(estimate).max(initial=0))
    whole = estimate.astype(np.int64)
    rest: Ints = cents * numerator - whole * denominator
    carry: Ints = rest // denominator
    return whole + carry, rest - carry * denominator


def total(cents: Ints) -> int:
    """The exact sum, however large: the halves of each entry are added separately."""
    return (int((cents >> 32).sum()) << 32) + int((cents & 0xFFFFFFFF).sum())


def require_bookable(largest_cents: float) -> None:
    if largest_cents > MAX_CENTS:
        raise FigureOutOfRange(f"An amount would exceed {money_text(MAX_CENTS)}.")
