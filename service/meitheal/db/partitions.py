"""Tables with a row for every member in every period, stored as a partition for each period.

A partition is filled on its own, indexed, closed to writes and then attached, all in the declaration's
transaction. Readers name it directly, which takes no lock on any other.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import psycopg
from sqlalchemy import Column, Connection, Integer, Table

from meitheal.db import bulk
from meitheal.db.bulk import Arrays, Selection
from meitheal.db.columns import MonthColumn, metadata
from meitheal.errors import HistoryDamaged
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints


def partitioned(name: str, *columns: Column[Any]) -> Table:
    return Table(
        name,
        metadata,
        Column("scheme_id", Integer, nullable=False),
        Column("month", MonthColumn, nullable=False),
        Column("member_id", Integer, nullable=False),
        *columns,
        postgresql_partition_by="RANGE (scheme_id, month)",
    )


def is_partition(table_name: str) -> bool:
    return re.search(r"_[1-9][0-9]*_[1-9][0-9]{3}_(0[1-9]|1[0-2])\Z", table_name) is not None


def partition_name(table: str, scheme_id: int, month: Month) -> str:
    return f"{table}_{scheme_id}_{month.year}_{month.number:02d}"


def parts_of(name: str) -> tuple[str, int, Month]:
    """Its table's name, its scheme and its month."""
    table, scheme_id, year, number = name.rsplit("_", 3)
    return table, int(scheme_id), Month.of(int(year), int(number))


def own_columns(table: Table) -> list[Column[Any]]:
    return [column for column in table.c if column.name not in ("scheme_id", "month")]


@dataclass(frozen=True)
class Partition:
    table: Table  # keyed by scheme_id, month and member_id
    scheme_id: int
    month: Month

    @property
    def name(self) -> str:
        return partition_name(self.table.name, self.scheme_id, self.month)

    def read(
        self, connection: Connection, members: Selection | None, names: Sequence[str] | None = None
    ) -> Arrays:
        """In no particular order. `member_id` is always among the columns."""
        columns = [
            column
            for column in own_columns(self.table)
            if names is None or column.name in ("member_id", *names)
        ]
        where = f" WHERE {members.where('member_id')}" if members else ""
        return self._read(connection, columns, self.name + where)

    def read_from(self, connection: Connection, member_id: int, limit: int) -> Arrays:
        rows = f"SELECT * FROM {self.name} WHERE member_id >= {member_id} ORDER BY member_id LIMIT {limit}"
        return self._read(connection, own_columns(self.table), f"({rows}) AS page")

    def sums(self, connection: Connection, names: Sequence[str]) -> dict[str, int]:
        columns = [self.table.c[name] for name in names]
        listed = ", ".join(f"coalesce(sum({name}), 0)::bigint AS {name}" for name in names)
        found = self._read(connection, columns, f"(SELECT {listed} FROM {self.name}) AS sums")
        return {name: values.item() for name, values in found.items()}

    def _read(self, connection: Connection, columns: list[Column[Any]], source: str) -> Arrays:
        try:
            return bulk.read_arrays(connection, columns, source)
        except psycopg.errors.UndefinedTable:
            raise HistoryDamaged(f"The table {self.name} is missing.") from None


class PartitionWriter:
    """Takes rows in order of member. With no connection it only hashes them."""

    def __init__(self, partition: Partition, connection: Connection | None) -> None:
        self.partition, self._connection = partition, connection
        self._columns = own_columns(partition.table)
        self.digest = hashlib.sha256()
        if connection:
            scheme, day = partition.scheme_id, f"'{partition.month.first_day}'"
            # The check lets the attachment skip reading the rows again.
            self._run(
                f"CREATE TABLE {partition.name} (LIKE {partition.table.name}, "
                f"CHECK (scheme_id = {scheme} AND month = {day}))",
                f"ALTER TABLE {partition.name} ALTER scheme_id SET DEFAULT {scheme}, "
                f"ALTER month SET DEFAULT {day}",
            )

    def write(self, arrays: Mapping[str, Ints]) -> None:
        rows = bulk.packed(self._columns, arrays)
        self.digest.update(rows)
        if self._connection and len(rows):
            bulk.copy_packed(self._connection, self.partition.name, self._columns, rows)

    def finish(self) -> None:
        name = self.partition.name
        self._run(
            f"CREATE UNIQUE INDEX ON {name} (member_id) WITH (fillfactor = 100)",
            f"CREATE TRIGGER append_only BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON {name} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()",
        )

    def attach(self) -> None:
        """Do this last: other schemes' attachments wait for it to commit."""
        part = self.partition
        low, high = (
            f"({part.scheme_id}, '{each.first_day}')" for each in (part.month, part.month + 1)
        )
        self._run(
            f"ALTER TABLE {part.table.name} ATTACH PARTITION {part.name} "
            f"FOR VALUES FROM {low} TO {high}"
        )

    def _run(self, *statements: str) -> None:
        if self._connection:
            self._connection.exec_driver_sql("; ".join(statements))


def written(partition: Partition, connection: Connection | None, rows: Arrays) -> PartitionWriter:
    writer = PartitionWriter(partition, connection)
    for start in range(0, len(rows["member_id"]), bulk.SLICE):
        writer.write({name: values[start : start + bulk.SLICE] for name, values in rows.items()})
    return writer


@contextmanager
def releasing_locks(connection: Connection) -> Iterator[None]:
    """For reading many periods in turn, whose locks would fill the server's lock table."""
    savepoint = connection.begin_nested()
    try:
        yield
    finally:
        # On a connection that is lost this would fail too, and hide the reason for the loss.
        if not connection.invalidated and not bulk.driver(connection).closed:
            savepoint.rollback()
