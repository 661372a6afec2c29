from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from meitheal.datasets.schemas import MortalityBasis
from meitheal.fields import (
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
from meitheal.kernel.vocabulary import Method, Sex
from meitheal.schemes.schemas.member_rules import Share
from meitheal.steps.schemas import ProductTerms, Sealed, StepFigures

CycleReturn = Annotated[Decimal, Exact("-1", "5")]


class StepDown(Body):
    from_age: Annotated[Whole, Field(ge=0, le=150)]
    floor: Share


class TablesBySex(Body):
    male: MortalityBasis = Field(default_factory=MortalityBasis)
    female: MortalityBasis = Field(default_factory=MortalityBasis)


class PoolTerms(ProductTerms):
    cycle_years: Annotated[Whole, Field(ge=1, le=5)] = 1
    method: Method = Field("sum_at_risk", description="`fair` removes the tilt against the old.")
    floor: Share = Field(
        Decimal("0.25"), description="The least share of a balance that is staked."
    )
    step_downs: list[StepDown] = Field([], max_length=50)
    mortality_tables: TablesBySex = Field(default_factory=TablesBySex)


class Pool(PoolTerms, Reply, extra="ignore"):
    pool: str
    cycle: int = Field(description="The first that is not yet settled.")
    is_open: bool = Field(description="Whether that cycle has been opened.")


class PoolEnrolment(Body):
    date_of_birth: DateField
    sex: Sex
    balance: Money
    allocation: Share | None = Field(
        None, description="By default, the floor for the member's age."
    )


class Allocation(Body):
    allocation: Share | None = Field(description="Null goes back to the floor.")


class PoolMember(Reply):
    member: str
    date_of_birth: date
    sex: Sex
    status: Literal["alive", "dead"]
    balance: Booked = Field(description="As last settled.")
    allocation: Booked = Field(description="For the cycle that is open, or else for the next.")


class Death(Body):
    member: Reference
    date: DateField


class Deaths(Body):
    items: list[Death]


class Movement(Body):
    """At the cycle's end. What is left out comes from the cycle's valuation."""

    member: Reference
    inflow: Money | None = None
    drawdown: Money | None = None
    expenses: Money | None = None
    account_return: CycleReturn | None = None


class Movements(Body):
    items: list[Movement]


class PoolValuation(Body):
    """Returns are for the whole cycle."""

    pool_return: CycleReturn
    account_return: CycleReturn
    drawdown_rate: Share = Field(
        Decimal(0), description="Of each opening account, outside the pool."
    )
    expenses: Money = Field(Decimal(0), description="For each member, as far as their money goes.")


class OpeningFigures(StepFigures):
    cycle: int
    start_month: MonthField
    members: int
    balances: Booked
    stakes: Booked
    sums_at_risk: Booked
    expected_deaths: Booked


class CycleOpening(Sealed, OpeningFigures):
    pass


class SettlementFigures(StepFigures):
    cycle: int
    deaths: int
    expected_deaths: Booked
    actual_to_expected: Booked | None
    opening_balances: Booked
    account_earnings: Booked
    pool_earnings: Booked
    inflow: Booked
    drawdown: Booked
    expenses: Booked
    forfeited: Booked
    mortality_credit: Booked = Field(description="Always equal to `forfeited`.")
    to_estate: Booked
    closing_balance: Booked


class Settlement(Sealed, SettlementFigures):
    pass


class Stake(Reply):
    member: str
    balance: Booked
    allocation: Booked
    stake: Booked
    q: Booked = Field(description="The chance of dying within the cycle.")
    sum_at_risk: Booked
    expected_credit: Booked


class SettledAccount(Reply):
    member: str
    died: bool
    account_earnings: Booked
    pool_earnings: Booked
    inflow: Booked
    drawdown: Booked
    expenses: Booked
    forfeited: Booked
    mortality_credit: Booked
    to_estate: Booked
    closing_balance: Booked


class StatementLine(Reply):
    line: str
    account: Booked
    pool: Booked
    total: Booked


class PoolStatement(Reply):
    """Newfield's (2014). What concerns the next cycle is provisional until it is opened."""

    member: str
    cycle: int
    items: list[StatementLine]
    received_on_death: dict[str, bool]
    allocation: Booked | None
    expected_credit: Booked | None = Field(
        description="An estimate, for the next cycle once it is open."
    )
