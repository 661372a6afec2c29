"""The queries of the monthly cycle, built once: each costs the same however long the history."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, Table, bindparam, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.books.hashing import digest
from meitheal.books.register import BOOK_BY_NAME, book_row
from meitheal.books.tables import books
from meitheal.kernel.months import Month
from meitheal.schemes.records import CorrectionRecord, Declared, Draft, ReviewRecord
from meitheal.schemes.tables import corrections, declared_months, month_drafts, reviews, schemes

KIND = "scheme"

AnyAmendment = TypeVar("AnyAmendment", CorrectionRecord, ReviewRecord)


def _of_month(table: Table) -> tuple[Any, ...]:
    return table.c.scheme_id == bindparam("scheme"), table.c.month == bindparam("of_month")


_COUNTERS = [column for column in schemes.c if column.name != "id"]
_SCHEME = BOOK_BY_NAME.outerjoin(schemes, schemes.c.id == books.c.id).add_columns(*_COUNTERS)
_DECLARED = declared_months.select().where(*_of_month(declared_months))
_DECLARE = declared_months.insert()
_DRAFT = month_drafts.select().where(*_of_month(month_drafts))
_DROP_DRAFT = month_drafts.delete().where(*_of_month(month_drafts))
_NEW_DRAFT = insert(month_drafts)
_SAVE_DRAFT = _NEW_DRAFT.on_conflict_do_update(
    index_elements=["scheme_id", "month"],
    set_={column.name: column for column in _NEW_DRAFT.excluded if not column.primary_key},
)


def scheme_row(connection: Connection, name: str) -> Row[*tuple[Any, ...]]:
    """The book's row, and then the scheme's own."""
    return book_row(connection, _SCHEME, name, KIND)


def update_scheme(connection: Connection, scheme_id: int, **values: object) -> None:
    connection.execute(schemes.update().filter_by(id=scheme_id).values(values))


def find_declared(connection: Connection, scheme_id: int, month: Month) -> Declared | None:
    found = connection.execute(_DECLARED, {"scheme": scheme_id, "of_month": month})
    row = found.mappings().first()
    return Declared.from_row(row) if row else None


def all_declared(connection: Connection, scheme_id: int) -> Iterator[Declared]:
    query = declared_months.select().filter_by(scheme_id=scheme_id).order_by("month")
    return map(Declared.from_row, connection.execute(query).mappings())


def add_declared(connection: Connection, scheme_id: int, declared: Declared) -> None:
    connection.execute(_DECLARE, {"scheme_id": scheme_id, **declared.as_row()})


def find_draft(connection: Connection, scheme_id: int, month: Month) -> Draft | None:
    row = connection.execute(_DRAFT, {"scheme": scheme_id, "of_month": month}).mappings().first()
    return Draft.from_row(row) if row else None


def all_drafts(connection: Connection, scheme_id: int) -> list[Draft]:
    query = month_drafts.select().filter_by(scheme_id=scheme_id).order_by("month")
    return [Draft.from_row(row) for row in connection.execute(query).mappings()]


def save_draft(connection: Connection, scheme_id: int, draft: Draft) -> None:
    connection.execute(_SAVE_DRAFT, {"scheme_id": scheme_id, **draft.as_row()})


def drop_draft(connection: Connection, scheme_id: int, month: Month) -> None:
    connection.execute(_DROP_DRAFT, {"scheme": scheme_id, "of_month": month})


def corrections_after(
    connection: Connection, scheme_id: int, number: int = 0
) -> list[CorrectionRecord]:
    return [
        CorrectionRecord(**row) for row in _amendments(connection, corrections, scheme_id, number)
    ]


def all_reviews(connection: Connection, scheme_id: int) -> list[ReviewRecord]:
    return [ReviewRecord(**row) for row in _amendments(connection, reviews, scheme_id, 0)]


def add_amendment(
    connection: Connection, kind: type[AnyAmendment], scheme_id: int, **values: object
) -> AnyAmendment:
    """Append a correction or a review, with the next number."""
    table = corrections if kind is CorrectionRecord else reviews
    counter = schemes.c.correction_count if table is corrections else schemes.c.review_count
    values["number"] = connection.scalar(
        schemes.update().filter_by(id=scheme_id).values({counter: counter + 1}).returning(counter)
    )
    values["made_at"] = datetime.now(UTC)
    entry = table.insert().values(
        scheme_id=scheme_id, hashed_fields=sorted(values), hash=digest(values), **values
    )
    return kind(**connection.execute(entry.returning(*_own_columns(table))).one()._asdict())


def _amendments(
    connection: Connection, table: Table, scheme_id: int, after: int
) -> list[dict[str, Any]]:
    query = select(*_own_columns(table)).where(table.c.scheme_id == scheme_id)
    rows = connection.execute(
        query.where(table.c.number > min(after, 2**31 - 1)).order_by(table.c.number)
    )
    return [row._asdict() for row in rows]


def _own_columns(table: Table) -> list[Any]:
    return [column for column in table.c if column.name != "scheme_id"]
