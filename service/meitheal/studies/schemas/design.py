"""The search for a design that needs the State seldom enough, and what it finds."""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import Field, model_validator

from meitheal.fields import AS_FLOAT, Body, Flag, Reply, Whole
from meitheal.studies.schemas.cashflows import CashflowModel, Charge, PopulationCashflow
from meitheal.studies.schemas.inputs import PricedStudy, Years
from meitheal.studies.schemas.markets import Rate, Share
from meitheal.studies.schemas.results import SimulationResult

Bound = TypeVar("Bound", bound=float)
_Ratio = Annotated[float, Field(ge=1, le=10), AS_FLOAT]
_Amount = Annotated[float, Field(ge=0, le=1e15), AS_FLOAT]


class _Range(Body, Generic[Bound]):
    low: Bound
    high: Bound

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not be above high")
        return self


class ShareRange(_Range[Share]):
    pass


class RatioRange(_Range[_Ratio]):
    pass


class ChargeRange(_Range[Charge]):
    pass


class RateRange(_Range[Rate]):
    pass


class AmountRange(_Range[_Amount]):
    pass


class StressedWeightRanges(Body):
    above_ratio: RatioRange = RatioRange(low=1.1, high=1.6)
    market_weight: ShareRange = ShareRange(low=0.02, high=0.07)


class Levers(Body):
    """Those that are named may move, each over six even steps. A safeguard may also stay off."""

    stressed_weight: StressedWeightRanges | None = None
    ratio_cap: RatioRange | None = None
    fund_pays_shortfall: Flag = False
    market_weight: ShareRange | None = None
    expected_return: RateRange | None = None
    management_charge: ChargeRange | None = Field(
        None, description="The buffer's margin moves with it, by the same amount."
    )
    equity_share: ShareRange | None = None
    opening_buffer: AmountRange | None = None


class DesignSearch(PricedStudy):
    """Unlike a simulation, it defaults to a population over 130 years, which tests the buffer."""

    years: Years = 130
    cashflow: CashflowModel = PopulationCashflow(shape="population")
    target: Share = Field(0.005, description="The highest `probability_external_support`.")
    levers: Levers | None = Field(
        None,
        description="By default: the three safeguards, p from 0.5% to 3%, up to 1 point more on "
        "the charge and the margin, and an equity share from 50% to 100%.",
    )
    pension_tolerance: Share = Field(
        0.02,
        description="Of the designs that meet the target, the steadiest is recommended among "
        "those whose pension is within this share of the best.",
    )
    search_paths: Annotated[Whole, Field(ge=1, le=100_000)] = Field(
        4000,
        description="For each design that is tried, but no more than `paths` once that is 1,000.",
    )


class Design(DesignSearch):
    kind: Literal["design"]


class DesignSettings(Reply):
    """Where every lever stands. A safeguard that is off is null."""

    stressed_above_ratio: float | None
    stressed_market_weight: float | None
    ratio_cap: float | None
    fund_pays_shortfall: bool
    market_weight: float
    expected_return: float | None
    management_charge: float
    buffer_margin: float
    equity_share: float
    opening_buffer: float


Payer = Literal["state", "pensioners_in_a_bad_year", "every_member", "last_generation"]


class TriedDesign(Reply):
    """A design on the search's paths. Amounts are in the first year's money."""

    description: str = Field(description="How it differs from the design that was given.")
    settings: DesignSettings
    probability_external_support: float
    probability_external_support_standard_error: float
    mean_external_support: float
    pension: float = Field(
        description="The median first pension of the generation in `pension_year`, over earnings. "
        "With no generation to follow, the median of what a career makes of an account of 1."
    )
    worst_year: float = Field(
        description="Steadiness: a path's worst yearly return, on the worst path in 20."
    )
    worst_month: float = Field(description="A path's worst monthly return, on the median path.")
    share_of_years_negative: float
    probability_fund_pays_shortfall: float
    peak_ratio: float = Field(description="On the worst path in 200.")
    payers: list[Payer] = Field(description="Who bears the risk, or more of it than before.")


class Confirmation(Reply):
    """One finalist, on paths that the search never saw."""

    description: str
    paths: int
    probability_external_support: float
    upper_bound: float = Field(
        description="At 95% confidence, allowing for the number of finalists that may be tested."
    )
    meets_target: bool


class DesignResult(Reply):
    target: float
    meets_target: bool
    verdict: str
    recommended: dict[str, Any] | None = Field(
        description="The inputs of a `simulation`. Null if no design meets the target."
    )
    confirmed: SimulationResult | None = Field(description="That simulation's result.")
    terms: dict[str, Any] | None = Field(
        description="The body of `PUT /v1/schemes/{scheme}` for the recommended design."
    )
    as_given: TriedDesign
    chosen: TriedDesign = Field(description="The recommended design, or else the nearest to it.")
    confirmations: list[Confirmation]
    frontier: list[TriedDesign] = Field(
        description="Designs that no other beats at once on support, pension and steadiness."
    )
    tried: list[TriedDesign]
    search_paths: int
    pension_year: int | None = Field(description="That generation retires after so many years.")
