"""A scheme's terms. They are stored as sent, with defaults filled in, and never change."""

from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from meitheal.fields import (
    Body,
    Booked,
    Exact,
    Flag,
    Money,
    MonthField,
    Reply,
    SignedMoney,
    Whole,
)
from meitheal.kernel.terms import MAX_CHARGE
from meitheal.schemes.schemas.member_rules import MemberRuleSettings
from meitheal.schemes.schemas.safeguards import SafeguardSettings, ValuationMonths

MarketWeight = Annotated[Decimal, Exact("0", "1")]
ExpectedReturn = Annotated[Decimal, Exact("-0.1", "0.3")]
YearlyCharge = Annotated[Decimal, Exact("0", MAX_CHARGE)]
LifEntryAge = Annotated[Whole, Field(ge=50, le=100)]
LifYears = Annotated[Whole, Field(ge=1, le=40)]

_DEFAULT_MARGIN = Decimal("0.002")
_FIXED = {"market_weight": "0.01", "expected_return": "0.04"}
_ADAPTIVE = {"market_weight": "0.015"}


class Smoothing(Body):
    method: Literal["fixed", "adaptive"] = "fixed"
    market_weight: MarketWeight = Field(
        Decimal("0.01"), description="p. Under the adaptive method the default is 0.015."
    )
    expected_return: ExpectedReturn | None = Field(
        None, description="i, a year: 0.04 by default. The adaptive method derives its own."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_of_the_method(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        smoothing = validate((_ADAPTIVE if given.get("method") == "adaptive" else _FIXED) | given)
        smoothing.model_fields_set.intersection_update(given)
        return smoothing

    @model_validator(mode="after")
    def _rate_suits_the_method(self) -> Self:
        if self.method == "fixed" and self.expected_return is None:
            raise ValueError("the fixed method needs an expected_return")
        if self.method == "adaptive" and self.expected_return is not None:
            raise ValueError("the adaptive method derives expected_return, so leave it out")
        return self


class Buffer(Body):
    enabled: Flag = True
    margin: YearlyCharge = Field(
        _DEFAULT_MARGIN,
        description="The part of the charge that funds the buffer. If left out, it is the whole "
        "of a charge below 0.002.",
    )
    funding_after_years: Annotated[Whole, Field(ge=0, le=200)] = 15


class Lif(Body):
    entry_age: LifEntryAge = 75
    years: LifYears = 15
    deduction: YearlyCharge = Decimal("0.0245")


class Opening(Body):
    """For taking on a scheme that is running already."""

    smoothed_value: Money = Decimal(0)
    market_value: Money = Decimal(0)
    buffer_balance: Money = Decimal(0)
    months_elapsed: Annotated[Whole, Field(ge=0, le=2400)] = 0
    expected_return: Annotated[Decimal, Exact("-0.1", "0.6", places=16)] | None = Field(
        None, description="i, a year, as last used. It takes the place of the one in `smoothing`."
    )
    protection_fund: SignedMoney = Field(Decimal(0), description="Part of `smoothed_value`.")


class ReviewRules(Body):
    expected_return_step: Annotated[Decimal, Exact("0", "0.1")] = Decimal("0.005")
    market_weight_years: Annotated[Whole, Field(ge=1, le=200)] = 25


class WarningLevels(Body):
    ratio: Annotated[Decimal, Exact("1", "10")] = Field(
        Decimal("1.33"), description="Fagan's (2022) break-even point for a member near retirement."
    )
    market_return: Annotated[Decimal, Exact("0.01", "0.4")] = Decimal("0.2")
    buffer_months: Annotated[Whole, Field(ge=1, le=1200)] = 12


class ChargeTerms(Body):
    management_charge: YearlyCharge = Decimal("0.005")
    buffer: Buffer = Field(default_factory=Buffer)

    @model_validator(mode="after")
    def _default_margin_fits_the_charge(self) -> Self:
        buffer, charge = self.buffer, self.management_charge
        if "margin" not in buffer.model_fields_set and buffer.margin > charge:
            fitted = buffer.model_copy(update={"margin": charge})
            fitted.model_fields_set.remove("margin")
            vars(self)["buffer"] = fitted  # the model is frozen
        return self


class SchemeTerms(ChargeTerms):
    start_month: MonthField
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$", strict=True)] = "EUR"
    member_records: Literal["external", "ledger"] = Field(
        "external", description="Who keeps the members: an administration system, or Meitheal."
    )
    smoothing: Smoothing = Field(default_factory=Smoothing)
    safeguards: SafeguardSettings = Field(default_factory=SafeguardSettings)
    valuation_every_months: ValuationMonths = 1
    lif: Lif = Field(default_factory=Lif)
    opening: Opening = Field(default_factory=Opening)
    second_key_declares: Flag = Field(
        False, description="A month must be declared by a key that posted none of its inputs."
    )
    second_key_deals: Flag = Field(
        False, description="The same for dealing, which is when money moves. It needs `If-Match`."
    )
    calendar_guard: Flag = Field(
        False,
        description="Refuses to declare a month before its last day, or to deal one more than a "
        "month ahead. Turn it on for a live scheme.",
    )
    member_rules: MemberRuleSettings = Field(default_factory=MemberRuleSettings)
    review_rules: ReviewRules = Field(default_factory=ReviewRules)
    warning_levels: WarningLevels = Field(default_factory=WarningLevels)


class TermsInForce(Reply):
    """The reviewable terms, as they stand in the open month."""

    market_weight: Booked
    expected_return: Booked | None
    management_charge: Booked
    buffer_margin: Booked
    lif_entry_age: int
    lif_years: int
    lif_deduction: Booked
    safeguards: SafeguardSettings = Field(default_factory=SafeguardSettings)
    valuation_every_months: int = 1


class RulesInForce(TermsInForce):
    """Everything that a review can change, as it stands in one month."""

    month: MonthField
    second_key_declares: bool
    second_key_deals: bool
    calendar_guard: bool
    member_rules: MemberRuleSettings


class RulePreset(Reply):
    """To send as part of a scheme's terms, or of a review."""

    member_rules: dict[str, Any]


class Scheme(SchemeTerms, Reply, extra="ignore"):
    scheme: str
    open_month: MonthField = Field(description="The first month not yet declared.")
    is_wound_up: bool
    in_force: TermsInForce


class SchemeSummary(Reply):
    scheme: str
    currency: str
    member_records: str
    start_month: MonthField
    open_month: MonthField
