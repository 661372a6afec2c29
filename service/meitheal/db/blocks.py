"""Fixed-width records packed by block of members, so that a month's are read in bulk.

A table of blocks has `scheme_id`, `month`, `block` and `records`. A record starts with `member_id`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Table

from meitheal.db import bulk
from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints

Records = NDArray[np.void]


@dataclass(frozen=True)
class Blocks:
    """`record` and `members` are part of the storage format."""

    table: Table
    record: np.dtype[Any]
    members: int  # to a block

    def pack(self, arrays: Mapping[str, Ints]) -> Records:
        """The arrays must be in order of member."""
        records = np.empty(len(arrays["member_id"]), self.record)
        for name in self.record.names or ():
            records[name] = arrays[name]
        return records

    def write(
        self, connection: Connection, scheme_id: int, month: Month, records: Records, **more: int
    ) -> None:
        """`more` gives values for the table's other columns, which are bigint."""
        blocks = records["member_id"] // self.members
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        packed = records.view(np.uint8).data
        edges = [*(starts * self.record.itemsize).tolist(), len(packed)]
        columns = ", ".join(["scheme_id", "month", "block", "records", *more])
        statement = f"COPY {self.table.name} ({columns}) FROM STDIN BINARY"
        with bulk.driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types(["int4", "date", "int4", "bytea", *["int8"] * len(more)])
            for block, start, end in zip(blocks[starts].tolist(), edges, edges[1:], strict=False):
                copy.write_row(
                    (scheme_id, month.first_day, block, packed[start:end], *more.values())
                )

    def read(
        self, connection: Connection, scheme_id: int, month: Month, selection: Selection, *more: str
    ) -> Arrays:
        """In no particular order, with those other columns repeated for each record."""
        numbers = selection.ids // self.members
        blocks = Selection(numbers[np.diff(numbers, prepend=-1) > 0]).where("block")
        parts = ["records", "int4send(length(records))", *(f"int8send({name})" for name in more)]
        aggregates = ", ".join(f"coalesce(string_agg({part}, ''), '')" for part in parts)
        packed, sizes, *others = bulk.fetch_row(
            connection,
            f"SELECT {aggregates} FROM {self.table.name} "
            f"WHERE scheme_id = {scheme_id} AND month = '{month.first_day}' AND {blocks}",
        )
        records = np.frombuffer(packed, self.record)
        arrays = {name: records[name].astype(np.int64) for name in self.record.names or ()}
        counts = np.frombuffer(sizes, ">i4") // self.record.itemsize
        for name, values in zip(more, others, strict=True):
            arrays[name] = np.repeat(np.frombuffer(values, ">i8").astype(np.int64), counts)
        wanted = selection.contains(arrays["member_id"])
        return arrays if wanted.all() else {name: each[wanted] for name, each in arrays.items()}
