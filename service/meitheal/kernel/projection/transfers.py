"""Retirees who transfer in from other schemes (Fagan 2022, conclusion).

Their money is invested with the fund's at once, but moves to their accounts in equal monthly steps.
Until it does, it is in effect a loan to the fund, so the other members bear its market risk.
"""

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.plan import PhasedTransfers


class Transferees:
    """Amounts have one entry per path."""

    def __init__(self, rule: PhasedTransfers, paths: int) -> None:
        self._rule = rule
        # A row for each year's arrivals that are still being phased in, the newest first.
        self._waiting = np.zeros((max(rule.years, 1), paths))
        self.accounts, self.moved, self.gain, self.peak_leverage = np.zeros((4, paths))

    def begin_year(self, year: int, ratio: Floats, prices: Floats) -> None:
        """Those who time their entry stay away while it would buy less than it costs."""
        rule = self._rule
        self._waiting = np.roll(self._waiting, 1, axis=0)
        coming = (1 - rule.timing_share * (ratio > 1)) * (year >= rule.first_year)
        self._waiting[0] = rule.amount * prices * coming

    def net_cashflow(self, month: int, ratio: Floats, prices: Floats) -> Floats:
        """What moves to the accounts in this month of the year, less what they pay out."""
        months_left = 12 * (self._rule.years - np.arange(len(self._waiting))) - month
        steps = self._waiting / np.maximum(months_left, 1)[:, None]
        self._waiting -= steps
        moving, paid = steps.sum(axis=0), self.accounts * (self._rule.payout_rate / 12)
        self.accounts += moving - paid
        self.moved += moving / prices
        self.gain += moving / prices * (1 / ratio - 1)
        return np.asarray(moving - paid)

    def levered(self, growth: Floats, market_value: Floats, bond_yield: Floats) -> Floats:
        """The growth of the fund's own market value, after interest on the money that waits."""
        interest = 1 + (bond_yield + self._rule.premium) / 12
        waiting = self._waiting.sum(axis=0)
        leverage = np.divide(
            waiting, market_value, out=np.zeros_like(waiting), where=market_value > 0
        )
        np.maximum(self.peak_leverage, leverage, out=self.peak_leverage)
        self._waiting *= interest
        return np.asarray(np.maximum(growth + leverage * (growth - interest), 0))

    def credit(self, rate: Floats) -> None:
        self.accounts *= 1 + rate
