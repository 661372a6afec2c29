"""Moving whole columns between PostgreSQL and numpy or polars.

Only names from our own tables are ever written into these statements; values are parameters.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl
import psycopg
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Date,
    Integer,
    SmallInteger,
    Table,
    any_,
    literal,
)

from meitheal.db.columns import MonthColumn
from meitheal.kernel.months import NEVER
from meitheal.kernel.numbers import Flags, Ints

SLICE = 2**17
NULL = NEVER  # how a null reads in an array
Arrays = dict[str, Ints]

_FEW_ROWS = 8
_DAYS_1970_TO_2000 = 10957
_MINUS_INFINITY = -(2**31)
_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_FIRST_DAYS = (np.arange(12 * 3200) - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
_DAY_OF_MONTH = _FIRST_DAYS.astype(np.int64) - _DAYS_1970_TO_2000
_DAY_OF_MONTH[NEVER] = _MINUS_INFINITY


@dataclass(frozen=True, eq=False)
class Selection:
    """Some members, by id, in rising order."""

    ids: Ints

    @classmethod
    def of(cls, ids: Sequence[int] | Ints) -> Self:
        return cls(np.unique(np.asarray(ids, dtype=np.int64)))

    @classmethod
    def slices(cls, count: int) -> Iterator[Self]:
        """Every id below `count`, a bounded number at a time."""
        return (cls(np.arange(at, min(at + SLICE, count))) for at in range(0, count, SLICE))

    @classmethod
    def covering(cls, ids: Ints) -> Self:
        """At least these ids, which are in order: a range is far quicker to read than a list."""
        is_dense = len(ids) > 1000 and ids[-1] - ids[0] < 8 * len(ids)
        return cls(np.arange(ids[0], ids[-1] + 1)) if is_dense else cls.of(ids)

    @property
    def is_range(self) -> bool:
        return bool(len(self.ids) and self.ids[-1] - self.ids[0] + 1 == len(self.ids))

    def where(self, column: str) -> str:
        if self.is_range:
            return f"{column} BETWEEN {self.ids[0]:d} AND {self.ids[-1]:d}"
        return f"{column} = ANY('{{{str(self.ids.tolist())[1:-1]}}}'::int[])"

    def positions(self, ids: Ints) -> Ints:
        return ids - self.ids[0] if self.is_range else self.ids.searchsorted(ids)

    def contains(self, ids: Ints) -> Flags:
        return (
            (ids >= self.ids[0]) & (ids <= self.ids[-1])
            if self.is_range
            else np.isin(ids, self.ids)
        )


def any_of(ids: Ints) -> ColumnElement[Any]:
    return any_(literal(np.unique(ids).tolist(), ARRAY(BigInteger)))


def text_array(texts: Sequence[str]) -> str:
    """A value to bind to a `text[]` parameter. psycopg is several times slower on a long list."""
    escaped = (text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    return "{" + ",".join(f'"{text}"' for text in escaped) + "}"


def driver(connection: Connection) -> psycopg.Connection[Any]:
    raw: psycopg.Connection[Any] | None = connection.connection.driver_connection
    assert raw is not None
    return raw


def fetch_rows(connection: Connection, query: str, *values: object) -> list[tuple[Any, ...]]:
    # Not prepared: these statements name a month's own table, so few are ever repeated.
    return driver(connection).execute(query, values, binary=True, prepare=False).fetchall()


def fetch_row(connection: Connection, query: str, *values: object) -> tuple[Any, ...]:
    (row,) = fetch_rows(connection, query, *values)
    return row


def concatenated(parts: Sequence[Arrays], names: Sequence[str]) -> Arrays:
    if len(parts) == 1:
        return parts[0]
    empty = np.zeros(0, np.int64)
    return {name: np.concatenate([empty, *(part[name] for part in parts)]) for name in names}


def read_arrays(
    connection: Connection, columns: Sequence[Column[Any]], source: str, *values: object
) -> Arrays:
    """Each column comes as one run of bytes, which is many times faster than rows."""
    aggregates = ", ".join(f"string_agg({_sent(each)}, '')" for each in columns)
    row = fetch_row(connection, f"SELECT {aggregates} FROM {source}", *values)
    return {column.name: decoded(column, data) for column, data in zip(columns, row, strict=True)}


def in_member_order(arrays: Arrays) -> Arrays:
    if (np.diff(arrays["member_id"]) > 0).all():
        return arrays
    order = arrays["member_id"].argsort(kind="stable")
    return {name: values[order] for name, values in arrays.items()}


def packed(columns: Sequence[Column[Any]], arrays: Mapping[str, Ints]) -> memoryview:
    """Rows in PostgreSQL's binary COPY format. Stored hashes cover these bytes."""
    layout = [("fields", ">i2")]
    for column in columns:
        layout += [(f"{column.name} size", ">i4"), (column.name, _wire_type(column))]
    blank = np.zeros(1, layout)
    blank["fields"] = len(columns)
    for column in columns:
        blank[f"{column.name} size"] = blank[column.name].itemsize
    rows = np.tile(blank.view(np.uint8), len(arrays[columns[0].name])).view(layout)
    for column in columns:
        rows[column.name] = _encoded(column, arrays[column.name])
    return rows.view(np.uint8).data


