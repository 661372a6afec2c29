"""The studies of a smoothed scheme."""

from typing import Annotated, Literal

from pydantic import Field

from meitheal.fields import AS_FLOAT, Body, Flag, MonthField, Name, Whole
from meitheal.schemes.schemas.safeguards import SafeguardSettings, ValuationMonths
from meitheal.schemes.schemas.terms import ChargeTerms, Smoothing
from meitheal.studies.schemas.cashflows import CashflowModel, Trapezoid
from meitheal.studies.schemas.markets import (
    MAX_YEARS,
    LognormalMarket,
    MarketModel,
    Rate,
    Share,
    Shock,
    Year,
)
from meitheal.studies.schemas.policies import (
    ChargeCut,
    ClosingConversionRule,
    FailSafeRule,
    PhasedTransferRule,
    RateReviewRule,
)

Paths = Annotated[Whole, Field(ge=1, le=2_000_000)]
Seed = Annotated[Whole, Field(ge=0, lt=2**53)]
Years = Annotated[Whole, Field(ge=1, le=MAX_YEARS)]


class StudyInput(Body):
    id: Name | None = Field(None, description="A name of your own. By default, one is made.")


class Change(Body):
    """From the start of that year."""

    year: Year
    market_weight: Share | None = None
    expected_return: Rate | None = None


class SchemeStudy(StudyInput, ChargeTerms):
    smoothing: Smoothing = Field(default_factory=Smoothing)
    changes: list[Change] = Field([], max_length=MAX_YEARS)
    returns_are_net: Flag = Field(False, description="Otherwise the charge is taken from them.")
    fail_safe: FailSafeRule | None = None
    cashflow: CashflowModel = Trapezoid(shape="trapezoid")
    safeguards: SafeguardSettings = Field(default_factory=SafeguardSettings)
    valuation_every_months: ValuationMonths = 1
    equity_share: Share = Field(1, description="The rest of the fund and the buffer is in bonds.")
    opening_buffer: Annotated[float, Field(ge=0, le=1e15), AS_FLOAT] = Field(
        0, description="Put into the buffer at the start, and not counted as support."
    )
    charge_cut: ChargeCut | None = None
    rate_review: RateReviewRule | None = None
    closing_conversion: ClosingConversionRule | None = None
    phased_transfers: PhasedTransferRule | None = None
    buffer_earns_when_fund_is_empty: Flag = Field(
        False, description="Otherwise it is carried unchanged, as in a live scheme's books."
    )


class Backtest(SchemeStudy):
    kind: Literal["backtest"]
    series: Name
    start_month: MonthField | None = Field(None, description="By default, the series' first.")
    months: Annotated[Whole, Field(ge=1, le=12 * MAX_YEARS)] | None = Field(
        None, description="By default, to the end of the series."
    )
    starts: Literal["one", "every_year", "every_month"] = Field(
        "one", description="Also run from each later start that has enough months after it."
    )
    bond_yield: Rate | Annotated[list[Rate], Field(max_length=12 * 1400)] | None = Field(
        None, description="For adaptive smoothing: one, or one a month from `start_month`."
    )


class SimulatedStudy(SchemeStudy):
    paths: Paths = 10_000
    years: Years = 60
    seed: Seed = 0
    market: MarketModel = LognormalMarket(model="lognormal")
    shocks: list[Shock] = Field([], max_length=20)
    scheme: Name | None = Field(
        None,
        description="Start from this live scheme's latest declared month. Its terms stand in for "
        "any that are left out, and a ledger's members for the opening population. With no "
        "`cashflow`, a ledger's members carry on, and another scheme repeats its last month's.",
    )


class PricedStudy(SimulatedStudy):
    guarantee_paths: Annotated[Whole, Field(ge=0, le=2_000_000)] = Field(
        4000,
        description="For `guarantee_value`, but no more than `paths`. With 0, it is not priced.",
    )


class Simulation(PricedStudy):
    kind: Literal["simulation"]


class Grid(Body):
    """A list that is left out holds just the study's own value."""

    market_weight: list[Share] = Field([], max_length=20)
    expected_return: list[Rate] = Field([], max_length=20)


class Sweep(SimulatedStudy):
    kind: Literal["sweep"]
    grid: Grid = Grid(market_weight=[0.005, 0.01, 0.015, 0.02], expected_return=[0.03, 0.04, 0.05])
