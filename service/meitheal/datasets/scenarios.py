"""Scenario sets: paths from a user's own generator."""

import hashlib

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.work import Outcome, Work
from meitheal.books.hashing import digest
from meitheal.datasets.schemas import ScenarioSet
from meitheal.datasets.store import DatasetExists, DatasetNotFound
from meitheal.datasets.tables import scenario_sets
from meitheal.db.bulk import fetch_row
from meitheal.files.scenarios import ScenarioFile
from meitheal.kernel.numbers import Floats


def put_set(work: Work, name: str, file: ScenarioFile) -> Outcome[ScenarioSet]:
    months, paths = file.series["return"].shape
    numbers = np.array(list(file.series.values()), dtype=">f8").tobytes()
    shape = {"series": list(file.series), "months": months, "paths": paths}
    content_hash = digest(shape, hashlib.sha256(numbers).hexdigest())
    row = {**shape, "name": name, "hash": content_hash, "numbers": numbers}
    row |= {"reading": file.reading.model_dump(mode="json"), "created_by": work.caller.key}
    new = insert(scenario_sets).values(row).on_conflict_do_nothing().returning(scenario_sets.c.name)
    if created := work.connection.scalar(new):
        work.record("dataset_stored", kind="scenario set", name=name, hash=content_hash)
    stored = get_set(work.connection, name)
    if stored.hash != content_hash:
        raise DatasetExists(f"The scenario set '{name}' has other content.", field="name")
    return Outcome(stored, bool(created))


def get_set(connection: Connection, name: str) -> ScenarioSet:
    query = select(*(scenario_sets.c[field] for field in ScenarioSet.model_fields))
    if (row := connection.execute(query.filter_by(name=name)).first()) is None:
        raise DatasetNotFound(f"There is no scenario set named '{name}'.")
    return ScenarioSet(**row._asdict())


def load(connection: Connection, name: str) -> dict[str, Floats]:
    shape = get_set(connection, name)
    (numbers,) = fetch_row(connection, "SELECT numbers FROM scenario_sets WHERE name = %s", name)
    series = np.frombuffer(numbers, ">f8").astype(np.float64).reshape(-1, shape.months, shape.paths)
    return dict(zip(shape.series, series, strict=True))
