from typing import Annotated

from fastapi import Query, Response

from meitheal.datasets import economies, mortality, scenarios, series
from meitheal.datasets.schemas import (
    Adjustments,
    Economies,
    EconomiesSummary,
    MarketSeries,
    Mortality,
    MortalitySummary,
    ScenarioSet,
    SeriesSummary,
)
from meitheal.datasets.store import DatasetExists, DatasetNotFound
from meitheal.datasets.uploads import MortalityUpload, SeriesUpload
from meitheal.fields import Page
from meitheal.files.economies import read_economies
from meitheal.files.market import read_series
from meitheal.files.options import ImportOptions
from meitheal.files.scenarios import read_scenarios
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing, as_asked
from meitheal.http.routing import FileBody, Routes, name_in_path

routes = Routes("/v1", "Datasets")

DatasetName = Annotated[str, name_in_path("invented")]

_INVENTED_RETURNS = "month,total_return\n" + "".join(
    f"{2020 + n // 12}-{n % 12 + 1:02d},{(n * 7 % 11 - 4) / 100}\n" for n in range(24)
)
_INVENTED_ECONOMIES = "country,year,equity_return,inflation\n" + "".join(
    f"{country},{2000 + n},{(n * step % 11 - 4) / 20},0.02\n"
    for country, step in (("Arcadia", 7), ("Borduria", 3))
    for n in range(5)
)


@routes.put(
    "/market-series/{name}",
    "analyst",
    DatasetExists,
    creates=True,
    file=FileBody(_INVENTED_RETURNS),
)
def put_market_series(
    call: Call, name: DatasetName, upload: Upload, options: Annotated[SeriesUpload, Query()]
) -> MarketSeries:
    """Store a market history as monthly returns.

    The file may hold levels or returns, daily or monthly, as Yahoo, yfinance, investing.com, FRED,
    MSCI or Kenneth French give them. A stored series never changes: try `dry_run` first.
    """
    call.dry_run = options.dry_run
    return call.write(series.put_series, name, read_series(upload.path, options))


@routes.get("/market-series/{name}", "reader", DatasetNotFound, reply=MarketSeries, csv=True)
def get_market_series(call: Call, name: DatasetName) -> MarketSeries | Response:
    """Read a whole series, and how its file was read."""
    return as_asked(call.request, call.read(series.get_series, name))


@routes.listing("/market-series", "reader", SeriesSummary)
def list_market_series(call: Call, listing: Listing) -> Page[SeriesSummary] | Response:
    """List the market series."""
    return listing.of(lambda window: call.read(series.list_series, window))


@routes.put(
    "/mortality-tables/{name}",
    "analyst",
    DatasetExists,
    DatasetNotFound,
    mortality.LibraryNotInstalled,
    creates=True,
    file=FileBody("age,qx\n100,0.35\n101,0.4\n102,0.5\n103,1\n", required=False),
)
def put_mortality_table(
    call: Call, name: DatasetName, upload: Upload, options: Annotated[MortalityUpload, Query()]
) -> Mortality:
    """Store a mortality table.

    The file may be XTbML, a table of `age` with `qx` or `lx`, or a download from the ONS, the ABS
    or the Human Mortality Database. A stored table never changes: try `dry_run` first.
    """
    call.dry_run = options.dry_run
    return call.write(mortality.put_table, name, mortality.read_upload(upload.path, options))


@routes.get(
    "/mortality-tables/{name}",
    "reader",
    DatasetNotFound,
    mortality.LibraryNotInstalled,
    reply=Mortality,
    csv=True,
)
def get_mortality_table(
    call: Call, name: DatasetName, adjustments: Annotated[Adjustments, Query()]
) -> Mortality | Response:
    """Read a whole table, with any adjustments.

    `fagan-2022` is built in. With the `pymort` extra, `soa-2386` is the Society of Actuaries' table
    2386, and so on.
    """
    return as_asked(call.request, call.read(mortality.get_table, name, adjustments))


@routes.listing("/mortality-tables", "reader", MortalitySummary)
def list_mortality_tables(call: Call, listing: Listing) -> Page[MortalitySummary] | Response:
    """List the stored tables and the built-in one."""
    return listing.of(lambda window: call.read(mortality.list_tables, window))


@routes.put(
    "/scenario-sets/{name}",
    "analyst",
    DatasetExists,
    creates=True,
    file=FileBody(
        "path,month,return\n"
        + "".join(f"{path},{month},0.00{path}\n" for path in (1, 2) for month in range(1, 13))
    ),
)
def put_scenario_set(
    call: Call, name: DatasetName, upload: Upload, options: Annotated[ImportOptions, Query()]
) -> ScenarioSet:
    """Store market paths from your own generator, for studies to run on.

    Columns: `path` and `month`, both numbers; `return`, for the month; and optionally `inflation`,
    `wage_growth` and `bond_yield`, as yearly rates. Up to 3,000,000 rows.
    """
    call.dry_run = options.dry_run
    return call.write(scenarios.put_set, name, read_scenarios(upload.path, options))


@routes.get("/scenario-sets/{name}", "reader", DatasetNotFound)
def get_scenario_set(call: Call, name: DatasetName) -> ScenarioSet:
    """Read a scenario set's size, and how its file was read."""
    return call.read(scenarios.get_set, name)


@routes.put(
    "/economies/{name}", "analyst", DatasetExists, creates=True, file=FileBody(_INVENTED_ECONOMIES)
)
def put_economies(
    call: Call, name: DatasetName, upload: Upload, options: Annotated[ImportOptions, Query()]
) -> Economies:
    """Store a long history of many countries, for the `history` study and for market models.

    The file is the Jordà–Schularick–Taylor Macrohistory workbook, or a table of `country`, `year`,
    `equity_return` and `inflation`, with `bond_yield` and `wage_growth` if you have them. Rates are
    yearly fractions. A year with no return or no inflation is left out, and listed in `reading`.
    """
    call.dry_run = options.dry_run
    return call.write(economies.put_economies, name, read_economies(upload.path, options))


@routes.get("/economies/{name}", "reader", DatasetNotFound, reply=Economies, csv=True)
def get_economies(call: Call, name: DatasetName) -> Economies | Response:
    """Read every country's years, and how the file was read."""
    return as_asked(call.request, call.read(economies.get_economies, name))


@routes.listing("/economies", "reader", EconomiesSummary)
def list_economies(call: Call, listing: Listing) -> Page[EconomiesSummary] | Response:
    """List the datasets of economies."""
    return listing.of(lambda window: call.read(economies.list_economies, window))
