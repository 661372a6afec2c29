"""Payroll lines as they are stored.

A batch's lines are packed by block of members, under its id. A file of many employers packs all of
its lines together under its first batch's id, and `batch_offset` says whose each one is.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection, Row, func, select

from meitheal.db import bulk, locks
from meitheal.db.blocks import Blocks
from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.movements import PAYERS
from meitheal.kernel.months import Month
from meitheal.members import tables
from meitheal.members.tables import payroll_batches, payroll_blocks
from meitheal.schemes.state import SchemeState

BatchRow = Row[*tuple[Any, ...]]

LINES = Blocks(
    payroll_blocks,
    ("member_id", "earnings", "batch_offset", "months_late", "days_before", *PAYERS),
    members=256,
    least_widths={"member_id": 4, "earnings": 4},
)


def read_lines(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection
) -> Lines:
    """Those booked in the month, late ones too."""
    return _as_lines(LINES.read(connection, scheme.id, month, selection, "batch_id"), month)


def read_batch(connection: Connection, batch: BatchRow) -> Lines:
    """In order of member, and then as they were stored."""
    where = f"batch_id = {batch.file_id or batch.id}"
    if batch.file_id:
        where += f" AND {Selection.of(batch.blocks).where('block')}"
    arrays = bulk.in_member_order(LINES.read_where(connection, where, "batch_id"))
    lines = _as_lines(arrays, batch.month)
    return lines.where(lines.batch_id == batch.id)


def write_lines(
    connection: Connection, scheme_id: int, month: Month, lines: Lines, first_batch: int
) -> None:
    """They must be in order of member."""
    if len(lines):
        arrays = vars(lines) | {"batch_offset": lines.batch_id - first_batch}
        LINES.write(connection, scheme_id, month, arrays, batch_id=first_batch)


def drop_batches(connection: Connection, batches: Sequence[BatchRow]) -> None:
    """They must all be of one month."""
    by_file = defaultdict(list)
    for batch in batches:
        by_file[batch.file_id].append(batch)
    own = bulk.any_of(np.array([batch.id for batch in by_file.pop(None, [])], np.int64))
    connection.execute(payroll_blocks.delete().where(payroll_blocks.c.batch_id == own))
    for file_id, its_own in sorted(by_file.items()):
        _drop_from_file(connection, file_id, its_own)
    ids = bulk.any_of(np.array([batch.id for batch in batches]))
    for table in (tables.line_references, tables.held_lines):
        connection.execute(table.delete().where(table.c.batch_id == ids))
    if any(batch.for_month for batch in batches):
        marks = tables.restated_members
        key = {"scheme_id": batches[0].scheme_id, "month": batches[0].month}
        connection.execute(marks.delete().filter_by(**key).where(marks.c.batch_id == ids))
    connection.execute(payroll_batches.delete().where(payroll_batches.c.id == ids))


def total_earnings(connection: Connection, scheme: SchemeState, month: Month) -> int:
    query = select(func.sum(payroll_batches.c.earnings))
    return int(
        connection.scalar(query.filter_by(scheme_id=scheme.id, month=month, for_month=None)) or 0
    )


def _drop_from_file(connection: Connection, file_id: int, batches: Sequence[BatchRow]) -> None:
    locks.hold(connection, "payroll file", file_id)
    blocks = Selection.of([block for batch in batches for block in batch.blocks])
    where, month = f"batch_id = {file_id} AND {blocks.where('block')}", batches[0].month
    lines = _as_lines(bulk.in_member_order(LINES.read_where(connection, where, "batch_id")), month)
    connection.exec_driver_sql(f"DELETE FROM {payroll_blocks.name} WHERE {where}")
    kept = lines.where(~np.isin(lines.batch_id, [batch.id for batch in batches]))
    write_lines(connection, batches[0].scheme_id, month, kept, file_id)


def _as_lines(arrays: Arrays, month: Month) -> Lines:
    arrays["batch_id"] += arrays.pop("batch_offset")
    return Lines.of(arrays.pop("member_id"), month=month.index, **arrays)


def with_batches(connection: Connection, scheme: SchemeState, frame: pl.DataFrame) -> pl.DataFrame:
    """Adds the name and the employer of each row's `batch_id`, and sorts by member and by those."""
    query = select(*payroll_batches.c["id", "name", "employer_reference"]).filter_by(
        scheme_id=scheme.id
    )
    query = query.where(payroll_batches.c.id == bulk.any_of(frame["batch_id"].to_numpy()))
    schema = {"batch_id": pl.Int64, "batch": pl.String, "employer_reference": pl.String}
    names = pl.DataFrame([tuple(row) for row in connection.execute(query)], schema, orient="row")
    frame = frame.join(names, on="batch_id", how="left").with_columns(
        pl.col("batch").fill_null("adjustment")
    )
    return frame.sort("member_id", "employer_reference", "batch", "batch_id")
