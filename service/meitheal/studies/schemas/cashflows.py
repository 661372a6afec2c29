"""Where a study's cashflow comes from."""

from typing import Annotated, Literal

from pydantic import Field

from meitheal.datasets.schemas import MortalityBasis
from meitheal.fields import AS_FLOAT, Body, Whole
from meitheal.schemes.schemas.member_rules import MemberRuleSettings
from meitheal.schemes.schemas.terms import Lif
from meitheal.studies.schemas.markets import MAX_YEARS, Share, Year

Amount = Annotated[float, Field(ge=-1e15, le=1e15), AS_FLOAT]
Charge = Annotated[float, Field(ge=0, le=0.1), AS_FLOAT]


class Trapezoid(Body):
    """Fagan's (2022): 10, 20 … 1,200 a month for ten years, level for ten, then down to 0."""

    shape: Literal["trapezoid"]


class Explicit(Body):
    shape: Literal["explicit"]
    amounts: list[Amount] = Field(
        min_length=1, max_length=12 * MAX_YEARS, description="Net, by month. After them, 0."
    )


class LifestyleFund(Body):
    """The conventional fund of Fagan (2022), Appendix 1."""

    equity_share: Share = 0.8
    final_equity_share: Share = 0.5
    glide_years: Annotated[Whole, Field(ge=1, le=50)] = 10
    charge: Charge = 0.005
    charge_in_retirement: Charge = 0.009
    advice_charge: Charge = 0.006


class PopulationCashflow(Body):
    """A new scheme opens with a generation at every working age, and nothing saved."""

    shape: Literal["population"]
    entrants: Annotated[float, Field(ge=0, le=1e8), AS_FLOAT] = Field(17_000, description="A year.")
    workforce_growth: Annotated[float, Field(ge=-0.2, le=0.05), AS_FLOAT] = Field(
        0, description="In the number of entrants, each year."
    )
    entry_age: Annotated[Whole, Field(ge=16, le=70)] = 23
    retirement_age: Annotated[Whole, Field(ge=40, le=79)] = 68
    earnings: Annotated[float, Field(ge=1, le=1e9), AS_FLOAT] = Field(
        40_000, description="A year, at the start. They and the cap rise with wages."
    )
    start_year: Annotated[Whole, Field(ge=1600, le=2700)] = Field(
        2026, description="For dated contribution rates."
    )
    member_rules: MemberRuleSettings = Field(default_factory=MemberRuleSettings)
    drawdown_rate: Annotated[float, Field(ge=0, le=0.3), AS_FLOAT] = 0.06
    lif: Lif = Field(default_factory=Lif)
    lif_share: Share = Field(0.5, description="Of each account, moved in at the entry age.")
    mortality_table: MortalityBasis = Field(default_factory=MortalityBasis)
    closed_to_entrants_from: Year | None = None
    closed_to_contributions_from: Year | None = None
    stopping_share: Share = Field(
        0.5, description="Of a generation, who stop paying when the ratio passes its break-even."
    )
    fixed_costs: Annotated[float, Field(ge=0, le=1e13), AS_FLOAT] = Field(
        40e6,
        description="The least that a year costs, rising with wages. Costs above the charge are borrowed.",
    )
    cost_rate: Charge = Field(0.003, description="A year, of market value.")
    lifestyle: LifestyleFund = Field(default_factory=LifestyleFund)
    report_every: Annotated[Whole, Field(ge=1, le=100)] = Field(
        10, description="Report the generation that retires after each so many years."
    )


CashflowModel = Annotated[Trapezoid | Explicit | PopulationCashflow, Field(discriminator="shape")]
