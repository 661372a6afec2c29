"""Rules that keep smoothed value from straying too far above market value, and quarterly valuation.

The books pass exact fractions, and a projection passes arrays with one entry per path. Market value
is the month's closing one, and smoothed value is the one after dealing.
"""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

from meitheal.kernel.numbers import Flags, Ints, Number
from meitheal.kernel.vocabulary import STRESSED_WEIGHT as STRESSED_WEIGHT

Months = TypeVar("Months", int, Ints)


@dataclass(frozen=True)
class Safeguards(Generic[Number]):
    """All are off by default."""

    stressed_above_ratio: Number | None = None
    stressed_market_weight: Number | None = None
    ratio_cap: Number | None = None
    fund_pays_shortfall: bool = False

    def is_stressed(self, market_value: Number, smoothed_value: Number) -> bool | Flags:
        if self.stressed_above_ratio is None:
            return False
        return smoothed_value > self.stressed_above_ratio * market_value

    def market_weight(self, market_value: Number, smoothed_value: Number, usual: Number) -> Number:
        """The stressed weight where smoothed value is too far above market value, or else p."""
        if self.stressed_market_weight is None:
            return usual
        is_stressed: Any = self.is_stressed(market_value, smoothed_value)
        return cast(Number, usual + (self.stressed_market_weight - usual) * is_stressed)


NO_SAFEGUARDS: Safeguards[Any] = Safeguards()


def highest_return(market_value: Number, smoothed_value: Number, ratio_cap: Number) -> Number:
    """The return that leaves smoothed value at `ratio_cap` times market value."""
    return ratio_cap * market_value / smoothed_value - 1


def paid_by_fund(shortfall: Number, market_value_left: Number) -> Number:
    """The part of the buffer's shortfall that the fund can pay, once it has paid its own share."""
    return cast(Number, np.minimum(shortfall, market_value_left))  # type: ignore[call-overload]


def months_to_valuation(month_index: Months, every_months: int) -> Months:
    """0 in a month that takes a market value. Months are counted from any January."""
    return -(month_index + 1) % every_months


def weight_for_period(monthly_weight: Number, months: int) -> Number:
    """The weight of one valuation that does the work of so many monthly ones (Fagan 2022, note 15)."""
    return monthly_weight if months == 1 else 1 - (1 - monthly_weight) ** months


def carried_growth(expected_return: Number) -> Number:
    """What a month with no valuation is taken to have made of a market value of 1."""
    return 1 + expected_return
