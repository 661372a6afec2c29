"""Where a pool or a plan stands, and what has been posted for its next step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from sqlalchemy import Connection, Table, select

from meitheal.access.caller import Caller
from meitheal.access.work import Work
from meitheal.db import locks
from meitheal.db.bulk import Arrays, in_member_order
from meitheal.db.paging import Window
from meitheal.db.partitions import Partition
from meitheal.errors import Conflict, HistoryDamaged, Invalid
from meitheal.fields import Page
from meitheal.kernel.months import Month
from meitheal.schemes import register, store
from meitheal.schemes.tables import schemes
from meitheal.steps.schemas import Figures, Listed, ProductTerms
from meitheal.steps.tables import steps

Terms = TypeVar("Terms", bound=ProductTerms)


class OutOfOrder(Conflict):
    """Cycles and years are taken in order, one at a time."""

    code = "out_of_order"


class AlreadyDeclared(Conflict):
    """This is declared with other inputs, so it cannot change."""

    code = "already_declared"


class NoMembers(Invalid):
    """There is no living member."""

    code = "no_members"


@dataclass(frozen=True)
class Posted:
    content: Any
    records: bytes
    posted_by: str

    @property
    def arrays(self) -> Arrays:
        numbers = np.frombuffer(self.records, ">i8").astype(np.int64).reshape(len(self.content), -1)
        return dict(zip(self.content, numbers, strict=True))


@dataclass(frozen=True)
class Worked:
    figures: Figures
    rows: Arrays  # in order of member


@dataclass(frozen=True)
class Step:
    """`work_out` is also given the stored figures, when it is run to verify them."""

    label: str
    month: Month
    table: Table
    reply: type[Figures]  # the figures, with the fields of Sealed
    work_out: Callable[[Connection, Mapping[str, Posted], Any], Worked]
    enrols: bool  # the month's new members join in this step


@dataclass(frozen=True)
class Product(Generic[Terms]):
    kind: str
    terms: type[Terms]
    step: Callable[["Book[Terms]", int], Step]


@dataclass(frozen=True)
class Book(Generic[Terms]):
    product: Product[Terms]
    id: int
    name: str
    terms: Terms
    count: int  # of declared steps
    last_hash: str

    def step(self, number: int) -> Step:
        return self.product.step(self, number)

    def require_next(self, number: int) -> None:
        if number != self.count:
            label = self.step(self.count).label
            raise OutOfOrder(
                f"{self.step(number).label} is out of order: next comes {label.lower()}."
            )

    def partition(self, number: int) -> Partition:
        return Partition(self.step(number).table, self.id, self.step(number).month)

    def rows(self, connection: Connection, number: int, *names: str) -> Arrays:
        """A declared step's, in order of member."""
        return in_member_order(self.partition(number).read(connection, None, names or None))


def open_book(
    connection: Connection, product: Product[Terms], name: str, lock: bool = False
) -> Book[Terms]:
    if lock:
        locks.hold(connection, "scheme", name)
    row = store.scheme_row(connection, name, product.kind)
    last_hash = row.hash
    if row.month_count:
        last = select(steps.c.hash).filter_by(scheme_id=row.id, number=row.month_count - 1)
        if (last_hash := connection.scalar(last)) is None:
            raise HistoryDamaged("The last declaration is missing. Run the verification.")
    return Book(
        product, row.id, name, product.terms.model_validate(row.terms), row.month_count, last_hash
    )


def create_book(
    work: Work, product: Product[Terms], name: str, terms: Terms
) -> tuple[Book[Terms], bool]:
    created = register.register(work, product.kind, name, terms)
    return open_book(work.connection, product, name), created


def list_books(connection: Connection, caller: Caller, kind: str, window: Window) -> Page[Listed]:
    rows = connection.execute(window.apply(register.visible(caller, kind), schemes.c.name, str))
    return window.page([Listed(**row.terms, name=row.name) for row in rows], lambda each: each.name)
