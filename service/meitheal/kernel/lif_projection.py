"""The Lifetime Income Fund by year, as the papers project it (Fagan 2022, Table 4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meitheal.kernel.numbers import Floats

# Of 1,000 who join at 75, those alive at each later birthday (Fagan 2022, Table 4).
FAGAN_SURVIVORS = (
    1000, 992, 980, 963, 942, 916, 888, 856, 823, 787, 750, 710, 669, 626, 583, 538, 493,
    447, 402, 357, 314, 271, 231, 192, 156, 122, 92, 65, 44, 27, 16, 8, 4, 2,
)  # fmt: skip
MAX_DEDUCTION = 0.5


@dataclass(frozen=True)
class LifProjection:
    """One entry per year. The first two are per member; the fund's are for the whole cohort."""

    payout: Floats
    balance: Floats
    protection_fund_flow: Floats
    protection_fund: Floats


def project(
    amount: float, gross_return: float, deduction: float, survivors: Floats, years: int
) -> LifProjection:
    """`survivors` holds the number who join, then the number alive at the end of each year."""
    year = np.arange(len(survivors), dtype=np.float64)
    growth = 1 + gross_return - deduction
    subaccount = amount / years
    balance = subaccount * np.maximum(years - year, 0) * growth**year
    payout = subaccount * growth ** (year[1:] - 0.5)
    per_member = np.where(year[1:] <= years, deduction * _mid_year(balance), -payout)
    flow = _mid_year(survivors) * per_member
    accumulation = (1 + gross_return) ** year[1:]
    fund = accumulation * np.cumsum(flow * (1 + gross_return) ** 0.5 / accumulation)
    return LifProjection(payout, balance[1:], flow, fund)


def break_even_deduction(gross_return: float, survivors: Floats, years: int) -> float | None:
    """The deduction that leaves the protection fund at zero in the last year, if there is one."""

    def closing_fund(deduction: float) -> float:
        return float(project(1, gross_return, deduction, survivors, years).protection_fund[-1])

    return lowest_sufficient(closing_fund)


def lowest_sufficient(surplus: Callable[[float], float]) -> float | None:
    """By bisection, the least deduction at which a rising `surplus` is not negative."""
    low, high = 0.0, MAX_DEDUCTION
    if surplus(low) >= 0:
        return low
    if surplus(high) < 0:
        return None
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) < 0 else (low, middle)
    return high


def _mid_year(at_year_ends: Floats) -> Floats:
    return (at_year_ends[:-1] + at_year_ends[1:]) / 2
