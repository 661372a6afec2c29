"""Cents and exact rates, written as decimals. These are the part of `money` that needs no numpy."""

from decimal import Decimal
from fractions import Fraction

RATE_PLACES = 10
# Leaves int64 room to add ninety such amounts.
MAX_CENTS = 10**17 - 1


def from_cents(cents: int) -> Decimal:
    # Built from text, because Decimal arithmetic rounds to the context's precision.
    return Decimal(f"{cents}E-2")


def to_decimal(value: Fraction, places: int = RATE_PLACES) -> Decimal:
    return Decimal(f"{round(value * 10**places)}E-{places}")


def money_text(cents: int) -> str:
    """For sentences: 1,234.50."""
    return f"{from_cents(cents):,}"


def percent_text(rate: Fraction, places: int = 2) -> str:
    return f"{to_decimal(rate * 100, places):f}%"
