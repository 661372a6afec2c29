"""Payroll lines as they are stored."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from meitheal.db.blocks import Blocks
from meitheal.db.bulk import Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.tables import payroll_batches, payroll_blocks
from meitheal.schemes.state import SchemeState

LINES = Blocks(payroll_blocks, ("member_id", "earnings"), 256, {"member_id": 4, "earnings": 8})


@dataclass(frozen=True)
class Lines:
    member_id: Ints
    earnings: Ints
    batch_id: Ints


def read_lines(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection
) -> Lines:
    return Lines(**LINES.read(connection, scheme.id, month, selection, "batch_id"))


def drop_batch(connection: Connection, batch_id: int) -> None:
    connection.execute(payroll_blocks.delete().filter_by(batch_id=batch_id))
    connection.execute(payroll_batches.delete().filter_by(id=batch_id))


def total_earnings(connection: Connection, scheme: SchemeState, month: Month) -> int:
    query = select(func.sum(payroll_batches.c.earnings)).filter_by(scheme_id=scheme.id, month=month)
    return int(connection.scalar(query) or 0)
