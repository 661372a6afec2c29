"""Reading the feed."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, exists, func, select

from meitheal.access.caller import Caller
from meitheal.changes.schemas import Change, ChangePage, ChangeType
from meitheal.changes.tables import changes
from meitheal.db.bulk import fetch_rows
from meitheal.db.paging import Window, serial
from meitheal.fields import Notice

_UNKNOWN_CHANGE = Notice(
    code="unknown_change",
    detail="No change has the id in `after`. If the feed gave you that id, the database has since "
    "gone back to an earlier state, and some changes that you read were undone. Read the feed "
    "from the start, and compare it with what you hold.",
)


def list_changes(
    connection: Connection,
    caller: Caller,
    after: int,
    book: str | None,
    kind: ChangeType | None,
    window: Window,
) -> ChangePage:
    wanted = []
    if caller.schemes is not None:
        wanted += [changes.c.books.contained_by(caller.schemes), changes.c.books != []]
    if book:
        caller.require_scheme(book)
        wanted.append(changes.c.books.contains([book]))
    if kind:
        wanted.append(changes.c.type == kind)
    query = window.apply(
        changes.select().where(*wanted, changes.c.id > after), changes.c.id, serial
    )
    page = window.page([present(row) for row in connection.execute(query)], lambda each: each.id)
    is_known = after == 0 or connection.scalar(select(exists().where(changes.c.id == after)))
    return ChangePage(
        items=page.items,
        next=page.next,
        newest_id=connection.scalar(select(func.max(changes.c.id)).where(*wanted)) or 0,
        warnings=([] if is_known else [_UNKNOWN_CHANGE])
        + unknown_books(connection, [book] if book else []),
    )


def unknown_books(connection: Connection, names: Sequence[str]) -> list[Notice]:
    """A misspelt name would match nothing for ever. It is not refused, as the book may be made later.

    The table belongs to a layer above this one, so it is named in SQL.
    """
    query = "SELECT unnest(%s::text[]) EXCEPT SELECT name FROM books ORDER BY 1"
    return [
        Notice(code="unknown_book", detail=f"There is no scheme, pool or plan named '{name}'.")
        for (name,) in (fetch_rows(connection, query, list(names)) if names else ())
    ]


def present(row: Row[*tuple[Any, ...]]) -> Change:
    return Change(**row._asdict(), book=row.books[0] if len(row.books) == 1 else None)
