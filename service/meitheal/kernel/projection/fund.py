"""The fund and its buffer through one month, on every path at once.

This is `kernel.cycle` without the rounding, and where the books refuse, a path runs dry.
"""

from dataclasses import dataclass

import numpy as np

from meitheal.kernel import buffer, smoothing
from meitheal.kernel.numbers import Floats


@dataclass
class Fund:
    """Arrays have one entry per path. `expected_return` is monthly."""

    smoothed_value: Floats
    market_value: Floats
    buffer_balance: Floats
    expected_return: Floats | None = None

    def adapt_expected_return(self, annual_bond_yield: Floats) -> None:
        if self.expected_return is None:
            self.expected_return = smoothing.first_adaptive_rate(annual_bond_yield)
        else:
            self.expected_return = smoothing.next_adaptive_rate(
                self.expected_return, annual_bond_yield, self.market_value, self.smoothed_value
            )

    def deal(self, net_cashflow: Floats, buffer_enabled: bool) -> tuple[Floats, Floats, Floats]:
        """Move the month's cash. Returns the cash moved, the buffer transfer and the support."""
        net = np.maximum(net_cashflow, -self.smoothed_value)
        if buffer_enabled:
            sold = buffer.at_market_value(net, self.market_value, _nonzero(self.smoothed_value))
            fund_cashflow = np.where(net < 0, sold, net)
        else:
            net = fund_cashflow = np.maximum(net, -self.market_value)
        transfer = net - fund_cashflow
        support = buffer.shortfall(self.buffer_balance + transfer)
        self.smoothed_value = self.smoothed_value + net
        self.market_value = np.maximum(self.market_value + fund_cashflow, 0)
        self.buffer_balance = self.buffer_balance + transfer + support
        return net, transfer, support

    def grow(self, market_growth: Floats, market_weight: Floats) -> Floats:
        """Apply 1 + the market return, net of the charge. Returns the declared return."""
        assert self.expected_return is not None
        holds_assets = self.market_value > 0
        self.market_value = self.market_value * market_growth
        self.buffer_balance = self.buffer_balance * np.where(holds_assets, market_growth, 1)
        rate = smoothing.smoothed_return(
            self.market_value, _nonzero(self.smoothed_value), self.expected_return, market_weight
        )
        rate = np.where(self.smoothed_value > 0, rate, 0)
        self.smoothed_value = self.smoothed_value * (1 + rate)
        return rate


def _nonzero(values: Floats) -> Floats:
    return np.where(values > 0, values, 1)
