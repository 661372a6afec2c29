"""The fund and its buffer through one month, on every path at once.

This is `kernel.cycle` without the rounding, and where the books refuse, a path runs dry.
"""

from dataclasses import dataclass

import numpy as np

from meitheal.kernel import buffer, smoothing
from meitheal.kernel.numbers import Floats

_NONE = np.zeros(())


@dataclass
class Fund:
    """Arrays have one entry per path, and change in place. `expected_return` is monthly."""

    smoothed_value: Floats
    market_value: Floats
    buffer_balance: Floats
    expected_return: Floats | None = None

    @property
    def ratio(self) -> Floats:
        """Of smoothed to market value: 1 for an empty fund, and never above a million."""
        if self.market_value.min() > 0:
            ratio = self.smoothed_value / self.market_value
            if ratio.min() > 0 and ratio.max() < 1e6:
                return ratio
        market = _nonzero(np.maximum(self.market_value, 1e-6 * self.smoothed_value))
        return np.where(self.smoothed_value > 0, self.smoothed_value / market, 1)

    def adapt_expected_return(self, annual_bond_yield: Floats) -> None:
        if self.expected_return is None:
            self.expected_return = smoothing.first_adaptive_rate(annual_bond_yield)
        else:
            self.expected_return = smoothing.next_adaptive_rate(
                self.expected_return, annual_bond_yield, self.market_value, self.smoothed_value
            )

    def deal(self, net_cashflow: Floats, buffer_enabled: bool) -> tuple[Floats, Floats, Floats]:
        """Move the month's cash. Returns the cash moved, the buffer transfer and the support."""
        if net_cashflow.min() >= 0:
            self.smoothed_value += net_cashflow
            self.market_value += net_cashflow
            return net_cashflow, _NONE, _NONE
        net, smoothed = net_cashflow, self.smoothed_value
        if smoothed.min() + net.min() <= 0:
            net, smoothed = np.maximum(net, -smoothed), _nonzero(smoothed)
        if buffer_enabled:
            leaving = np.minimum(net, 0)
            transfer = leaving - buffer.at_market_value(leaving, self.market_value, smoothed)
        else:
            net, transfer = np.maximum(net, -self.market_value), _NONE
        self.buffer_balance += transfer
        support = buffer.shortfall(self.buffer_balance)
        self.buffer_balance += support
        self.smoothed_value += net
        self.market_value += net - transfer
        if self.market_value.min() < 0:
            self.market_value = np.maximum(self.market_value, 0)
        return net, transfer, support

    def grow(self, market_growth: Floats, market_weight: Floats) -> Floats:
        """Apply 1 + the market return, net of the charge. Returns the declared return."""
        assert self.expected_return is not None
        earned = market_growth
        if self.market_value.min() <= 0:
            earned = np.where(self.market_value > 0, market_growth, 1)
        self.market_value *= market_growth
        self.buffer_balance *= earned
        smoothed = _nonzero(self.smoothed_value)
        rate = smoothing.smoothed_return(
            self.market_value, smoothed, self.expected_return, market_weight
        )
        if smoothed is not self.smoothed_value:
            rate = np.where(self.smoothed_value > 0, rate, 0)
        self.smoothed_value *= 1 + rate
        return rate


def _nonzero(values: Floats) -> Floats:
    return values if values.min() > 0 else np.where(values > 0, values, 1)
