"""One month's declared return, exactly, under the safeguards and the valuation period in force."""

import math
from dataclasses import dataclass
from fractions import Fraction

from meitheal.kernel import safeguards, smoothing
from meitheal.kernel.money import RATE_PLACES, UNIT
from meitheal.kernel.months import Month
from meitheal.kernel.safeguards import Safeguards


@dataclass(frozen=True)
class Formula:
    """Money is whole cents: smoothed value after dealing, and market value at the month's end.

    A `correction` is the replayed smoothed value less the booked one. The stress is judged on the
    replayed value, so that the month ends where it would have if no value had been wrong.
    """

    month: Month
    market_weight: Fraction
    safeguards: Safeguards[Fraction]
    valuation_every_months: int

    @property
    def next_valuation(self) -> Month:
        """This month, if it takes a market value."""
        wait = safeguards.months_to_valuation(self.month.index, self.valuation_every_months)
        return self.month + wait

    @property
    def is_carried(self) -> bool:
        return self.next_valuation != self.month

    def is_stressed(self, smoothed_value: int, market_value: int, correction: int = 0) -> bool:
        values = Fraction(market_value), Fraction(smoothed_value + correction)
        return not self.is_carried and bool(self.safeguards.is_stressed(*values))

    def weight(self, smoothed_value: int, market_value: int, correction: int = 0) -> Fraction:
        if self.is_carried:
            return Fraction()
        values = Fraction(market_value), Fraction(smoothed_value + correction)
        monthly = self.safeguards.market_weight(*values, self.market_weight)
        return safeguards.weight_for_period(monthly, self.valuation_every_months)

    def highest_return(self, smoothed_value: int, market_value: int) -> Fraction | None:
        """Rounded down, so that the rounding cannot take the ratio over its cap."""
        if self.safeguards.ratio_cap is None or self.is_carried or smoothed_value <= 0:
            return None
        values = Fraction(market_value), Fraction(smoothed_value)
        highest = safeguards.highest_return(*values, self.safeguards.ratio_cap)
        return Fraction(math.floor(highest * UNIT), UNIT)

    def uncapped_return(
        self, smoothed_value: int, market_value: int, annual_rate: Fraction, correction: int = 0
    ) -> Fraction:
        weight = self.weight(smoothed_value, market_value, correction)
        return declared_return(smoothed_value, market_value, annual_rate, weight, correction)

    def declared_return(
        self, smoothed_value: int, market_value: int, annual_rate: Fraction, correction: int = 0
    ) -> Fraction:
        rate = self.uncapped_return(smoothed_value, market_value, annual_rate, correction)
        highest = self.highest_return(smoothed_value, market_value)
        return rate if highest is None else min(rate, highest)


def declared_return(
    smoothed_value: int,
    market_value: int,
    annual_expected_return: Fraction,
    market_weight: Fraction,
    correction: int = 0,
) -> Fraction:
    """The return to ten places, at this weight and with no cap."""
    if smoothed_value == 0:
        return Fraction()
    rate = smoothing.smoothed_return(
        Fraction(market_value), Fraction(smoothed_value), annual_expected_return / 12, market_weight
    )
    rate += correction_term(correction, smoothed_value, annual_expected_return, market_weight)
    return round(rate, RATE_PLACES)


def correction_term(
    correction: int, smoothed_value: int, annual_expected_return: Fraction, market_weight: Fraction
) -> Fraction:
    if correction == 0 or smoothed_value == 0:
        return Fraction()
    return smoothing.correction_term(
        Fraction(correction), Fraction(smoothed_value), annual_expected_return / 12, market_weight
    )
