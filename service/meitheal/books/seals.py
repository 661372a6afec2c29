"""Format 2: how a link seals rows, and how they are checked against it.

A seal names its table, its rows and its columns. Checking it needs nothing else, so no later change
to a table or to a class can disturb it. Stored links depend on each detail here.
"""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Table, TypeDecorator, text
from sqlalchemy.dialects import postgresql

from meitheal.books.differences import Mismatch
from meitheal.books.hashing import as_text
from meitheal.db import bulk
from meitheal.db.partitions import PartitionWriter, own_columns, partition_name
from meitheal.kernel.months import Month

# What the row of a declaration copies from its link.
DECLARATION = {"hash": "hash", "declared_by": "sealed_by", "declared_at": "sealed_at"}

_DIALECT = postgresql.dialect()  # type: ignore[no-untyped-call]
_ERASURE = ("salt", "erased")


@dataclass(frozen=True)
class Seal:
    """The rows of `table` that have the values in `key`: written out if few, or else digested."""

    table: str
    key: dict[str, int | str]
    order: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] | None = None
    # Columns that repeat one of the link's own. The link's hash cannot be in its own payload.
    copies: dict[str, str] = field(default_factory=dict)
    # SHA-256 of the rows in PostgreSQL's binary COPY format, less its header and trailer.
    digest: str | None = None
    columns: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)
    # These enter the digest as one more column, a salted digest, so that they can be erased.
    personal: list[str] = field(default_factory=list)
    is_partition: bool = False

    def __post_init__(self) -> None:
        # A stored seal is written into SQL, and may have been altered.
        names = (self.table, *self.key, *self.order, *self.copies, *self.covered, *self.types)
        words = all(re.fullmatch("[a-z][a-z0-9_]*( with time zone|\\[])?", name) for name in names)
        if not words or not all(re.fullmatch("[0-9-]+", str(it)) for it in self.key.values()):
            raise ValueError("A seal is unreadable.")

    @property
    def covered(self) -> list[str]:
        return [*(self.rows[0] if self.rows else self.columns), *self.personal]

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value or name == "rows"}


def seal_values(
    table: Table,
    key: Mapping[str, object],
    rows: Iterable[Mapping[str, object]],
    order: Sequence[str] = (),
    **copies: str,
) -> Seal:
    """`rows` are as they will be inserted. Columns that they leave out are not covered."""
    written = [_as_stored(table, row, leave_out=(*key, "hash") if copies else key) for row in rows]
    return Seal(table.name, _as_stored(table, key), list(order), written, copies)


def seal_stored(
    connection: Connection,
    table: Table,
    key: Mapping[str, object],
    order: Sequence[str],
    only: Sequence[str] | None = None,
) -> Seal:
    """Every column, or `only` some. The table's `info` may list `personal` and `unsealed` ones."""
    personal = [] if only else list(table.info.get("personal", ()))
    left_out = (*key, *personal, *_ERASURE, *table.info.get("unsealed", ()))
    names = only or [column.name for column in table.c if column.name not in left_out]
    types = [_type_of(table.c[name]) for name in names]
    seal = Seal(table.name, _as_stored(table, key), list(order))
    seal = replace(seal, columns=list(names), types=types, personal=personal)
    return replace(seal, digest=_digest(connection, seal))


def seal_partition(writer: PartitionWriter) -> Seal:
    """The writer has hashed the very bytes that it sent, so the rows need not be read back."""
    table, columns = writer.partition.table, own_columns(writer.partition.table)
    key = {"scheme_id": writer.partition.scheme_id, "month": writer.partition.month}
    return Seal(
        table.name,
        _as_stored(table, key),
        ["member_id"],
        digest=writer.digest.hexdigest(),
        columns=[column.name for column in columns],
        types=[_type_of(column) for column in columns],
        is_partition=True,
    )


def check_seal(connection: Connection, seal: Seal, link: Mapping[str, Any]) -> Iterator[Mismatch]:
    """`link` has the columns that a row may copy."""
    if seal.rows is None:
        yield seal.table, _digest(connection, seal), seal.digest
        return
    names = [*seal.covered, *seal.copies]
    query = f"SELECT {', '.join(names)} FROM {_source(seal)}"
    stored = bulk.driver(connection).execute(query).fetchall()
    yield f"{seal.table} rows", str(len(stored)), str(len(seal.rows))
    for values, sealed in zip(stored, seal.rows, strict=False):
        expected = [sealed[name] for name in seal.covered]
        expected += [_as_json(link[its]) for its in seal.copies.values()]
        for name, value, due in zip(names, map(_as_json, values), expected, strict=True):
            if value != due:
                yield f"{seal.table}.{name}", str(value), str(due)


def personal_digest(columns: Sequence[str]) -> str:
    """SQL. Erasing a row keeps this digest in `erased`, and empties the columns and the salt."""
    listed = ", ".join(columns)
    return (
        f"CASE WHEN erased NOTNULL AND num_nonnulls(salt, {listed}) = 0 THEN erased ELSE "
        f"sha256(convert_to(json_build_array(salt, encode(erased, 'hex'), {listed})::text, 'UTF8')) END"
    )


def erase_rows(connection: Connection, table: Table, *where: ColumnElement[bool]) -> int:
    """Empties the personal columns, so that the rows digest as they did. Returns how many."""
    personal = table.info["personal"]
    values = {"erased": text(personal_digest(personal)), **dict.fromkeys(["salt", *personal])}
    update = table.update().where(table.c.erased.is_(None), *where).values(values)
    return connection.execute(update).rowcount


def _digest(connection: Connection, seal: Seal) -> str:
    columns = [f"{name}::{kind}" for name, kind in zip(seal.columns, seal.types, strict=True)]
    columns += [personal_digest(seal.personal)] if seal.personal else []
    digest = hashlib.sha256()
    for rows in bulk.copied_out(connection, f"SELECT {', '.join(columns)} FROM {_source(seal)}"):
        digest.update(rows)
    return digest.hexdigest()


def _source(seal: Seal) -> str:
    table = seal.table
    if seal.is_partition:
        month = Month.containing(date.fromisoformat(str(seal.key["month"])))
        table = partition_name(table, int(seal.key["scheme_id"]), month)
    where = " AND ".join(f"{name} = '{value}'" for name, value in seal.key.items())
    # Text is ordered by its bytes, whatever the database's own collation.
    texts = {name for name, kind in zip(seal.columns, seal.types, strict=True) if kind == "text"}
    order = ", ".join(f"sealed.{name}" + ' COLLATE "C"' * (name in texts) for name in seal.order)
    return f"{table} AS sealed WHERE {where}" + (f" ORDER BY {order}" if order else "")


def _type_of(column: Column[Any]) -> str:
    return column.type.compile(_DIALECT).partition(" COLLATE")[0].lower()


def _as_stored(
    table: Table, row: Mapping[str, object], leave_out: Collection[str] = ()
) -> dict[str, Any]:
    stored = {}
    for name, value in row.items():
        if name not in leave_out:
            if isinstance(kind := table.c[name].type, TypeDecorator):
                value = kind.process_bind_param(value, _DIALECT)
            stored[name] = _as_json(value)
    return stored


def _as_json(value: object) -> object:
    if isinstance(value, Decimal):
        text = f"{value:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return as_text(value) if isinstance(value, date) else value
