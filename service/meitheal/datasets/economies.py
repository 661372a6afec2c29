"""Economies: many countries' equity returns and inflation, by year."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.work import Outcome, Work
from meitheal.books.hashing import digest
from meitheal.datasets.schemas import CountryYears, Economies, EconomiesSummary, EconomyYear
from meitheal.datasets.store import DatasetExists, DatasetNotFound
from meitheal.datasets.tables import economies
from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.fields import Page
from meitheal.files.economies import RATES, EconomiesFile
from meitheal.kernel.scenarios.economies import Spell


def put_economies(work: Work, name: str, file: EconomiesFile) -> Outcome[Economies]:
    years = file.frame.rows(named=True)
    content_hash = digest("economies", years)
    row: dict[str, Any] = {
        "name": name,
        "hash": content_hash,
        "years": years,
        "created_by": work.caller.key,
    }
    row["reading"] = file.reading.model_dump(mode="json")
    new = insert(economies).values(row).on_conflict_do_nothing().returning(economies.c.name)
    if created := work.connection.scalar(new):
        work.record("dataset_stored", kind="economies", name=name, hash=content_hash)
    stored = get_economies(work.connection, name)
    if stored.hash != content_hash:
        detail = f"The economies '{name}' have other content. Choose a new name."
        raise DatasetExists(detail, field="name")
    return Outcome(stored, bool(created))


def get_economies(connection: Connection, name: str) -> Economies:
    row = _find(connection, name)
    items = [EconomyYear(**each) for each in row.years]
    countries = []
    for country, own in groupby(items, lambda each: each.country):
        years = [each.year for each in own]
        countries.append(
            CountryYears(
                country=country,
                first_year=years[0],
                last_year=years[-1],
                years=len(years),
                missing_years=sorted(set(range(years[0], years[-1])) - set(years)),
            )
        )
    return Economies(
        name=name, hash=row.hash, reading=row.reading, countries=countries, items=items
    )


def list_economies(connection: Connection, window: Window) -> Page[EconomiesSummary]:
    query = select(economies.c.name, economies.c.hash)
    rows = connection.execute(window.apply(query, economies.c.name.collate("C"), str))
    return window.page([EconomiesSummary(**row._asdict()) for row in rows], lambda it: it.name)


def load_spells(
    connection: Connection, name: str, countries: Sequence[str], field: str
) -> list[Spell]:
    """Of those countries, or of all. `field` is where the caller listed them."""
    years = _find(connection, name).years
    held = list(dict.fromkeys(each["country"] for each in years))
    if unknown := [each for each in countries if each not in held]:
        raise Invalid(f"'{name}' has no {unknown[0]}. It has: {', '.join(held)}.", field=field)
    spells = []
    # Within an unbroken run, a year less its position in the list stays the same.
    for (country, _), run in groupby(
        enumerate(years), lambda each: (each[1]["country"], each[1]["year"] - each[0])
    ):
        own = [year for _, year in run]
        if not countries or country in countries:
            series = (np.array([year[rate] for year in own], dtype=np.float64) for rate in RATES)
            spells.append(Spell(country, own[0]["year"], *series))
    return spells


def _find(connection: Connection, name: str) -> Row[*tuple[Any, ...]]:
    if (row := connection.execute(economies.select().filter_by(name=name)).first()) is None:
        raise DatasetNotFound(f"There are no economies named '{name}'.")
    return row
