"""What studies find. Amounts are in the money of their own year, unless named real."""

from typing import Self

from pydantic import Field

from meitheal.fields import MonthField, Reply
from meitheal.kernel.numbers import Floats
from meitheal.kernel.tally import spread


class Distribution(Reply):
    mean: float
    p0_5: float
    p5: float
    p25: float
    p50: float
    p75: float
    p95: float
    p99_5: float

    @classmethod
    def from_spread(cls, values: Floats) -> Self:
        return cls(**dict(zip(cls.model_fields, values.tolist(), strict=True)))

    @classmethod
    def of(cls, sample: Floats) -> Self:
        return cls.from_spread(spread(sample))


class BacktestMonth(Reply):
    month: MonthField
    net_cashflow: float
    buffer_transfer: float
    external_support: float
    shortfall_from_fund: float = 0
    market_return: float
    declared_return: float
    smoothed_value: float
    market_value: float
    buffer_balance: float
    ratio: float


class BacktestStart(Reply):
    start_month: MonthField
    annualised_return: float
    lowest_monthly_return: float
    negative_months: int
    peak_ratio: float
    peak_ratio_month: MonthField
    final_ratio: float
    external_support: float
    unfunded_benefits: float


class SchemeYearRange(Reply):
    year: int
    lowest: float
    lowest_start_month: MonthField
    highest: float
    highest_start_month: MonthField


class BacktestResult(BacktestStart):
    """All but the last two are for the first start."""

    annual_returns: list[float] = Field(description="Declared, for each whole scheme year.")
    annual_market_returns: list[float]
    months: list[BacktestMonth]
    starts: list[BacktestStart]
    scheme_years: list[SchemeYearRange] = Field(description="Over all the starts.")


class SimulatedYear(Reply):
    """Balances are at the year's end. The last four need a population."""

    year: int
    declared_return: Distribution
    ratio: Distribution
    buffer_balance: Distribution
    market_value: Distribution
    price_index: Distribution
    probability_negative_year: float
    probability_negative_year_standard_error: float
    probability_external_support_so_far: float
    probability_external_support_so_far_standard_error: float
    net_cashflow: Distribution | None = None
    protection_fund: Distribution | None = None
    cost_debt: Distribution | None = None
    lif_change: Distribution | None = Field(None, description="In each LIF instalment.")


class Generation(Reply):
    """A pension is the first year's, over earnings then. A return is money-weighted, to the run's end.

    `market` is the same contributions under the same rules, at market value.
    """

    retires_after_years: int
    smoothed_pension: Distribution
    market_pension: Distribution
    lifestyle_pension: Distribution
    smoothed_return: Distribution
    market_return: Distribution
    lifestyle_return: Distribution
    pension_against_market: Distribution
    pension_against_lifestyle: Distribution
    return_against_market: Distribution
    return_against_lifestyle: Distribution
    probability_pension_below_market: float
    probability_pension_below_market_standard_error: float
    probability_pension_below_lifestyle: float
    probability_pension_below_lifestyle_standard_error: float


class TransferOutcome(Reply):
    """Against the same paths with no transfers."""

    cost_to_other_members: float = Field(description="The mean fall in their return, a year.")
    cost_to_other_members_standard_error: float
    gain_at_entry: float = Field(
        description="The market value that a transfer buys, over its cost, less 1."
    )
    peak_leverage: Distribution = Field(description="Money still to be moved, over market value.")
    probability_external_support: float


class Transfers(Reply):
    phased: TransferOutcome
    at_once: TransferOutcome


class Outcomes(Reply):
    """A probability is that of its happening on a path at least once."""

    probability_negative_month: float
    probability_negative_month_standard_error: float
    probability_negative_year: float
    probability_negative_year_standard_error: float
    share_of_months_negative: float
    share_of_years_negative: float
    lowest_monthly_return: Distribution
    peak_ratio: Distribution
    probability_ratio_above_133: float
    probability_ratio_above_133_standard_error: float
    probability_ratio_above_150: float
    probability_ratio_above_150_standard_error: float
    probability_ratio_above_170: float
    probability_ratio_above_170_standard_error: float
    probability_external_support: float
    probability_external_support_standard_error: float
    external_support: Distribution
    real_external_support: Distribution = Field(description="At the first year's prices.")
    first_support_year: Distribution | None = Field(description="Among paths that need any.")
    probability_run_out: float = Field(description="Benefits were more than the whole fund.")
    probability_run_out_standard_error: float
    probability_shortfall: float = Field(
        description="It needed support, or ran out by more than the buffer held at the end."
    )
    probability_shortfall_standard_error: float
    real_unfunded_benefits: Distribution
    real_final_buffer: Distribution
    real_final_smoothed_value: Distribution
    charge_rise: Distribution
    probability_protection_fund_exhausted: float | None = None
    probability_protection_fund_exhausted_standard_error: float | None = None
    real_protection_fund_deficit: Distribution | None = Field(None, description="At the end.")
    real_final_debt: Distribution | None = Field(None, description="For costs above the charge.")
    worst_lif_change: Distribution | None = None
    last_year_in_debt: Distribution | None = None
    largest_imbalance: float | None = Field(
        None, description="Between the accounts and the smoothed value, over the largest fund."
    )
    generations: list[Generation] = Field(default_factory=list)
    lowest_yearly_return: Distribution | None = None
    annualised_return: Distribution | None = Field(None, description="Declared, over the run.")
    probability_fund_pays_shortfall: float = 0
    probability_fund_pays_shortfall_standard_error: float = 0
    real_shortfall_from_fund: Distribution | None = None
    final_uncovered_share: Distribution | None = Field(
        None, description="Of the accounts at the end, that the fund and the buffer could not pay."
    )
    final_buffer_share: Distribution | None = Field(
        None, description="The buffer over smoothed value, on paths that end with a fund."
    )
    probability_conversion: float | None = None
    probability_conversion_standard_error: float | None = None
    conversion_year: Distribution | None = Field(None, description="Among paths that convert.")
    conversion_bonus: Distribution | None = Field(
        None, description="What it adds to each remaining account, as a share of that account."
    )


class MarketFacts(Reply):
    """Of a single year, from a large sample of the model."""

    median_return: float
    volatility: float
    one_in_25: float
    one_in_200: float


class SimulationResult(Outcomes):
    market: MarketFacts
    years: list[SimulatedYear]
    guarantee_value: float | None = Field(
        None,
        description="External support, priced on risk-neutral paths at the bond yield. Those are "
        "lognormal at the market model's volatility, and have no market shocks.",
    )
    guarantee_value_standard_error: float | None = None
    guarantee_yearly_charge: float | None = Field(
        None, description="The share of market value, each year, that has the same value."
    )
    transfers: Transfers | None = Field(None, description="What `phased_transfers` cost.")


class SweepCase(Outcomes):
    market_weight: float
    expected_return: float | None


class SweepResult(Reply):
    cases: list[SweepCase]
