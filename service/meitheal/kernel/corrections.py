"""Replaying history with restated market values."""

from collections.abc import Mapping, Sequence

from meitheal.kernel.cycle import EmptyFund, Figures, declared_return, with_interest
from meitheal.kernel.money import require_bookable
from meitheal.kernel.months import Month


def check_restatement(booked: Figures, market_value: int) -> None:
    if booked.dealt_smoothed_value == booked.dealt_market_value == 0 and market_value > 0:
        raise EmptyFund(f"The fund held nothing in {booked.month}.", field="market_value")


def replayed_difference(history: Sequence[Figures], restated: Mapping[Month, int]) -> int:
    """The smoothed value had the restated values been posted, less the one booked.

    `history` is every declared month. Each keeps the cashflow and the rates that it really had.
    """
    smoothed = history[0].opening_smoothed_value
    for booked in history:
        if booked.dealt_smoothed_value == 0:
            smoothed = 0  # everyone was paid out, so nobody is left to bear an earlier error
            continue
        smoothed += booked.cashflow.net
        market_value = restated.get(booked.month, booked.market_value)
        rate = declared_return(smoothed, market_value, booked.expected_return, booked.market_weight)
        smoothed = with_interest(smoothed, rate)
    require_bookable(abs(smoothed))
    return smoothed - history[-1].smoothed_value
