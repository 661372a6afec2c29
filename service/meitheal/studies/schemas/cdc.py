"""Studies of CDC plans, and what they find. Generation g retires in year g + 1."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meitheal.cdc.schemas import PriceCoefficients
from meitheal.datasets.schemas import MortalityBasis
from meitheal.fields import AS_FLOAT, Body, Flag, Reply, Whole
from meitheal.kernel.cdc.accrual import Design
from meitheal.studies.schemas.inputs import Paths, Seed, StudyInput
from meitheal.studies.schemas.markets import EconomiesName, Rate, Share, Volatility
from meitheal.studies.schemas.results import Distribution

AnyDesign = Design | Literal["dc_annuity", "pooled_annuity"]
Indexation = Annotated[float, Field(ge=-0.1, le=0.2), AS_FLOAT]
Positive = Annotated[float, Field(ge=0.001, le=1), AS_FLOAT]


class CdcBasis(Body):
    """The economic defaults are our reconstruction of the paper's Table 1."""

    mortality_table: MortalityBasis | None = Field(
        None,
        description="By default the paper's S1PMA if `pymort` is installed, or else fagan-2022.",
    )
    inflation: Rate = 0.02
    wage_growth: Rate = 0.0383
    bond_return: Rate = Field(0.04448, description="Of index-linked bonds, with inflation.")
    stock_return: Rate = Field(
        0.0773, description="The median. Stocks are discounted at their mean."
    )
    volatility: Volatility = 0.153
    entry_age: Annotated[Whole, Field(ge=14, le=70)] = 25
    retirement_age: Annotated[Whole, Field(ge=40, le=75)] = 65
    taper_years: Annotated[Whole, Field(ge=1, le=60)] = Field(
        20, description="From retirement, to no risk."
    )
    accrual_rate: Positive = 0.0125
    target_indexation: Indexation = 0

    @model_validator(mode="after")
    def _ages_are_in_order(self) -> Self:
        if self.entry_age + 2 > self.retirement_age:
            raise ValueError("entry_age must be at least two years below retirement_age")
        return self


class CdcStudy(StudyInput, CdcBasis):
    paths: Paths = 2000
    seed: Seed = 0
    contribution_rate: Positive | None = Field(
        None, description="By default, the steady-state rate."
    )
    open_years: Annotated[Whole, Field(ge=10, le=150)] = 100
    floor: Indexation | None = Field(
        None, description="On h. By default, minus the year's inflation."
    )
    cap: Indexation | None = 0.05
    age_discount: Annotated[float, Field(ge=0, le=0.1), AS_FLOAT] = 0.035
    coefficients: PriceCoefficients | None = Field(
        None, description="By default, they are fitted first."
    )


class InAnyEconomy(CdcStudy):
    economy: Literal["constant", "black_scholes", "mean_reverting"] = Field(
        "black_scholes", description="In the constant one, the valuation basis is borne out."
    )


class Followed(InAnyEconomy):
    generation: Annotated[Whole, Field(ge=0, le=149)] = Field(60, description="To follow by age.")
    annuity_loading: Annotated[float, Field(ge=0, le=0.5), AS_FLOAT] = 0.05
    pooled_annuity_is_indexed: Flag = Field(False, description="The paper prices it as level.")


class Cdc(Followed):
    kind: Literal["cdc"]
    design: AnyDesign = "flat"
    return_error: Annotated[float, Field(ge=0, le=0.05), AS_FLOAT] = Field(
        0.01,
        description="Also run with stocks this much below and above those assumed. 0 for neither.",
    )
    real_yield_varies: Flag = Field(
        False,
        description="In the mean-reverting economy, a plan's bonds and its valuation follow each "
        "path's real yield.",
    )
    economies: EconomiesName | None = Field(
        None,
        description="Fits the mean-reverting economy's prices, wages and yields to this dataset.",
    )


class CrossSubsidies(CdcStudy):
    kind: Literal["cdc_cross_subsidies"]
    design: Design = "flat"
    every_years: Annotated[Whole, Field(ge=1, le=150)] = Field(
        20, description="Between profits by age."
    )


class Calibration(CdcStudy):
    kind: Literal["cdc_calibration"]
    paths: Annotated[Whole, Field(ge=10, le=50_000)] = Field(
        1000, description="Within each scenario."
    )
    scenarios: Annotated[Whole, Field(ge=5, le=1000)] = 50


class ContributionSearch(InAnyEconomy):
    kind: Literal["cdc_contribution_search"]
    design: Literal["flat", "age_related"] = "flat"


class Comparison(Followed):
    kind: Literal["comparison"]
    entry_age: Annotated[Whole, Field(ge=16, le=70)] = 25
    drawdown_rate: Annotated[float, Field(ge=0.03, le=0.08), AS_FLOAT] = Field(
        0.07, description="Before the LIF."
    )
    pool_allocation: Share = 0.25


class CdcGeneration(Reply):
    """Of the lifetime mean, scaled up to a whole career."""

    generation: int
    median_replacement_ratio: float
    lifetime_replacement_ratio: Distribution
    median_if_returns_are_lower: float | None = None
    median_if_returns_are_higher: float | None = None


class CdcYear(Reply):
    year: int
    real_indexation: Distribution
    real_increase: Distribution = Field(description="Over inflation, with any cut or bonus.")
    probability_cut: float
    probability_cut_standard_error: float
    probability_bonus: float
    probability_bonus_standard_error: float


class AtAge(Reply):
    age: int
    replacement_ratio: Distribution


class CdcFacts(Reply):
    contribution_rate: float
    mortality_table: str


class CdcResult(CdcFacts):
    """A frequency is the share of years while the plan is open."""

    generations: list[CdcGeneration]
    ages: list[AtAge]
    years: list[CdcYear]
    cut_frequency: float | None = None
    cut_frequency_standard_error: float | None = None
    bonus_frequency: float | None = None
    bonus_frequency_standard_error: float | None = None
    assets_left: float | None = Field(
        None, description="At the last death: the most on any path, in salaries."
    )


class Profit(Reply):
    year: int
    age: int
    profit: float = Field(description="The value of the new benefit over its contribution, less 1.")
    profit_standard_error: float


class GenerationValue(Reply):
    generation: int
    value: float = Field(description="At the outset, in first-year salaries.")
    value_standard_error: float


class CrossSubsidiesResult(CdcFacts):
    profits: list[Profit]
    generations: list[GenerationValue]
    total_value: float
    total_value_standard_error: float


class AgeSensitivity(Reply):
    """The last three are the share of a year's stock return that reaches each."""

    age: int
    h_duration: float
    formula_h_duration: float
    value: float
    formula_value: float
    nominal_benefit: float


class CalibrationResult(CdcFacts):
    year: int
    coefficients: dict[str, float] = Field(
        description="For risk-neutral prices: a plan's `coefficients`."
    )
    r_squared: float
    formula_coefficients: dict[str, float]
    formula_r_squared: float
    ages: list[AgeSensitivity]


class Trial(Reply):
    contribution_rate: float
    median_real_increase: float


class SearchResult(CdcFacts):
    steady_state_rate: float
    median_real_increase: float = Field(description="At the rate found, in a run of its own.")
    trials: list[Trial]


class ComparedDesign(Reply):
    """Over the last salary, in its money."""

    design: str
    income: Distribution = Field(description="The lifetime mean.")
    worst_change: Distribution = Field(
        description="In real income, over the first 30 years retired."
    )
    bequest: Distribution = Field(description="Expected, on death in retirement.")
    ages: list[AtAge]


class ComparisonResult(CdcFacts):
    designs: list[ComparedDesign]
