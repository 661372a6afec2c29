"""The chain: everything final is a link, which follows the hash of the one before it."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, text
from sqlalchemy.exc import IntegrityError

from meitheal.access.work import Work
from meitheal.books import format1
from meitheal.books.hashing import canonical, hash_of
from meitheal.books.refusals import LinkNotFound
from meitheal.books.register import Book, find_book
from meitheal.books.schemas import Link, LinkType
from meitheal.books.seals import Seal
from meitheal.books.sign_off import noted_contributors
from meitheal.books.tables import links
from meitheal.changes.announce import announce
from meitheal.changes.schemas import ChangeType
from meitheal.db.paging import Window, serial
from meitheal.errors import HistoryDamaged
from meitheal.fields import Page
from meitheal.kernel.months import Month

FORMAT = 2

_ANNOUNCED_AS: dict[LinkType, ChangeType] = {
    "month": "month.declared",
    "wind_up": "scheme.wound_up",
    "opening": "cycle.opened",
    "settlement": "cycle.settled",
    "year": "year.declared",
}

_APPEND = text("""
    WITH counted AS (UPDATE books SET link_count = :number WHERE id = :book_id),
        sealed AS (DELETE FROM contributors WHERE book_id = :book_id AND link = :number)
    INSERT INTO links
    VALUES (:book_id, :number, :type, :month, :format, :rules_version, :previous, :hash, :payload, :key)
""")


@dataclass(frozen=True)
class LinkRecord:
    book_id: int
    number: int
    type: LinkType
    month: Month
    format: int
    rules_version: int
    previous: str
    hash: str
    payload: str | None
    sealed_by: str | None = None  # until it is appended
    sealed_at: datetime | None = None

    @cached_property
    def content(self) -> dict[str, Any]:
        return dict(json.loads(self.payload or ""))

    @cached_property
    def seals(self) -> list[Seal]:
        return [Seal(**each) for each in self.content["seals"]]

    def covered(self, table: str) -> Sequence[str]:
        """The table's columns as they were when the link was made. Later ones say nothing of it."""
        if self.format == 1:
            return format1.COLUMNS[table]
        return next(seal.covered for seal in self.seals if seal.table == table)


def identity_of(book: Book) -> dict[str, object]:
    return {name: vars(book)[name] for name in ("name", "kind", "hash", "created_by", "created_at")}


def next_link(
    book: Book,
    kind: LinkType,
    month: Month,
    rules_version: int,
    authors: Collection[str],
    terms: Mapping[str, object],
    seals: Sequence[Seal],
) -> LinkRecord:
    """The payload holds no time of its own, so a dry run shows the hash that the link will have."""
    own: dict[str, Any] = {
        "number": book.link_count + 1,
        "type": kind,
        "month": month,
        "format": FORMAT,
        "rules_version": rules_version,
        "previous": book.last_hash,
    }
    sealed = {"book": identity_of(book), "contributors": sorted(authors), "terms": terms}
    payload = canonical({**own, **sealed, "seals": [seal.as_json() for seal in seals]})
    return LinkRecord(book.id, **own, hash=hash_of(payload), payload=payload)


def append(work: Work, book: Book, link: LinkRecord) -> Book:
    """In the transaction that stores the rows which it seals. Returns the book as it then stands."""
    row = vars(link) | {"month": link.month.first_day, "key": work.caller.key}
    try:
        work.connection.execute(_APPEND, row)
    except IntegrityError:
        raise HistoryDamaged("The count of links is wrong. Run the verification.") from None
    kind = _ANNOUNCED_AS[link.type]
    announce(
        work.connection, kind, [book.name], month=link.month, link_hash=link.hash, link=link.number
    )
    return replace(book, link_count=link.number, last_link_hash=link.hash)


def find_link(connection: Connection, book_id: int, number: int) -> LinkRecord | None:
    row = connection.execute(links.select().filter_by(book_id=book_id, number=number)).first()
    return LinkRecord(*row) if row else None


def get_link(connection: Connection, kind: str, name: str, number: int) -> Link:
    book = find_book(connection, name, kind)
    if (link := find_link(connection, book.id, number)) is None:
        if number <= book.link_count:
            raise HistoryDamaged(f"The link {number} is missing. Run the verification.")
        raise LinkNotFound(f"There is no link {number}. The chain has {book.link_count}.")
    return _present(connection, link)


def list_links(connection: Connection, kind: str, name: str, window: Window) -> Page[Link]:
    query = links.select().filter_by(book_id=find_book(connection, name, kind).id)
    query = window.apply(query, links.c.number, lambda cursor: min(serial(cursor), 2**31 - 1))
    shown = [_present(connection, LinkRecord(*row)) for row in connection.execute(query).all()]
    return window.page(shown, lambda link: link.number)


def _present(connection: Connection, link: LinkRecord) -> Link:
    try:
        authors = (
            sorted(noted_contributors(connection, link.book_id, link.number))
            if link.format == 1
            else list(link.content["contributors"])
        )
    except (ValueError, LookupError, TypeError):
        authors = []  # an auditor must still be shown the payload that was altered
    return Link.model_validate({**vars(link), "contributors": authors})
