"""What the two kinds of dataset share: a run of numbers, stored once under a name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, Row
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.work import Work
from meitheal.books.hashing import digest
from meitheal.datasets.tables import datasets
from meitheal.db.paging import Window
from meitheal.errors import Conflict, NotFound
from meitheal.files.options import Reading
from meitheal.kernel.alerts import Alert
from meitheal.kernel.numbers import Floats

Kind = Literal["market series", "mortality table"]


class DatasetNotFound(NotFound):
    """There is no dataset of this name."""

    code = "dataset_not_found"


class DatasetExists(Conflict):
    """A dataset of this name has other content. Results rest on it, so it never changes."""

    code = "dataset_exists"


@dataclass(frozen=True, eq=False)
class Dataset:
    kind: Kind
    name: str
    start: int
    numbers: Floats
    reading: Reading | None = None
    warnings: Sequence[Alert] = ()

    @property
    def hash(self) -> str:
        return digest(self.kind, self.start, (self.numbers + 0.0).tolist())  # -0.0 becomes 0.0


def save(work: Work, dataset: Dataset) -> bool:
    """Returns whether it is new."""
    assert dataset.reading
    row = {
        **vars(dataset),
        "numbers": dataset.numbers.tolist(),
        "reading": dataset.reading.model_dump(mode="json"),
        "warnings": [vars(warning) for warning in dataset.warnings],
        "hash": dataset.hash,
        "created_by": work.caller.key,
    }
    new = insert(datasets).values(row).on_conflict_do_nothing().returning(datasets.c.name)
    if work.connection.scalar(new):
        work.record("dataset_stored", kind=dataset.kind, name=dataset.name, hash=dataset.hash)
        return True
    if load(work.connection, dataset.kind, dataset.name).hash != dataset.hash:
        raise DatasetExists(
            f"The {dataset.kind} '{dataset.name}' has other content. Choose a new name.",
            field="name",
        )
    return False


def load(connection: Connection, kind: Kind, name: str) -> Dataset:
    row = connection.execute(datasets.select().filter_by(kind=kind, name=name)).first()
    if row is None:
        raise DatasetNotFound(f"There is no {kind} named '{name}'.")
    return _dataset(row)


def load_page(connection: Connection, kind: Kind, window: Window) -> list[Dataset]:
    query = window.apply(datasets.select().filter_by(kind=kind), datasets.c.name.collate("C"), str)
    return [_dataset(row) for row in connection.execute(query)]


def _dataset(row: Row[*tuple[Any, ...]]) -> Dataset:
    reading, warnings = Reading(**row.reading), [Alert(**each) for each in row.warnings]
    return Dataset(row.kind, row.name, row.start, np.array(row.numbers), reading, warnings)