def copy_packed(
    connection: Connection, name: str, columns: Sequence[Column[Any]], rows: memoryview
) -> None:
    """Into a table that this transaction made. FREEZE spares it from ever being vacuumed."""
    statement = (
        f"COPY {name} ({', '.join(c.name for c in columns)}) FROM STDIN (FORMAT binary, FREEZE)"
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for part in (_COPY_START, rows, _COPY_END):
            copy.write(part)


def insert_rows(
    connection: Connection, table: Table, types: Mapping[str, str], rows: Sequence[Sequence[object]]
) -> None:
    """`types` has PostgreSQL's name for the type of each column."""
    target = f"{table.name} ({', '.join(types)})"
    if 0 < len(rows) <= _FEW_ROWS:
        # One round trip, where COPY takes three.
        row = f"({', '.join(f'%b::{each}' for each in types.values())})"
        statement = f"INSERT INTO {target} VALUES {', '.join([row] * len(rows))}"
        driver(connection).execute(statement, [value for each in rows for value in each])
        return
    statement = f"COPY {target} FROM STDIN BINARY"
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(list(types.values()))
        for each in rows:
            copy.write_row(each)


def copied_out(connection: Connection, query: str) -> Iterator[bytearray]:
    """The query's rows as `packed` would give them, in parts that fit in memory."""
    held, start = bytearray(), len(_COPY_START)
    statement = f"COPY ({query}) TO STDOUT (FORMAT binary)"
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for row in copy:
            if len(held) > 2**20:
                yield held[start:]
                held, start = bytearray(), 0
            held += row
    yield held[start : -len(_COPY_END)]


def copy_frame(connection: Connection, table: Table, frame: pl.DataFrame) -> None:
    months = [name for name in frame.columns if isinstance(table.c[name].type, MonthColumn)]
    statement = f"COPY {table.name} ({', '.join(frame.columns)}) FROM STDIN (FORMAT csv)"
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for rows in frame.iter_slices(SLICE):
            dated = rows.with_columns(first_day(name) for name in months)
            copy.write(dated.write_csv(include_header=False))


def first_day(month: str) -> pl.Expr:
    return pl.date(pl.col(month) // 12, pl.col(month) % 12 + 1, 1).alias(month)


def _wire_type(column: Column[Any]) -> str:
    if isinstance(column.type, MonthColumn | Date) or type(column.type) is Integer:
        return ">i4"
    return ">i2" if isinstance(column.type, SmallInteger) else ">i8"


def _sent(column: Column[Any]) -> str:
    is_date = isinstance(column.type, MonthColumn | Date)
    sender = "date_send" if is_date else f"int{_wire_type(column)[-1]}send"
    if column.nullable:  # an aggregate would skip a null, and put the arrays out of step
        return f"{sender}(coalesce({column.name}, '{'-infinity' if is_date else NULL}'))"
    return f"{sender}({column.name})"


def _encoded(column: Column[Any], values: Ints) -> Ints:
    if isinstance(column.type, MonthColumn):
        return _DAY_OF_MONTH[values]
    return values - _DAYS_1970_TO_2000 if isinstance(column.type, Date) else values


def decoded(column: Column[Any], data: bytes | None) -> Ints:
    values = np.frombuffer(data or b"", _wire_type(column)).astype(np.int64)
    if isinstance(column.type, MonthColumn):
        # A first day is within a few days of a whole number of mean months.
        months = np.rint(values * (12 / 365.2425)).astype(np.int64) + 12 * 2000
        return np.where(values == _MINUS_INFINITY, NEVER, months)
    return values + _DAYS_1970_TO_2000 if isinstance(column.type, Date) else values
