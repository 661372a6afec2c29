"""What smoothed equity adds over a lifestyle fund (Fagan 2022, Appendix 1).

Contributions and withdrawals are level, and fall in the middle of each year.
"""

from dataclasses import dataclass, replace

import numpy as np

from meitheal.kernel.numbers import Floats, Ints


@dataclass(frozen=True)
class Lifestyle:
    """A conventional fund. Its equity share falls in a straight line to retirement."""

    equity_share: float = 0.8
    final_equity_share: float = 0.5
    glide_years: int = 10
    charge: float = 0.005
    charge_in_retirement: float = 0.009
    advice_charge: float = 0.006
    # In place of the straight line: within so many years of retirement, this share.
    steps: tuple[tuple[int, float], ...] = ()

    def equity_shares(self, years_to_retirement: Ints) -> Floats:
        """For the year that begins so many years before retirement."""
        if self.steps:
            shares = np.full(np.shape(years_to_retirement), float(self.equity_share))
            for within_years, share in sorted(self.steps, reverse=True):
                shares[years_to_retirement <= within_years] = share
            return shares
        to_go = np.clip((years_to_retirement - 0.5) / self.glide_years, 0, 1)
        return np.asarray(
            self.final_equity_share + to_go * (self.equity_share - self.final_equity_share)
        )

    def charges(self, years_to_retirement: Ints) -> Floats:
        retired = self.charge_in_retirement + self.advice_charge
        return np.where(years_to_retirement > 0, self.charge, retired)


@dataclass(frozen=True)
class Assumptions:
    equity_premium: float = 0.04
    bond_yield: float = 0.015
    smoothed_charge: float = 0.005
    gratuity_rate: float = 0.25
    retirement_years: int = 22
    residue: float = 0.1  # left at death, as a share of the fund at retirement
    lifestyle: Lifestyle = Lifestyle()
    smoothed_equity_share: float = 1

    @property
    def smoothed(self) -> Lifestyle:
        share = self.smoothed_equity_share
        return Lifestyle(share, share, 1, self.smoothed_charge, self.smoothed_charge, 0)


@dataclass(frozen=True)
class AddedValue:
    """The last three add up to `added_value`. Each is counted on top of those before it."""

    added_value: float
    gratuity: float
    pension: float
    from_investment_return: float
    from_charges: float
    from_advice: float


def added_value(years: int, given: Assumptions) -> AddedValue:
    fund, pension = _benefits(years, given.lifestyle, given)

    def gains(better: Lifestyle) -> tuple[float, float, float]:
        better_fund, better_pension = _benefits(years, better, given)
        on_gratuity, on_pension = better_fund / fund - 1, better_pension / pension - 1
        overall = given.gratuity_rate * on_gratuity + (1 - given.gratuity_rate) * on_pension
        return overall, on_gratuity, on_pension

    share = given.smoothed_equity_share
    invested, *_ = gains(
        replace(given.lifestyle, equity_share=share, final_equity_share=share, steps=())
    )
    cheaper, *_ = gains(replace(given.smoothed, advice_charge=given.lifestyle.advice_charge))
    whole = gains(given.smoothed)
    return AddedValue(*whole, invested, cheaper - invested, whole[0] - cheaper)


def break_even_ratios(most_years: int, given: Assumptions) -> Floats:
    """The ratio of smoothed to market value at which joining stops paying, by years to go from 1."""
    return np.array(
        [1 + added_value(years, given).added_value for years in range(1, most_years + 1)]
    )


def _benefits(years: int, fund: Lifestyle, given: Assumptions) -> tuple[float, float]:
    """The fund at retirement from 1 a year, and the yearly pension that all of it would give."""
    to_go = np.arange(years + 1)
    equity = fund.equity_shares(to_go) * given.equity_premium
    retired, *working = 1 + given.bond_yield + equity - fund.charges(to_go)
    balance = 0.0
    for growth in reversed(working):
        balance = balance * growth + growth**0.5
    annuity = float((retired ** -(np.arange(given.retirement_years) + 0.5)).sum())
    left = given.residue / max(1 - given.gratuity_rate, 1e-9) * retired**-given.retirement_years
    # A residue that the fund could never leave would otherwise give a pension below zero.
    return float(balance), float(balance * max(1 - left, 0.01) / annuity)
