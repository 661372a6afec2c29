"""The scheme in every window of many countries' histories, and what that finds."""

from typing import Literal

from pydantic import Field

from meitheal.fields import Reply
from meitheal.studies.schemas.cashflows import CashflowModel, PopulationCashflow
from meitheal.studies.schemas.inputs import SchemeStudy, Years
from meitheal.studies.schemas.markets import Countries, EconomiesName, EconomyRates


class History(SchemeStudy, EconomyRates):
    kind: Literal["history"]
    economies: EconomiesName
    countries: Countries = Field([])
    years: Years = Field(100, description="In each window.")
    cashflow: CashflowModel = PopulationCashflow(shape="population")
    prices: Literal["steady", "historical"] = Field(
        "steady",
        description="`steady` adds this study's inflation to each year's real return. "
        "`historical` keeps each country's own inflation and bond yields, and wages keep this "
        "study's margin over prices.",
    )


class HistoryWindow(Reply):
    country: str
    first_year: int
    last_year: int
    real_market_return: float = Field(description="Of equities, a year.")
    real_external_support: float = Field(description="In the money of the window's first year.")
    real_unfunded_benefits: float
    first_support_year: int | None = Field(description="Of the calendar.")
    peak_ratio: float
    lowest_yearly_return: float


class CountryWindows(Reply):
    country: str
    windows: int
    windows_needing_support: int
    real_market_return: float | None = Field(description="A year, in its median window.")


class HistoryResult(Reply):
    windows: int
    windows_needing_support: int
    countries: list[CountryWindows]
    worst_windows: list[HistoryWindow] = Field(
        description="Each country's worst, by its support and then by its peak ratio."
    )
    all_windows: list[HistoryWindow]
    notices: list[str]
