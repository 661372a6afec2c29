"""What the calculators give."""

from pydantic import Field

from meitheal.fields import Notice, Reply


class SmoothedMonth(Reply):
    month: int
    cashflow: float
    buffer_transfer: float
    market_return: float
    market_value: float
    expected_return: float = Field(description="i, a year.")
    declared_return: float
    smoothed_value: float
    ratio: float | None


class SmoothingResult(Reply):
    items: list[SmoothedMonth]


class LifYear(Reply):
    year: int
    age: int = Field(description="At the start of the year.")
    payout: float = Field(description="To each member.")
    balance: float = Field(description="Of each member, at the end of the year.")
    survivors: float
    protection_fund_flow: float
    protection_fund: float = Field(description="For the whole cohort, at the end of the year.")


class LifResult(Reply):
    break_even_deduction: float | None = Field(
        description="The deduction that leaves the protection fund at zero in the last year; "
        "null if none up to 50% would."
    )
    items: list[LifYear]


class YearEndFund(Reply):
    year: int
    age: int
    fund: float


class PensionOutcome(Reply):
    """As fractions of earnings."""

    pension: float
    fund_at_retirement: float
    funds: list[YearEndFund]


class PensionComparison(Reply):
    smoothed: PensionOutcome
    lifestyle: PensionOutcome
    uplift: float
    uplift_before_retirement: float = Field(description="What the larger fund alone would give.")
    uplift_after_retirement: float


class BreakEven(Reply):
    age: int
    years: int
    break_even_ratio: float = Field(
        description="Of smoothed to market value, for joining at this age."
    )


class AddedValueResult(Reply):
    """The three sources add up to `added_value`. Each is counted on top of those before it."""

    added_value: float
    gratuity: float
    pension: float
    from_investment_return: float
    from_charges: float
    from_advice: float
    items: list[BreakEven]


class PoolShare(Reply):
    member: str
    stake: float
    sum_at_risk: float
    expected_credit: float
    mortality_credit: float
    to_estate: float
    closing_balance: float


class PoolResult(Reply):
    forfeited: float
    warnings: list[Notice]
    items: list[PoolShare]


class ContributionRate(Reply):
    contribution_rate: float
    mortality_table: str


class Gain(Reply):
    years_to_retirement: int
    gain: float = Field(
        description="The value of a year's new benefit over its contribution, less 1."
    )


class CrossSubsidy(Reply):
    benefit_ratio: float = Field(
        description="The steady pension, over one from DC in the same asset."
    )
    items: list[Gain]
