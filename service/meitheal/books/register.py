"""The one register of schemes, survival pools and CDC plans. No two books share a name."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel
from sqlalchemy import Connection, Row, Select, bindparam, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.caller import Caller
from meitheal.access.work import Work
from meitheal.books.hashing import digest
from meitheal.books.refusals import BookExists, BookNotFound
from meitheal.books.tables import books, links
from meitheal.db import locks
from meitheal.errors import HistoryDamaged

_IS_LAST = (links.c.book_id == books.c.id) & (links.c.number == books.c.link_count)
# A kind of book may join its own table to this, to read both at once.
BOOK_BY_NAME = (
    select(books, links.c.hash.label("last_link_hash"))
    .outerjoin_from(books, links, _IS_LAST)
    .where(books.c.name == bindparam("name"))
)


@dataclass(frozen=True)
class Book:
    id: int
    name: str
    kind: str
    terms: Any  # as stored
    hash: str
    created_by: str
    created_at: datetime
    link_count: int
    last_link_hash: str | None

    @classmethod
    def from_row(cls, row: Row[*tuple[Any, ...]]) -> Self:
        return cls(*row[: len(fields(cls))])

    @property
    def last_hash(self) -> str:
        """What the next link follows."""
        if self.link_count == 0:
            return self.hash
        if self.last_link_hash is None:
            raise HistoryDamaged("The last link of the chain is missing. Run the verification.")
        return self.last_link_hash


def terms_hash(name: str, stored_terms: object) -> str:
    return digest(name, stored_terms)


def register(work: Work, kind: str, name: str, settings: BaseModel) -> int | None:
    """Returns the book's id if it is new."""
    terms = settings.model_dump(mode="json")
    row = {"kind": kind, "name": name, "terms": terms, "hash": terms_hash(name, terms)}
    new = insert(books).values(**row, created_by=work.caller.key).on_conflict_do_nothing()
    if book_id := work.connection.scalar(new.returning(books.c.id)):
        work.record("scheme_created", name, kind=kind)
        return int(book_id)
    held = find_book(work.connection, name)
    if held.kind != kind:
        raise BookExists(f"'{name}' is the name of a {held.kind}. Choose another.", field="name")
    for field, value in type(settings).model_validate(held.terms):
        if value != getattr(settings, field):
            raise BookExists(
                f"The {kind} '{name}' exists, and its {field} differs. Its terms are final.",
                field=field,
            )
    return None


def lock_book(connection: Connection, name: str, shared: bool = False) -> None:
    """Every writer takes the lock before it reads, and so sees what the last one left."""
    locks.hold(connection, "scheme", name, shared=shared)


def find_book(connection: Connection, name: str, kind: str | None = None) -> Book:
    return Book.from_row(book_row(connection, BOOK_BY_NAME, name, kind))


def book_row(
    connection: Connection, query: Select[*tuple[Any, ...]], name: str, kind: str | None
) -> Row[*tuple[Any, ...]]:
    row = connection.execute(query, {"name": name}).first()
    if row is None or kind not in (None, row.kind):
        raise BookNotFound(f"There is no {kind or 'scheme, pool or plan'} named '{name}'.")
    return row


def visible(caller: Caller, kind: str | None = None) -> Select[*tuple[Any, ...]]:
    query = books.select().filter_by(kind=kind) if kind else books.select()
    return query if caller.schemes is None else query.where(books.c.name.in_(caller.schemes))


def book_names(connection: Connection, caller: Caller) -> list[str]:
    return [row.name for row in connection.execute(visible(caller).order_by("name"))]
