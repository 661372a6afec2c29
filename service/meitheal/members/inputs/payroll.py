"""Posting, replacing and withdrawing payroll batches."""

import hashlib
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection, Row

from meitheal.access.work import Outcome, Work
from meitheal.db import locks
from meitheal.db.paging import Window, serial
from meitheal.fields import Notice, Page, money_out
from meitheal.files.table import Table, read_table, shown, table_of
from meitheal.kernel.ledger.contributions import PAYERS, shares
from meitheal.kernel.money import require_bookable, to_cents, total
from meitheal.kernel.months import Month
from meitheal.members.inputs.eligibility import check_members
from meitheal.members.inputs.payroll_columns import COLUMNS
from meitheal.members.ledger import open_ledger, require_undealt
from meitheal.members.refusals import BatchNotFound
from meitheal.members.roll import lookup
from meitheal.members.schemas.events import MAX_EARNINGS
from meitheal.members.schemas.payroll import Batch, Payroll, PayrollOptions, PostedBatch
from meitheal.members.storage import payroll_store
from meitheal.members.storage.payroll_store import LINES
from meitheal.members.tables import payroll_batches
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState

BatchRow = Row[*tuple[Any, ...]]


def read_payroll(sent: Payroll | Path, options: PayrollOptions) -> Table:
    return (
        read_table(sent, COLUMNS, options)
        if isinstance(sent, Path)
        else table_of(sent.items, COLUMNS)
    )


def post_batch(
    work: Work, name: str, month: Month, batch: str, employer: str | None, table: Table
) -> Outcome[PostedBatch]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    key = _key(scheme, month, batch, employer)
    held = _lock_batch(connection, key)
    if held is None:
        require_undealt(scheme, month)

    lines = _checked_lines(connection, scheme, month, table)
    earnings = lines["earnings"].to_numpy()
    arrays = {"member_id": lines["member_id"].to_numpy(), "earnings": earnings}
    packed = np.rec.fromarrays(list(arrays.values()), formats=">i4,>i8")
    content_hash = hashlib.sha256(packed.tobytes()).hexdigest()
    if held and held.content_hash == content_hash and not table.faults.count:
        return Outcome(_posted(connection, held, table))
    require_undealt(scheme, month)
    check_members(connection, scheme, month, replace(table, frame=lines))
    table.faults.refuse_if_any()

    require_bookable(total(earnings))
    amounts = {
        payer: total(each) for payer, each in shares(earnings, scheme.rules.members, month).items()
    }
    locks.hold(connection, "batch content", content_hash)  # so that twins see one another
    if held:
        payroll_store.drop_batch(connection, held.id)
    row: dict[str, object] = {**key, **amounts, "lines": lines.height, "earnings": total(earnings)}
    row |= {"content_hash": content_hash, "posted_by": work.caller.key}
    posted = connection.execute(
        payroll_batches.insert().values(row).returning(payroll_batches)
    ).one()
    LINES.write(connection, scheme.id, month, arrays, batch_id=posted.id)
    _record(work, "batch_replaced" if held else "batch_posted", scheme, posted)
    return Outcome(_posted(connection, posted, table), created=held is None)


def withdraw_batch(
    work: Work, name: str, month: Month, batch: str, employer: str | None
) -> Outcome[Batch]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    key = _key(scheme, month, batch, employer)
    held = _lock_batch(connection, key)
    if held is None:
        raise BatchNotFound(
            f"{month} has no batch '{batch}'{f' from {employer}' if employer else ''}."
        )
    require_undealt(scheme, month)
    payroll_store.drop_batch(connection, held.id)
    _record(work, "batch_withdrawn", scheme, held)
    return Outcome(_present(held))


def list_batches(connection: Connection, name: str, month: Month, window: Window) -> Page[Batch]:
    query = payroll_batches.select().filter_by(
        scheme_id=open_ledger(connection, name).id, month=month
    )
    rows = connection.execute(window.apply(query, payroll_batches.c.id, serial)).all()
    page = window.page(rows, lambda row: row.id)
    return Page(items=[_present(row) for row in page.items], next=page.next)


def _key(scheme: SchemeState, month: Month, batch: str, employer: str | None) -> dict[str, object]:
    return {
        "scheme_id": scheme.id,
        "month": month,
        "employer_reference": employer or "",
        "name": batch,
    }


def _lock_batch(connection: Connection, key: dict[str, object]) -> BatchRow | None:
    """The name is locked whether or not a batch has it yet."""
    locks.hold(connection, "batch", *key.values())
    return connection.execute(payroll_batches.select().filter_by(**key)).first()


def _checked_lines(
    connection: Connection, scheme: SchemeState, month: Month, table: Table
) -> pl.DataFrame:
    """The lines of known members, in order of id. Whatever is wrong goes to the faults."""
    earnings = pl.col("earnings")
    table.reject(earnings > to_cents(Decimal(MAX_EARNINGS)), "earnings", f"is over {MAX_EARNINGS}")
    if given := [payer for payer in PAYERS if table.frame[payer].count()]:
        due = shares(table.frame["earnings"].fill_null(0).to_numpy(), scheme.rules.members, month)
        for payer in given:
            rows = table.frame.with_columns(due=due[payer])
            rows = rows.filter(pl.col(payer) != pl.col("due"), earnings.is_not_null())
            detail = pl.format(
                "must be {}, the scheme's rate on these earnings", shown("due", "money")
            )
            table.reject_rows(rows, payer, detail, "amount_off_rate")

    frame = lookup.known_rows(connection, scheme.id, replace(table, frame=table.frame.drop(PAYERS)))
    frame = frame if frame["member_id"].is_sorted() else frame.sort("member_id")
    if not np.diff(frame["member_id"].to_numpy()).all():
        replace(table, frame=frame).reject_repeats("member")
    return frame.with_columns(earnings.fill_null(0))


def _posted(connection: Connection, row: BatchRow, table: Table) -> PostedBatch:
    same = {"scheme_id": row.scheme_id, "month": row.month, "content_hash": row.content_hash}
    query = payroll_batches.select().filter_by(**same).where(payroll_batches.c.id != row.id)
    warnings = [
        Notice(
            code="duplicate_content",
            detail=f"The batch '{twin.name}' has the same lines, and both count. Withdraw one if "
            "it was sent twice.",
        )
        for twin in connection.execute(query.order_by("id").limit(5))
    ]
    return PostedBatch(**dict(_present(row)), warnings=warnings, reading=table.reading)


def _present(row: BatchRow) -> Batch:
    amounts = {name: getattr(row, name) for name in ("earnings", *PAYERS)}
    amounts["contributions"] = sum(amounts[payer] for payer in PAYERS)
    return Batch(
        month=row.month,
        batch=row.name,
        employer_reference=row.employer_reference or None,
        lines=row.lines,
        posted_by=row.posted_by,
        **{name: money_out(cents) for name, cents in amounts.items()},
    )


def _record(work: Work, action: str, scheme: SchemeState, row: BatchRow) -> None:
    contribute(work, scheme, row.month)
    work.record(action, scheme.name, **_present(row).model_dump(mode="json", exclude={"posted_by"}))
