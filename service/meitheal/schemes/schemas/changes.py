"""Corrections of the past and reviews of the future."""

from datetime import datetime
from typing import Any, Self

from pydantic import Field, model_validator

from meitheal.fields import Body, Booked, Flag, Money, MonthField, Reply, Text
from meitheal.schemes.schemas.member_rules import MemberRuleChanges
from meitheal.schemes.schemas.safeguards import SafeguardSettings, ValuationMonths
from meitheal.schemes.schemas.terms import (
    ExpectedReturn,
    LifEntryAge,
    LifYears,
    MarketWeight,
    YearlyCharge,
)

_GUARD = "Once it is in force, it cannot be turned off."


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
    safeguards: SafeguardSettings | None = Field(
        None, description="Only those that are named change. Null turns one off."
    )
    valuation_every_months: ValuationMonths | None = None
    member_rules: MemberRuleChanges | None = None
    second_key_declares: Flag | None = Field(None, description=_GUARD)
    second_key_deals: Flag | None = Field(None, description=_GUARD)
    calendar_guard: Flag | None = Field(None, description=_GUARD)
    reason: Text | None = None

    @property
    def changes(self) -> dict[str, Any]:
        """As they are stored. Among member rules and safeguards, a null is a value: no cap, say."""
        named = self.model_dump(
            mode="json", exclude={"effective_month", "reason"}, exclude_none=True
        )
        for name in ("member_rules", "safeguards"):
            if part := getattr(self, name):
                named[name] = part.model_dump(mode="json", include=part.model_fields_set)
        return {name: value for name, value in named.items() if value != {}}

    @model_validator(mode="after")
    def _changes_something_once(self) -> Self:
        if not (given := self.changes):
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
    safeguards: dict[str, Any] | None = Field(None, description="Only those that change.")
    valuation_every_months: int | None = None
    member_rules: dict[str, Any] | None = Field(None, description="Only those that change.")
    second_key_declares: bool | None = None
    second_key_deals: bool | None = None
    calendar_guard: bool | None = None
    reason: str | None = None
    made_by: str
    made_at: datetime
