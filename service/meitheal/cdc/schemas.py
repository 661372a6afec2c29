from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from meitheal.datasets.schemas import MortalityBasis
from meitheal.fields import (
    AS_FLOAT,
    Body,
    Booked,
    DateField,
    Exact,
    Money,
    MonthField,
    Reference,
    Reply,
    Whole,
)
from meitheal.kernel.vocabulary import Design
from meitheal.schemes.schemas.member_rules import Share
from meitheal.steps.schemas import ProductTerms, Sealed, StepFigures

Rate = Annotated[Decimal, Exact("-0.2", "0.5")]
Count = Annotated[Whole, Field(ge=1, le=10**8)]
Age = Annotated[Whole, Field(ge=40, le=120)]


class PriceCoefficients(Body):
    """ln(price) = constant + age × x + indexation × h + age_indexation × x × h, at age x."""

    constant: Annotated[float, Field(ge=-50, le=50), AS_FLOAT]
    age: Annotated[float, Field(ge=-1, le=1), AS_FLOAT]
    indexation: Annotated[float, Field(ge=-200, le=200), AS_FLOAT]
    age_indexation: Annotated[float, Field(ge=-3, le=3), AS_FLOAT]


class PlanTerms(ProductTerms):
    design: Design = "flat"
    retirement_age: Annotated[Whole, Field(ge=40, le=80)] = 65
    contribution_rate: Share = Field(
        Decimal("0.0484"), description="Where no contribution is posted."
    )
    accrual_rate: Share = Field(
        Decimal("0.0125"), description="Of salary: flat, or in the last year."
    )
    age_discount: Annotated[Decimal, Exact("0", "0.1")] = Decimal("0.035")
    coefficients: PriceCoefficients | None = Field(
        None, description="From a `cdc_calibration` study."
    )
    target_indexation: Rate = Field(Decimal(0), description="h, until there are benefits to value.")
    floor: Rate | None = Field(None, description="On h. By default, minus the year's inflation.")
    cap: Rate | None = Field(Decimal("0.05"), description="On h. Null for none.")
    mortality_table: MortalityBasis = Field(default_factory=MortalityBasis)

    @model_validator(mode="after")
    def _has_prices_if_calibrated(self) -> Self:
        if (self.design == "calibrated") != (self.coefficients is not None):
            raise ValueError("the calibrated design, and no other, needs coefficients")
        return self


class CdcPlan(PlanTerms, Reply, extra="ignore"):
    plan: str
    open_year: int


class PlanEnrolment(Body):
    date_of_birth: DateField
    lives: Count | None = Field(
        None, description="For a type of member: how many are alike. 1 by default."
    )
    accrued_pension: Money | None = Field(
        None, description="For taking on a plan, in its first year."
    )


class PlanMember(Reply):
    member: str
    date_of_birth: date
    first_year: int


class Salary(Body):
    member: Reference
    salary: Money
    contribution: Money | None = None


class Salaries(Body):
    items: list[Salary]


class PlanDeath(Body):
    member: Reference
    deaths: Count | None = Field(None, description="Needed for a type of member.")


class PlanDeaths(Body):
    items: list[PlanDeath]


class ValuationBasis(Body):
    """Expected yearly rates. The defaults are our reconstruction of the paper's."""

    inflation: Rate = Decimal("0.02")
    stock_return: Rate = Field(Decimal("0.09"), description="The mean, not the median.")
    bond_return: Rate = Decimal("0.04448")
    risky_share: Share | None = Field(
        None,
        description="One for all ages, as dynamic accrual needs. By default it tapers with age.",
    )
    taper_years: Annotated[Whole, Field(ge=1, le=60)] = Field(
        20, description="From retirement, to no risk."
    )
    mortality_table: MortalityBasis | None = Field(None, description="By default, the plan's.")


class PlanValuation(Body):
    asset_value: Money = Field(description="Before the year's contributions and pensions.")
    inflation: Rate = Field(description="Over the year just ended.")
    basis: ValuationBasis = Field(default_factory=ValuationBasis)


class Price(Reply):
    age: int
    price: Booked = Field(description="The liability for 1 a year of new pension.")
    accrual: Booked = Field(
        description="New pension for each 1 of salary, or of contribution if dynamic."
    )


class YearFigures(StepFigures):
    year: int
    month: MonthField
    members: int
    asset_value: Booked
    inflation: Booked
    real_indexation: Booked = Field(description="h.")
    bonus: Booked = Field(description="θ. Below 1 it is a cut.")
    increase: Booked = Field(description="In every accrued pension: θ (1 + inflation)(1 + h) − 1.")
    liabilities: Booked = Field(
        description="At the valuation. They equal the assets, but for rounding."
    )
    contributions: Booked
    pensions_due: Booked
    closing_assets: Booked
    closing_liabilities: Booked
    prices: list[Price]


class PlanYear(Sealed, YearFigures):
    pass


class Benefit(Reply):
    """For each life."""

    member: str
    age: int
    lives: int
    opening_pension: Booked
    increase: Booked
    salary: Booked
    contribution: Booked
    new_pension: Booked
    accrued_pension: Booked
    pension_due: Booked


class PlanStatementYear(Reply):
    """The nominal benefit is a fact. The projected one is an estimate, which moves far more."""

    year: int
    age: int
    lives: int
    opening_pension: Booked
    increase: Booked
    contribution: Booked
    new_pension: Booked
    nominal_benefit: Booked
    pension_due: Booked
    real_indexation: Booked
    projected_benefit: Booked = Field(
        description="At retirement, in this year's money, if h stayed as it is and no more accrued."
    )
