"""Market models, and shocks to lay over them. Rates are yearly."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meitheal.fields import AS_FLOAT, Body, Name, Text, Whole

MAX_YEARS = 200

Rate = Annotated[float, Field(ge=-0.1, le=0.3), AS_FLOAT]
Share = Annotated[float, Field(ge=0, le=1), AS_FLOAT]
Volatility = Annotated[float, Field(ge=0, le=0.6), AS_FLOAT]
SmallVolatility = Annotated[float, Field(ge=0, le=0.2), AS_FLOAT]
Persistence = Annotated[float, Field(ge=0, le=0.99), AS_FLOAT]
Year = Annotated[Whole, Field(ge=1, le=MAX_YEARS, description="Of the study, counted from 1.")]
EconomiesName = Annotated[Name, Field(description="A dataset from `PUT /v1/economies/{name}`.")]
Countries = Annotated[
    list[Text], Field(max_length=300, description="Of those in `economies`. By default, all.")
]


class EconomyRates(Body):
    """Constants, or medians where the model varies them. The defaults are the papers'."""

    inflation: Rate = 0.019
    wage_growth: Rate = 0.019
    bond_yield: Rate = 0.015


class LognormalMarket(EconomyRates):
    model: Literal["lognormal"]
    median_return: Rate = 0.055
    volatility: Volatility = 0.15


class _FromHistory(EconomyRates):
    median_return: Rate | None = Field(None, description="Shifts the history to grow at this rate.")


class BootstrapMarket(_FromHistory):
    """Blocks of a monthly `series`, or of countries' real yearly returns with `inflation` added."""

    model: Literal["bootstrap"]
    series: Name | None = None
    economies: EconomiesName | None = None
    countries: Countries = Field([])
    block_months: Annotated[Whole, Field(ge=1, le=600)] = Field(
        24, description="With `economies`, a whole number of years."
    )


class RegimeMarket(_FromHistory):
    model: Literal["regimes"]
    series: Name


class MeanRevertingMarket(EconomyRates):
    """With `economies`, each volatility, persistence and link that is left out is fitted to it.

    Without a dataset, their defaults are only illustrative.
    """

    model: Literal["mean_reverting"]
    economies: EconomiesName | None = None
    countries: Countries = Field([])
    median_return: Rate = 0.055
    volatility: Volatility = 0.15
    inflation_volatility: SmallVolatility = 0.012
    inflation_persistence: Persistence = 0.6
    wage_volatility: SmallVolatility = 0.01
    wage_persistence: Persistence = 0.4
    yield_volatility: SmallVolatility = 0.005
    yield_persistence: Persistence = 0.9
    yield_inflation_link: Share = 0.3
    bond_duration: Annotated[float, Field(ge=0, le=30), AS_FLOAT] = 10
    reverting_share: Share = 0.5
    equity_persistence: Persistence = 0.9


class ScenarioMarket(EconomyRates):
    model: Literal["scenarios"]
    scenario_set: Name


MarketModel = Annotated[
    LognormalMarket | BootstrapMarket | RegimeMarket | MeanRevertingMarket | ScenarioMarket,
    Field(discriminator="model"),
]


class MarketFall(Body):
    """That year's return is replaced on every path."""

    type: Literal["market_fall"]
    year: Year
    one_in: Annotated[Whole, Field(ge=3, le=1000)] | None = Field(
        None, description="Takes the model's own quantile: 25 or 200, say."
    )
    size: Annotated[float, Field(gt=0, le=0.99), AS_FLOAT] | None = Field(
        None, description="Or give the fall: 0.4 is a return of −40%."
    )
    recovery_years: Annotated[Whole, Field(ge=0, le=50)] = Field(
        0, description="The gap to a median year is made up over these. With 0, it lasts."
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.one_in is None) == (self.size is None):
            raise ValueError("give either one_in or size")
        return self


class ReturnShift(Body):
    """From that year on."""

    type: Literal["return_shift"]
    year: Year
    change: Annotated[float, Field(ge=-0.1, le=0.1), AS_FLOAT] = Field(
        0, description="Added to the median return."
    )
    volatility_multiple: Annotated[float, Field(ge=0, le=3), AS_FLOAT] = 1


class MortalityFall(Body):
    """From that year on."""

    type: Literal["mortality_fall"]
    year: Year
    size: Annotated[float, Field(gt=0, le=0.9), AS_FLOAT] = 0.2


Shock = Annotated[MarketFall | ReturnShift | MortalityFall, Field(discriminator="type")]
