"""A pension from the smoothed fund against one from a scheme like NEST (2018, Appendix 1).

Cash moves in the middle of each year, with simple interest for the half year.
"""

import math
from dataclasses import dataclass

import numpy as np

from meitheal.kernel.numbers import Floats


@dataclass(frozen=True)
class ProjectedPension:
    """As fractions of earnings."""

    pension: float
    funds: Floats  # at the end of each year, against earnings then


def project(
    net_returns: Floats, working_years: int, contribution: float, inflation: float
) -> ProjectedPension:
    """The pension, rising with earnings, that leaves nothing after the last of the returns."""
    growth = np.cumprod((1 + net_returns) / (1 + inflation))
    # Of a year's payments of 1, at the start.
    worth = (1 + net_returns / 2) / (1 + inflation) / growth
    pension = float(contribution * worth[:working_years].sum() / worth[working_years:].sum())
    payments = np.where(np.arange(len(worth)) < working_years, contribution, -pension)
    return ProjectedPension(pension, np.maximum(growth * np.cumsum(payments * worth), 0))


def lifestyle_returns(
    working_years: int, years: int, low: float, high: float, foundation_years: int, glide_years: int
) -> Floats:
    """Low at first, then high, then falling by equal steps to be low in the first year retired."""
    year = np.arange(years)
    gliding = low + (high - low) * np.clip((working_years - year) / glide_years, 0, 1)
    return np.where(year < foundation_years, low, gliding)


def years_to_make_up(fund: float, wanted: float, contribution: float, real_return: float) -> float:
    """How much longer a member must work for `fund` to reach `wanted`, all as shares of earnings.

    Growth and contributions are continuous. It is infinite if the fund would never get there.
    """
    if wanted <= fund:
        return 0
    first, last = (contribution + real_return * each for each in (fund, wanted))  # gained a year
    if min(first, last) <= 0:
        return math.inf
    return math.log(last / first) / real_return if first != last else (wanted - fund) / first


# The names of release 0.1.
Outcome = ProjectedPension
