"""Corrections of the past and reviews of the future."""

from datetime import datetime
from typing import Self

from pydantic import Field, model_validator

from meitheal.fields import Body, Booked, Flag, Money, MonthField, Reply, Text
from meitheal.schemes.schemas.terms import (
    ExpectedReturn,
    LifEntryAge,
    LifYears,
    MarketWeight,
    YearlyCharge,
)


class CorrectionInput(Body):
    market_value: Money
    reason: Text
    confirm_outlier: Flag = False


class Correction(Reply):
    number: int
    month: MonthField
    market_value: Booked
    previous_market_value: Booked
    reason: str
    smoothed_difference: Booked = Field(
        description="Δ: smoothed value replayed with every restatement so far, less that booked."
    )
    applies_in: MonthField = Field(description="The month whose return makes it good.")
    made_by: str
    made_at: datetime


class ReviewInput(Body):
    effective_month: MonthField
    expected_return: ExpectedReturn | None = None
    market_weight: MarketWeight | None = None
    management_charge: YearlyCharge | None = None
    buffer_margin: YearlyCharge | None = None
    fail_safe_rise: YearlyCharge | None = Field(
        None, description="Raises the charge and the buffer's margin by the same amount."
    )
    lif_entry_age: LifEntryAge | None = None
    lif_years: LifYears | None = Field(None, description="For those who enter from then on.")
    lif_deduction: YearlyCharge | None = None
    reason: Text | None = None

    @model_validator(mode="after")
    def _changes_something_once(self) -> Self:
        given = self.model_dump(exclude={"effective_month", "reason"}, exclude_none=True)
        if not given:
            raise ValueError("name at least one term to change")
        if "fail_safe_rise" in given and {"management_charge", "buffer_margin"} & set(given):
            raise ValueError("fail_safe_rise sets management_charge and buffer_margin itself")
        return self


class SchemeReview(Reply):
    """Terms that the review leaves alone are null."""

    number: int
    effective_month: MonthField
    expected_return: Booked | None = None
    market_weight: Booked | None = None
    management_charge: Booked | None = None
    buffer_margin: Booked | None = None
    fail_safe_rise: Booked | None = None
    lif_entry_age: int | None = None
    lif_years: int | None = None
    lif_deduction: Booked | None = None
    reason: str | None = None
    made_by: str
    made_at: datetime
