"""The fund and its buffer through one month, on every path at once.

This is `kernel.cycle` without the rounding, and where the books refuse, a path runs dry.
"""

from dataclasses import dataclass, field

import numpy as np

from meitheal.kernel import buffer, safeguards, smoothing
from meitheal.kernel.numbers import Flags, Floats
from meitheal.kernel.safeguards import NO_SAFEGUARDS, Safeguards

_NONE = np.zeros(())
HIGHEST_RATIO = 1e6


@dataclass
class Fund:
    """Arrays have one entry per path, and change in place. `expected_return` is monthly."""

    smoothed_value: Floats
    market_value: Floats
    buffer_balance: Floats
    expected_return: Floats | None = None
    safeguards: Safeguards[Floats] = NO_SAFEGUARDS
    valuation_every_months: int = 1
    buffer_earns_when_empty: bool = False
    # What the assets are really worth, less the market value that is carried between valuations.
    unseen_gain: Floats = field(default_factory=lambda: _NONE)
    # What the fund paid in place of the buffer, at the last dealing.
    shortfall_from_fund: Floats = field(default_factory=lambda: _NONE)

    # 1 + the last declared return, and whether that month began with both values above 0 on every path.
    growth: Floats = field(default_factory=lambda: _NONE)
    is_solvent: bool = False

    @property
    def ratio(self) -> Floats:
        """Of smoothed to market value: 1 for an empty fund, and never above a million."""
        if self.market_value.min() > 0:
            ratio = self.smoothed_value / self.market_value
            if ratio.min() > 0 and ratio.max() < HIGHEST_RATIO:
                return ratio
        market = _nonzero(np.maximum(self.market_value, self.smoothed_value / HIGHEST_RATIO))
        return np.where(self.smoothed_value > 0, self.smoothed_value / market, 1)

    def raise_to_ratio(self, peak: Floats) -> None:
        """In place. It is done every month, so where it can it skips the checks in `ratio`.

        A month that loses everything then leaves a peak above `HIGHEST_RATIO`.
        """
        with np.errstate(all="ignore"):
            ratio = self.smoothed_value / self.market_value if self.is_solvent else self.ratio
        np.fmax(peak, ratio, out=peak)

    def adapt_expected_return(self, annual_bond_yield: Floats) -> None:
        if self.expected_return is None:
            self.expected_return = smoothing.first_adaptive_rate(annual_bond_yield)
        else:
            self.expected_return = smoothing.next_adaptive_rate(
                self.expected_return, annual_bond_yield, self.market_value, self.smoothed_value
            )

    def deal(self, net_cashflow: Floats, buffer_enabled: bool) -> tuple[Floats, Floats, Floats]:
        """Move the month's cash. Returns the cash moved, the buffer transfer and the support."""
        self.shortfall_from_fund, lowest = _NONE, net_cashflow.min()
        if lowest >= 0:
            self.smoothed_value += net_cashflow
            self.market_value += net_cashflow
            return net_cashflow, _NONE, _NONE
        net, smoothed = net_cashflow, self.smoothed_value
        if smoothed.min() + lowest <= 0:
            net, smoothed = np.maximum(net, -smoothed), _nonzero(smoothed)
        if buffer_enabled:
            leaving = np.minimum(net, 0)
            transfer = leaving - buffer.at_market_value(leaving, self.market_value, smoothed)
        else:
            net, transfer = np.maximum(net, -self.market_value), _NONE
        self.buffer_balance += transfer
        self.smoothed_value += net
        self.market_value += net - transfer
        if self.market_value.min() < 0:
            self.market_value = np.maximum(self.market_value, 0)
        return net, transfer, self._meet_shortfall(transfer)

    def _meet_shortfall(self, transfer: Floats) -> Floats:
        """Returns the support. Few paths are short in any month, so only they are touched."""
        short = np.flatnonzero(self.buffer_balance < 0)
        if not len(short):
            return _NONE
        unmet = buffer.shortfall(self.buffer_balance.take(short))
        support = np.zeros_like(self.buffer_balance)
        self.buffer_balance.put(short, 0)
        if self.safeguards.fund_pays_shortfall:
            paid = safeguards.paid_by_fund(unmet, self.market_value[short])
            self.market_value[short] -= paid
            transfer[short] += paid
            unmet -= paid
            self.shortfall_from_fund = np.zeros_like(transfer)
            self.shortfall_from_fund[short] = paid
        support.put(short, unmet)
        return support

    def grow(
        self,
        market_growth: Floats,
        market_weight: Floats,
        is_carried: Flags | None = None,
        is_converted: Flags | None = None,
    ) -> Floats:
        """Apply 1 + the market return, net of the charge. Returns the declared return.

        `is_carried` marks paths that take no market value this month, and `is_converted` those that
        are no longer smoothed.
        """
        assert self.expected_return is not None
        earned = market_growth
        if is_carried is not None:
            market_growth = self._booked_growth(market_growth, is_carried)
        if has_assets := self.market_value.min() > 0:
            self.buffer_balance *= market_growth
        else:
            idle = earned if self.buffer_earns_when_empty else 1
            self.buffer_balance *= np.where(self.market_value > 0, market_growth, idle)
        self.market_value *= market_growth

        smoothed = _nonzero(self.smoothed_value)
        rate = self._guarded_return(smoothed, market_weight)
        if is_converted is not None:
            rate = np.where(is_converted, self.market_value / smoothed - 1, rate)
        if is_carried is not None:
            rate = np.where(is_carried, self.expected_return, rate)
        if smoothed is not self.smoothed_value:
            rate = np.where(self.smoothed_value > 0, rate, 0)
        self.is_solvent = bool(has_assets) and smoothed is self.smoothed_value
        self.growth = 1 + rate
        self.smoothed_value *= self.growth
        return rate

    def _guarded_return(self, smoothed: Floats, usual_weight: Floats) -> Floats:
        guards, market, expected = self.safeguards, self.market_value, self.expected_return
        assert expected is not None
        weight = safeguards.weight_for_period(usual_weight, self.valuation_every_months)
        rate = smoothing.smoothed_return(market, smoothed, expected, weight)
        # Few paths are high enough for a safeguard to act, so only they are worked out again.
        levels = [] if guards.stressed_above_ratio is None else [guards.stressed_above_ratio]
        levels += [] if guards.ratio_cap is None else [guards.ratio_cap / (1 + expected.max())]
        if not levels:
            return rate
        high = np.flatnonzero(smoothed > np.min(levels) * market)
        market, smoothed = market[high], smoothed[high]
        weight = safeguards.weight_for_period(
            guards.market_weight(market, smoothed, usual_weight), self.valuation_every_months
        )
        expected = expected[high] if expected.size > 1 else expected
        guarded = smoothing.smoothed_return(market, smoothed, expected, weight)
        if guards.ratio_cap is not None:
            guarded = np.minimum(
                guarded, safeguards.highest_return(market, smoothed, guards.ratio_cap)
            )
        rate[high] = guarded
        return rate

    def _booked_growth(self, market_growth: Floats, is_carried: Flags) -> Floats:
        """The assets move every month, but the books see it only at the next valuation."""
        assert self.expected_return is not None
        worth = np.maximum(self.market_value + self.unseen_gain, 0) * market_growth
        carried = safeguards.carried_growth(self.expected_return)
        growth = np.where(is_carried, carried, worth / _nonzero(self.market_value))
        self.unseen_gain = worth - self.market_value * growth
        return growth


def _nonzero(values: Floats) -> Floats:
    return values if values.min() > 0 else np.where(values > 0, values, 1)
