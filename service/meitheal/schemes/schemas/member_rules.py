"""The rules for members, as a scheme with a ledger sets them."""

from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from meitheal.fields import Body, Exact, Flag, Money, MonthField, Whole, Word
from meitheal.kernel.ledger.rules import Rounding

Share = Annotated[Decimal, Exact("0", "1")]


class DatedRates(Body):
    """Shares of earnings."""

    from_month: MonthField | None = Field(None, description="The first may leave it out.")
    employee: Share = Decimal("0.045")
    employer: Share = Decimal("0.045")
    state: Share = Decimal("0.015")


class MemberRuleChanges(Body):
    """In a review, a setting that is left out stays as it is."""

    contribution_rates: list[DatedRates] = Field([DatedRates()], min_length=1, max_length=200)
    earnings_cap: Money | None = Field(
        Decimal(80_000), description="For a calendar year, over all employers. Null for none."
    )
    voluntary_contributions: Flag = False
    transfers_in: Flag = False
    transfers_out: Flag = False
    contributions_after_retirement: Flag = False
    rejoining_bar_years: Annotated[Whole, Field(ge=0, le=50)] = 3
    minimum_retirement_age: Annotated[Whole, Field(ge=0, le=100)] = 0
    gratuity_rate: Share = Decimal("0.25")
    gratuity_compulsory: Flag = Field(True, description="If not, a member may take less.")
    gratuity_earnings_multiple: Annotated[Decimal, Exact("0", "100")] | None = Field(
        None, description="Caps the gratuity at this many years' earnings."
    )
    small_pot_limit: Money = Field(Decimal(0), description="Below it, the whole account is paid.")
    minimum_drawdown: Share = Decimal("0.03")
    maximum_drawdown: Share = Decimal("0.08")
    maximum_drawdown_over_80: Share = Decimal("0.15")
    pension_change_limit: Share = Decimal("0.05")
    pension_change_months: Annotated[Whole, Field(ge=0, le=600)] = 12
    changes_of_circumstances: list[Word] = Field(
        ["part_time_work", "state_pension", "death_of_spouse", "long_term_care", "price_levels"],
        max_length=50,
        description="Any of these frees a change of pension from those two limits.",
    )
    withdrawal_grounds: list[Word] = Field(
        [], max_length=50, description="The 2018 design suggests `ill_health` and `first_home`."
    )
    contribution_rounding: Rounding = Field("half_even", description="Of each payer's share.")
    amount_tolerance: Annotated[Decimal, Exact("0", "100", places=2)] = Field(
        Decimal(0), description="An amount within this of the rate is credited as it was given."
    )
    opting_out: Flag = Field(
        False,
        description="In the seventh and eighth months after joining, or after a rise in rates.",
    )
    opt_out_bar_years: Annotated[Whole, Field(ge=0, le=50)] = Field(
        2, description="Before a member who has opted out may rejoin."
    )
    suspension: Flag = Field(False, description="A member may pause for 12 to 24 months.")


class MemberRuleSettings(MemberRuleChanges):
    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        starts = [rates.from_month for rates in self.contribution_rates]
        if any(later is None or (start and start >= later) for start, later in pairwise(starts)):
            raise ValueError("contribution_rates must come in order of from_month")
        if not self.minimum_drawdown <= self.maximum_drawdown <= self.maximum_drawdown_over_80:
            raise ValueError("each drawdown limit must be at least the one before it")
        return self
