"""Market series, mortality tables, scenario sets and countries' long histories."""

from collections.abc import Iterator
from typing import Any, Unpack

from meitheal.client.arguments import (
    ImportOptions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File
from meitheal.datasets.schemas import (
    Economies,
    EconomiesSummary,
    MarketSeries,
    Mortality,
    MortalitySummary,
    ScenarioSet,
    SeriesSummary,
)


class DatasetMethods(Connection):
    def put_market_series(self, name: str, file: File, **options: Any) -> MarketSeries:
        path = path_of("market-series", name)
        return self._call(MarketSeries, "PUT", path, content=file, params=options)

    def market_series(self, name: str) -> MarketSeries:
        return self._call(MarketSeries, "GET", path_of("market-series", name))

    def all_market_series(self) -> Iterator[SeriesSummary]:
        return self._list(SeriesSummary, path_of("market-series"))

    def put_mortality_table(self, name: str, file: File | None = None, **options: Any) -> Mortality:
        """Pass a file, or the `soa_id` of a Society of Actuaries table."""
        path = path_of("mortality-tables", name)
        return self._call(Mortality, "PUT", path, content=file, params=options)

    def mortality_table(self, name: str, **adjustments: Any) -> Mortality:
        """`adjustments` may have `scaling`, `age_rating`, `improvement` and `years_on`."""
        return self._call(Mortality, "GET", path_of("mortality-tables", name), params=adjustments)

    def mortality_tables(self) -> Iterator[MortalitySummary]:
        return self._list(MortalitySummary, path_of("mortality-tables"))

    def put_scenario_set(
        self, name: str, file: File, **options: Unpack[ImportOptions]
    ) -> ScenarioSet:
        path = path_of("scenario-sets", name)
        return self._call(ScenarioSet, "PUT", path, content=file, params=options)

    def scenario_set(self, name: str) -> ScenarioSet:
        return self._call(ScenarioSet, "GET", path_of("scenario-sets", name))

    def put_economies(self, name: str, file: File, **options: Unpack[ImportOptions]) -> Economies:
        path = path_of("economies", name)
        return self._call(Economies, "PUT", path, content=file, params=options)

    def economies(self, name: str) -> Economies:
        return self._call(Economies, "GET", path_of("economies", name))

    def all_economies(self) -> Iterator[EconomiesSummary]:
        return self._list(EconomiesSummary, path_of("economies"))
