"""The end of a closed scheme: Fagan's (2022) "acid test".

When the end is in sight, the remaining members' accounts become guaranteed amounts, backed by
bonds, and the buffer is shared among them in proportion to those accounts.
"""

import numpy as np

from meitheal.kernel import buffer
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.fund import Fund
from meitheal.kernel.projection.plan import ClosingConversion


class Conversion:
    """Each path converts in its own year, or never."""

    def __init__(self, rule: ClosingConversion, paths: int) -> None:
        self._rule = rule
        self.is_done = np.zeros(paths, dtype=np.bool_)
        self._real_peak, self.year, self.bonus = np.zeros((3, paths))

    def begin_year(self, year: int, fund: Fund, prices: Floats) -> Floats:
        """Returns the support that the guarantees need, where the fund and the buffer fall short.

        The buffer only joins the fund here. A converted path is no longer smoothed, so
        the next declared return passes it on to the accounts.
        """
        real = fund.smoothed_value / prices
        np.maximum(self._real_peak, real, out=self._real_peak)
        is_due = (real < self._rule.below_share * self._real_peak) & (real > 0) & ~self.is_done
        if year < self._rule.closed_from or not is_due.any():
            return np.zeros(())
        assets = np.maximum(fund.market_value + fund.unseen_gain, 0) + fund.buffer_balance
        support = buffer.shortfall(assets - fund.smoothed_value) * is_due
        fund.market_value[is_due] = (assets + support)[is_due]
        fund.buffer_balance[is_due] = 0
        fund.unseen_gain = fund.unseen_gain * ~is_due
        self.bonus[is_due] = fund.market_value[is_due] / fund.smoothed_value[is_due] - 1
        self.year[is_due] = year + 1
        self.is_done |= is_due
        return support
