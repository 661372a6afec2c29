"""Where a pool or a plan stands, and what has been posted for its next step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from sqlalchemy import Connection, Table

from meitheal.access.caller import Caller
from meitheal.access.work import Work
from meitheal.books import register
from meitheal.books.register import Book
from meitheal.books.schemas import LinkType
from meitheal.books.tables import books
from meitheal.db.bulk import Arrays, in_member_order
from meitheal.db.paging import Window
from meitheal.db.partitions import Partition
from meitheal.errors import Conflict, Invalid
from meitheal.fields import Page
from meitheal.kernel.months import Month
from meitheal.kernel.rules_versions import RULES_VERSION
from meitheal.steps.schemas import Listed, ProductTerms, StepFigures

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
    figures: StepFigures
    rows: Arrays  # in order of member


@dataclass(frozen=True)
class Step:
    """`work_out` is also given the stored figures, when it is run to verify them."""

    label: str
    link_type: LinkType
    month: Month
    table: Table
    reply: type[StepFigures]  # the figures, with the fields of Sealed
    work_out: Callable[[Connection, Mapping[str, Posted], Any], Worked]

    @property
    def enrols(self) -> bool:
        """Whether the month's new members join in this step."""
        return self.link_type != "settlement"


@dataclass(frozen=True)
class Product(Generic[Terms]):
    kind: str
    terms: type[Terms]
    step: Callable[["ProductState[Terms]", int], Step]


@dataclass(frozen=True)
class ProductState(Generic[Terms]):
    product: Product[Terms]
    book: Book
    terms: Terms
    count: int  # of declared steps
    rules_version: int = RULES_VERSION  # of the next step

    @property
    def id(self) -> int:
        return self.book.id

    @property
    def name(self) -> str:
        return self.book.name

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
) -> ProductState[Terms]:
    if lock:
        register.lock_book(connection, name)
    book = register.find_book(connection, name, product.kind)
    return ProductState(product, book, product.terms.model_validate(book.terms), book.link_count)


def create_book(
    work: Work, product: Product[Terms], name: str, terms: Terms
) -> tuple[ProductState[Terms], bool]:
    created = register.register(work, product.kind, name, terms) is not None
    return open_book(work.connection, product, name), created


def list_books(connection: Connection, caller: Caller, kind: str, window: Window) -> Page[Listed]:
    rows = connection.execute(window.apply(register.visible(caller, kind), books.c.name, str))
    return window.page([Listed(**row.terms, name=row.name) for row in rows], lambda each: each.name)
