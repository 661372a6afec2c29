from typing import Annotated, Any

from pydantic import Field, model_validator

from meitheal.fields import AS_FLOAT, Body, MonthField, Name, Notice, Reply, Whole
from meitheal.files.options import Reading

BUILT_IN_TABLE = "fagan-2022"

Scaling = Annotated[float, Field(gt=0, le=10, description="Multiplies every rate."), AS_FLOAT]
Improvement = Annotated[
    float, Field(ge=-0.1, le=0.1, description="The share by which rates fall each year."), AS_FLOAT
]
_RATING = Field(ge=-30, le=30, description="+2 gives each life the rates of one two years older.")


class Adjustments(Body):
    scaling: Scaling = 1
    age_rating: Annotated[int, _RATING] = 0
    improvement: Improvement = 0
    years_on: Annotated[int, Field(ge=0, le=200, description="Years of improvement.")] = 0


class MortalityBasis(Body):
    """A table with adjustments. A table's name alone is accepted too."""

    table: Name = BUILT_IN_TABLE
    scaling: Scaling = 1
    age_rating: Annotated[Whole, _RATING] = 0
    improvement: Improvement = 0

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        described = handler.resolve_ref_schema(reference := handler(schema))
        described["type"] = ["object", "string"]
        return reference


class MonthlyReturn(Reply, serialize_by_alias=True, validate_by_name=True):
    month: MonthField
    rate: float = Field(alias="return")


class DeathRate(Reply):
    age: int
    q: float


class SeriesSummary(Reply):
    name: str
    first_month: MonthField
    last_month: MonthField
    months: int
    hash: str


class MarketSeries(SeriesSummary):
    reading: Reading
    warnings: list[Notice]
    items: list[MonthlyReturn]


class MortalitySummary(Reply):
    name: str
    first_age: int
    last_age: int
    hash: str = Field(description="Of the table as stored, before any adjustment.")


class Mortality(MortalitySummary):
    reading: Reading | None
    items: list[DeathRate]


class ScenarioSet(Reply):
    name: str
    paths: int
    months: int
    series: list[str]
    hash: str
    reading: Reading


class EconomyYear(Reply):
    """Yearly rates, as fractions. The equity return includes dividends and inflation."""

    country: str
    year: int
    equity_return: float
    inflation: float
    bond_yield: float | None
    wage_growth: float | None


class CountryYears(Reply):
    country: str
    first_year: int
    last_year: int
    years: int
    missing_years: list[int] = Field(description="Between the first and the last.")


class EconomiesSummary(Reply):
    name: str
    hash: str


class Economies(EconomiesSummary):
    reading: Reading
    countries: list[CountryYears]
    items: list[EconomyYear]
