"""Payroll lines as they are stored."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, func, select

from meitheal.db.blocks import Blocks
from meitheal.db.bulk import Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.tables import payroll_batches, payroll_blocks
from meitheal.schemes.books import Books

LINES = Blocks(payroll_blocks, np.dtype([("member_id", ">i4"), ("earnings", ">i8")]), members=256)


@dataclass(frozen=True)
class Lines:
    member_id: Ints
    earnings: Ints
    batch_id: Ints

    def canonical(self) -> bytes:
        rows = np.stack(list(vars(self).values()), axis=1, dtype=">i8")
        if not (np.diff(self.member_id) > 0).all():
            rows = rows[np.lexsort((self.batch_id, self.member_id))]
        return rows.tobytes()


def read_lines(connection: Connection, books: Books, month: Month, selection: Selection) -> Lines:
    return Lines(**LINES.read(connection, books.id, month, selection, "batch_id"))


def drop_batch(connection: Connection, batch_id: int) -> None:
    connection.execute(payroll_blocks.delete().filter_by(batch_id=batch_id))
    connection.execute(payroll_batches.delete().filter_by(id=batch_id))


def total_earnings(connection: Connection, books: Books, month: Month) -> int:
    query = select(func.sum(payroll_batches.c.earnings)).filter_by(scheme_id=books.id, month=month)
    return int(connection.scalar(query) or 0)
