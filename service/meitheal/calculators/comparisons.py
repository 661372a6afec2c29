"""The papers' two comparisons with a conventional fund."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from meitheal.calculators.schemas import (
    AddedValueResult,
    BreakEven,
    PensionComparison,
    PensionOutcome,
    YearEndFund,
)
from meitheal.fields import AS_FLOAT, Body, Whole
from meitheal.kernel.comparison import added_value, pensions
from meitheal.kernel.numbers import Floats
from meitheal.studies.schemas.cashflows import Charge, LifestyleFund
from meitheal.studies.schemas.markets import Rate, Share

Age = Annotated[Whole, Field(ge=14, le=120)]
Years = Annotated[Whole, Field(ge=1, le=70)]


class ComparisonInput(Body):
    """Returns are before charges. Earnings and pensions rise with `inflation`."""

    entry_age: Age = 23
    retirement_age: Age = 68
    final_age: Age = 90
    contribution_rate: Annotated[float, Field(ge=0.001, le=1), AS_FLOAT] = 0.105
    inflation: Rate = 0.019
    smoothed_return: Rate = 0.055
    smoothed_charge: Charge = 0.005
    growth_return: Rate = 0.053
    low_risk_return: Rate = 0.023
    foundation_years: Annotated[Whole, Field(ge=0, le=70)] = Field(
        5, description="At low risk, at first."
    )
    glide_years: Years = 10
    lifestyle_charge: Charge = 0.003
    contribution_charge: Annotated[float, Field(ge=0, le=0.5), AS_FLOAT] = 0.018

    @model_validator(mode="after")
    def _ages_are_in_order(self) -> Self:
        if not self.entry_age < self.retirement_age < self.final_age:
            raise ValueError("entry_age, retirement_age and final_age must come in that order")
        return self


def compare_pensions(given: ComparisonInput) -> PensionComparison:
    working, years = given.retirement_age - given.entry_age, given.final_age - given.entry_age

    def outcome(net_returns: Floats, contribution: float) -> PensionOutcome:
        found = pensions.project(net_returns, working, contribution, given.inflation)
        funds = [
            YearEndFund(year=at, age=given.entry_age + at, fund=f)
            for at, f in enumerate(found.funds, 1)
        ]
        return PensionOutcome(
            pension=found.pension, fund_at_retirement=found.funds[working - 1], funds=funds
        )

    glide = (given.low_risk_return, given.growth_return, given.foundation_years, given.glide_years)
    net_returns = pensions.lifestyle_returns(working, years, *glide) - given.lifestyle_charge
    lifestyle = outcome(net_returns, given.contribution_rate * (1 - given.contribution_charge))
    smoothed = outcome(
        np.full(years, given.smoothed_return - given.smoothed_charge), given.contribution_rate
    )
    uplift = smoothed.pension / lifestyle.pension - 1
    before = smoothed.fund_at_retirement / lifestyle.fund_at_retirement - 1
    return PensionComparison(
        smoothed=smoothed,
        lifestyle=lifestyle,
        uplift=uplift,
        uplift_before_retirement=before,
        uplift_after_retirement=uplift - before,
    )


class AddedValueInput(Body):
    years: Years = Field(45, description="Of contributions.")
    equity_premium: Annotated[float, Field(ge=-0.05, le=0.15), AS_FLOAT] = 0.04
    bond_yield: Annotated[float, Field(ge=-0.03, le=0.2), AS_FLOAT] = 0.015
    smoothed_charge: Charge = 0.005
    gratuity_rate: Annotated[float, Field(ge=0, le=0.9), AS_FLOAT] = 0.25
    retirement_age: Annotated[Whole, Field(ge=40, le=100)] = 68
    retirement_years: Years = 22
    residue: Share = Field(0.1, description="Left at death, as a share of the fund at retirement.")
    lifestyle: LifestyleFund = Field(default_factory=LifestyleFund)


def value_added(given: AddedValueInput) -> AddedValueResult:
    basis = added_value.Assumptions(
        **given.model_dump(exclude={"years", "retirement_age", "lifestyle"}),
        lifestyle=added_value.Lifestyle(**dict(given.lifestyle)),
    )
    items = [
        BreakEven(age=given.retirement_age - years, years=years, break_even_ratio=ratio)
        for years, ratio in enumerate(added_value.break_even_ratios(given.years, basis), start=1)
    ]
    return AddedValueResult(**vars(added_value.added_value(given.years, basis)), items=items[::-1])
