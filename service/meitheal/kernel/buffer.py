"""The buffer account and the charge that funds it (Fagan 2022, section 4)."""

from meitheal.kernel.numbers import Number


def at_market_value(net_exit: Number, market_value: Number, smoothed_value: Number) -> Number:
    """The fund's part of a net exit: what leaves the ratio of the two values where it was."""
    return net_exit * market_value / smoothed_value


def shortfall(balance: Number) -> Number:
    """The external support that brings an overdrawn buffer back to zero."""
    return (abs(balance) - balance) / 2


def monthly_charge(net_market_value: Number, annual_charge: Number) -> Number:
    """The charge that was taken from the fund to leave this market value."""
    rate = annual_charge / 12
    return net_market_value * rate / (1 - rate)


def funding(charge: Number, margin: Number, annual_charge: Number) -> Number:
    """The buffer's share of a month's charge."""
    return charge * margin / annual_charge
