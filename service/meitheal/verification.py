"""Verifying whatever has a name: a scheme, a survival pool or a CDC plan."""

from collections.abc import Iterator
from typing import Any

from meitheal.cdc.year import PLANS
from meitheal.db.engine import Database
from meitheal.pools.cycle import POOLS
from meitheal.schemes import store, verify
from meitheal.schemes.schemas.months import Verification
from meitheal.steps import declare
from meitheal.steps.book import Product

_PRODUCTS: dict[str, Product[Any]] = {POOLS.kind: POOLS, PLANS.kind: PLANS}


def verify_all(
    database: Database, names: list[str] | None = None
) -> Iterator[tuple[str, Verification]]:
    with database.reading() as connection:
        kinds = store.kinds_by_name(connection)
    for name in names or kinds:
        with database.reading() as connection:
            if product := _PRODUCTS.get(kinds.get(name, "")):
                yield name, declare.verify(connection, product, name)
            else:
                yield name, verify.verify(connection, name)
