"""Payroll lines, packed by block of members so that a month's are read in bulk."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.tables import payroll_batches, payroll_blocks
from meitheal.schemes.books import Books

# Both are part of the storage format.
BLOCK = 256
_LINE = np.dtype([("member_id", ">i4"), ("earnings", ">i8")])


@dataclass(frozen=True)
class Lines:
    member_id: Ints
    earnings: Ints
    batch_id: Ints

    def canonical(self) -> bytes:
        order = np.lexsort((self.batch_id, self.member_id))
        return np.stack(list(vars(self).values()), axis=1)[order].astype(">i8").tobytes()


def pack(member_ids: Ints, earnings: Ints) -> bytes:
    """The ids must be in rising order."""
    lines = np.empty(len(member_ids), _LINE)
    lines["member_id"], lines["earnings"] = member_ids, earnings
    return lines.tobytes()


def write_lines(
    connection: Connection, books: Books, month: Month, batch_id: int, packed: bytes
) -> None:
    member_ids = np.frombuffer(packed, _LINE)["member_id"]
    blocks, starts = np.unique(member_ids // BLOCK, return_index=True)
    edges = [*(starts * _LINE.itemsize).tolist(), len(packed)]
    statement = "COPY payroll_blocks (batch_id, block, scheme_id, month, lines) FROM STDIN BINARY"
    with bulk.driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(["int8", "int4", "int4", "date", "bytea"])
        for block, start, end in zip(blocks.tolist(), edges, edges[1:], strict=False):
            copy.write_row((batch_id, block, books.id, month.first_day, packed[start:end]))


def drop_batch(connection: Connection, batch_id: int) -> None:
    connection.execute(payroll_blocks.delete().filter_by(batch_id=batch_id))
    connection.execute(payroll_batches.delete().filter_by(id=batch_id))


def read_lines(connection: Connection, books: Books, month: Month, selection: Selection) -> Lines:
    blocks = Selection.of(selection.ids[np.diff(selection.ids // BLOCK, prepend=-1) > 0] // BLOCK)
    packed, batches, sizes = bulk.fetch_row(
        connection,
        "SELECT string_agg(lines, ''), string_agg(int8send(batch_id), ''), "
        "string_agg(int4send(length(lines)), '') FROM payroll_blocks "
        f"WHERE scheme_id = {books.id} AND month = '{month.first_day}' AND {blocks.where('block')}",
    )
    lines = np.frombuffer(packed or b"", _LINE)
    counts = np.frombuffer(sizes or b"", ">i4") // _LINE.itemsize
    batch_ids = np.repeat(np.frombuffer(batches or b"", ">i8"), counts)
    wanted = selection.contains(lines["member_id"])
    columns = (lines["member_id"], lines["earnings"], batch_ids)
    return Lines(*(column[wanted].astype(np.int64) for column in columns))
