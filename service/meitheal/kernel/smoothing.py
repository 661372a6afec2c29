"""The smoothing formula (Fagan 2022, section 3) and the adaptive rate (2018, Appendix 2).

Rates are monthly unless named annual. Arrays have one entry per path.
"""

import math
from fractions import Fraction
from typing import cast

import numpy as np

from meitheal.kernel.numbers import Floats, Number

# Margins over the long bond yield, a year, net of the charge.
FIRST_MARGIN = Fraction("0.03")
UPPER_MARGIN = Fraction("0.055")
LOWER_MARGIN = Fraction("0.005")
# The share of its distance to a bound that the adaptive rate covers each month.
ADAPTIVE_STEP = Fraction("0.02")


def market_term(market_value: Number, smoothed_value: Number, market_weight: Number) -> Number:
    return market_weight * market_value / smoothed_value


def expected_term(expected_return: Number, market_weight: Number) -> Number:
    return (1 - market_weight) * (1 + expected_return)


def smoothed_return(
    market_value: Number, smoothed_value: Number, expected_return: Number, market_weight: Number
) -> Number:
    """The month's return, from its closing market value and its smoothed value after dealing."""
    from_market = market_term(market_value, smoothed_value, market_weight)
    return from_market + (expected_term(expected_return, market_weight) - 1)


def years_to_halve_a_gap(market_weight: float) -> float:
    """Between smoothed and market value. Each month closes a share p of what is left of it."""
    if market_weight in (0, 1):
        return math.inf if market_weight == 0 else 0
    return math.log(0.5) / math.log1p(-market_weight) / 12


def correction_term(
    difference: Number, smoothed_value: Number, expected_return: Number, market_weight: Number
) -> Number:
    """The extra return that makes good a `difference` in the opening smoothed value."""
    return expected_term(expected_return, market_weight) * difference / smoothed_value


def first_adaptive_rate(annual_bond_yield: Number) -> Number:
    return _over_bonds(annual_bond_yield, FIRST_MARGIN)


def adaptive_bounds(annual_bond_yield: Number) -> tuple[Number, Number]:
    lower = _over_bonds(annual_bond_yield, LOWER_MARGIN)
    return lower, _over_bonds(annual_bond_yield, UPPER_MARGIN)


def next_adaptive_rate(
    previous: Number, annual_bond_yield: Number, market_value: Number, smoothed_value: Number
) -> Number:
    """The rate for a month that opens at these values."""
    lower, upper = adaptive_bounds(annual_bond_yield)
    rise = (upper - previous) * (market_value > smoothed_value)
    fall = (previous - lower) * (market_value < smoothed_value)
    moved = previous + (rise - fall) * ADAPTIVE_STEP.numerator / ADAPTIVE_STEP.denominator
    return cast(Number, np.minimum(np.maximum(moved, lower), upper))  # type: ignore[call-overload]


def reviewed_rate(annual_rate: Floats, annual_aim: Floats, largest_step: float) -> Floats:
    """The trustees' yearly review of i (Fagan 2022, section 6): toward their aim, a step at most."""
    return np.asarray(annual_rate + np.clip(annual_aim - annual_rate, -largest_step, largest_step))


def _over_bonds(annual_bond_yield: Number, margin: Fraction) -> Number:
    # Whole numbers keep a fraction exact and an array in floats.
    return (annual_bond_yield * margin.denominator + margin.numerator) / (12 * margin.denominator)
