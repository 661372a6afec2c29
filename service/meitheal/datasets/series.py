"""Market series: monthly returns with no gap."""

from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.datasets import store
from meitheal.datasets.schemas import MarketSeries, MonthlyReturn, SeriesSummary
from meitheal.datasets.store import Dataset
from meitheal.db.paging import Window
from meitheal.fields import Page, notices
from meitheal.files.market import SeriesFile
from meitheal.kernel.months import Month


def put_series(work: Work, name: str, file: SeriesFile) -> Outcome[MarketSeries]:
    start = file.first_month.index
    dataset = Dataset("market series", name, start, file.returns, file.reading, file.warnings)
    return Outcome(_present(dataset), store.save(work, dataset))


def get_series(connection: Connection, name: str) -> MarketSeries:
    return _present(store.load(connection, "market series", name))


def list_series(connection: Connection, window: Window) -> Page[SeriesSummary]:
    found = store.load_page(connection, "market series", window)
    return window.page([_summary(each) for each in found], lambda summary: summary.name)


def _summary(dataset: Dataset) -> SeriesSummary:
    first, months = Month(dataset.start), len(dataset.numbers)
    return SeriesSummary(
        name=dataset.name,
        first_month=first,
        last_month=first + (months - 1),
        months=months,
        hash=dataset.hash,
    )


def _present(dataset: Dataset) -> MarketSeries:
    assert dataset.reading
    items = [
        MonthlyReturn.model_validate({"month": Month(index), "return": rate})
        for index, rate in enumerate(dataset.numbers.tolist(), start=dataset.start)
    ]
    return MarketSeries(
        **dict(_summary(dataset)),
        reading=dataset.reading,
        warnings=notices(dataset.warnings),
        items=items,
    )
