"""Replaying history with restated market values."""

from collections.abc import Mapping, Sequence

from meitheal.kernel.cycle import EmptyFund, Figures, check_due, with_interest
from meitheal.kernel.money import require_bookable
from meitheal.kernel.months import Month


def check_restatement(booked: Figures, market_value: int) -> None:
    check_due(booked.formula, market_value)
    if booked.dealt_smoothed_value == booked.dealt_market_value == 0 and market_value > 0:
        raise EmptyFund(f"The fund held nothing in {booked.month}.", field="market_value")


def replayed_difference(history: Sequence[Figures], restated: Mapping[Month, int]) -> int:
    """The smoothed value had the restated values been posted, less the one booked.

    `history` is every declared month. Each keeps the cashflow, the rates and the safeguards that
    it really had, though a safeguard may now act where it did not, or the other way round.

    """
    smoothed = history[0].opening_smoothed_value
    for booked in history:
        if booked.dealt_smoothed_value == 0:
            smoothed = 0  # everyone was paid out, so nobody is left to bear an earlier error
            continue
        smoothed += booked.cashflow.net
        market_value = restated.get(booked.month, booked.market_value)
        rate = booked.formula.declared_return(smoothed, market_value, booked.expected_return)
        smoothed = with_interest(smoothed, rate)
    require_bookable(abs(smoothed))
    return smoothed - history[-1].smoothed_value
