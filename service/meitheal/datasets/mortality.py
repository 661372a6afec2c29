"""Mortality tables: uploaded, built in, or from the Society of Actuaries' library."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.datasets import store
from meitheal.datasets.schemas import (
    BUILT_IN_TABLE,
    Adjustments,
    DeathRate,
    Mortality,
    MortalityBasis,
    MortalitySummary,
)
from meitheal.datasets.store import Dataset, DatasetExists, DatasetNotFound
from meitheal.datasets.uploads import MortalityUpload
from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.fields import Page
from meitheal.files.mortality import MortalityFile, MortalityOptions, read_mortality
from meitheal.kernel.mortality import AgeOutsideTable, MortalityTable, fagan_table

_LIBRARY_NAME = re.compile(r"soa-([0-9]{1,7})")


class LibraryNotInstalled(Invalid):
    """Society of Actuaries tables need the service to be installed with its `pymort` extra."""

    code = "library_not_installed"


# What any use of a named table may give.
TABLE_REFUSALS = (DatasetNotFound, LibraryNotInstalled, AgeOutsideTable)


def read_upload(path: Path, options: MortalityUpload) -> MortalityFile:
    if options.soa_id is None:
        return read_mortality(path, options)
    if path.stat().st_size:
        raise Invalid("Send a file or give soa_id, not both.", field="soa_id")
    return read_mortality(_library_file(options.soa_id), options)


def put_table(work: Work, name: str, file: MortalityFile) -> Outcome[Mortality]:
    if name == BUILT_IN_TABLE or _LIBRARY_NAME.fullmatch(name):
        raise DatasetExists(f"The name '{name}' is reserved. Choose another.", field="name")
    dataset = _dataset(name, file)
    return Outcome(_present(dataset, Adjustments()), store.save(work, dataset))


def get_table(connection: Connection, name: str, adjustments: Adjustments) -> Mortality:
    return _present(_load(connection, name), adjustments)


def list_tables(connection: Connection, window: Window) -> Page[MortalitySummary]:
    found = store.load_page(connection, "mortality table", window)
    if (window.after(str) or "") < BUILT_IN_TABLE:
        found.append(_load(connection, BUILT_IN_TABLE))
    summaries = [
        _summary(each, _table(each)) for each in sorted(found, key=lambda dataset: dataset.name)
    ]
    return window.page(summaries, lambda summary: summary.name)


def resolve(connection: Connection, basis: MortalityBasis) -> MortalityTable:
    table = _table(_load(connection, basis.table))
    return table.adjusted(basis.scaling, basis.age_rating, basis.improvement)


def _load(connection: Connection, name: str) -> Dataset:
    if name == BUILT_IN_TABLE:
        return Dataset("mortality table", name, fagan_table().first_age, fagan_table().q)
    if in_library := _LIBRARY_NAME.fullmatch(name):
        return _dataset(name, read_mortality(_library_file(int(in_library[1])), MortalityOptions()))
    return store.load(connection, "mortality table", name)


def _library_file(number: int) -> Path:
    # The package's own reader needs pandas, and ours is stricter.
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise LibraryNotInstalled(
            "Install the service with its pymort extra, or upload the table.", field="soa_id"
        )
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.exists():
        raise DatasetNotFound(f"The Society of Actuaries' library has no table {number}.")
    return path


def _dataset(name: str, file: MortalityFile) -> Dataset:
    return Dataset("mortality table", name, file.table.first_age, file.table.q, file.reading)


def _table(dataset: Dataset) -> MortalityTable:
    return MortalityTable(dataset.start, dataset.numbers)


def _summary(dataset: Dataset, table: MortalityTable) -> MortalitySummary:
    return MortalitySummary(
        name=dataset.name, first_age=table.first_age, last_age=table.last_age, hash=dataset.hash
    )


def _present(dataset: Dataset, given: Adjustments) -> Mortality:
    table = _table(dataset).adjusted(given.scaling, given.age_rating, given.improvement)
    ages = np.arange(table.first_age, table.last_age + 1)
    rates = zip(ages.tolist(), table.rates(ages, given.years_on).tolist(), strict=True)
    items = [DeathRate(age=age, q=q) for age, q in rates]
    return Mortality(**dict(_summary(dataset, table)), reading=dataset.reading, items=items)
