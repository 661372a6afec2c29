"""Posting, replacing and withdrawing payrolls: one employer's batch, or a file of many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, exists, select

from meitheal.access.work import Outcome, Work
from meitheal.db import bulk, locks
from meitheal.fields import Notice, money_out
from meitheal.files.table import Table, read_table, table_of
from meitheal.kernel.ledger.contributions import PAYERS
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.inputs import batches, eligibility
from meitheal.members.inputs.batches import AMOUNTS, Columns
from meitheal.members.inputs.line_faults import LineFaults
from meitheal.members.inputs.payroll_columns import COLUMNS, EMPLOYER_COLUMN, in_month
from meitheal.members.inputs.sent_lines import SentLines, read_sent, sent_warnings
from meitheal.members.ledger import lock_restatements, open_ledger, require_dealt, require_undealt
from meitheal.members.refusals import BatchNotFound, ReversalPending
from meitheal.members.reports.batches import find_batch, present_batch
from meitheal.members.schemas.payroll import (
    Batch,
    EmployersPayroll,
    Payroll,
    PayrollFile,
    PayrollFileOptions,
    PayrollOptions,
    PostedBatch,
)
from meitheal.members.storage import payroll_store, restatement_store
from meitheal.members.storage.payroll_store import BatchRow
from meitheal.members.tables import payroll_batches, reversals
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState

_IN_MONTH = payroll_batches.select().filter_by(
    scheme_id=bindparam("scheme"), month=bindparam("in_month"), name=bindparam("batch")
)
_OF_EMPLOYER = _IN_MONTH.filter_by(employer_reference=bindparam("whose"))
_TWINS = (
    "SELECT name, month, employer_reference FROM payroll_batches AS twin "
    "JOIN unnest(%s::text[], %s::text[]) AS new (content_hash, employer_reference) "
    "USING (content_hash, employer_reference) "
    # The sum keeps the planner to the index of contents, and off that of the month's names.
    "WHERE scheme_id + 0 = %s AND coalesce(for_month, month) = %s AND (month, name) <> (%s, %s) "
    "AND lines > 0 LIMIT 5"
)


@dataclass(frozen=True)
class _Posted:
    columns: Columns
    posted_by: str
    warnings: list[Notice]


def read_payroll(
    sent: Payroll | EmployersPayroll | Path, month: Month, options: PayrollFileOptions
) -> Table:
    columns = COLUMNS if isinstance(options, PayrollOptions) else (*COLUMNS, EMPLOYER_COLUMN)
    if isinstance(sent, Path):
        near = in_month(columns, options.for_month or month)
        return read_table(sent, near, options, faults=LineFaults("file"))
    return replace(table_of(sent.items, columns), faults=LineFaults("items"))


def post_batch(
    work: Work, name: str, month: Month, batch: str, table: Table, options: PayrollOptions
) -> Outcome[PostedBatch]:
    connection, employer = work.connection, work.caller.acting_for(options.employer)
    scheme = open_ledger(connection, name, "shared")
    old = _lock_batch(connection, scheme, month, batch, employer)
    posted = _post(work, scheme, month, batch, table, options, employer, old)
    row = {name: values[0] for name, values in posted.columns.items()}
    row |= {
        "month": month,
        "name": batch,
        "for_month": options.for_month,
        "posted_by": posted.posted_by,
    }
    reply = PostedBatch(**dict(present_batch(row)), warnings=posted.warnings, reading=table.reading)
    return Outcome(reply, created=not old)


def post_file(
    work: Work, name: str, month: Month, batch: str, table: Table, options: PayrollFileOptions
) -> Outcome[PayrollFile]:
    """It takes the scheme's lock alone, in place of a lock for each of its batches."""
    scheme = open_ledger(work.connection, name, "alone")
    employers = set(table.frame["employer_reference"].unique())
    old = _named(work.connection, scheme, month, batch)
    old = [each for each in old if each.file_id or each.employer_reference in employers]
    posted = _post(work, scheme, month, batch, table, options, None, old)
    reply = _file_totals(month, batch, options.for_month, posted.columns)
    warnings = posted.warnings
    if own := sum(not each.file_id for each in old):
        detail = (
            f"Batches named '{batch}' that had been posted on their own, and are replaced: {own:,}."
        )
        warnings = [*warnings, Notice(code="batches_replaced", detail=detail)]
    return Outcome(
        reply.model_copy(update={"warnings": warnings, "reading": table.reading}), created=not old
    )


def withdraw_batch(
    work: Work, name: str, month: Month, batch: str, employer: str | None
) -> Outcome[Batch]:
    connection, employer = work.connection, work.caller.acting_for(employer)
    scheme = open_ledger(connection, name, "shared")
    _lock_batch(connection, scheme, month, batch, employer)
    held = find_batch(connection, scheme, month, batch, employer)
    _drop(connection, scheme, month, [held])
    shown = present_batch(held._asdict())
    _record(work, "batch_withdrawn", scheme, shown)
    return Outcome(shown)


def withdraw_file(work: Work, name: str, month: Month, batch: str) -> Outcome[PayrollFile]:
    scheme = open_ledger(work.connection, name, "alone")
    if not (old := [it for it in _named(work.connection, scheme, month, batch) if it.file_id]):
        raise BatchNotFound(f"{month} has no file of many employers named '{batch}'.")
    _drop(work.connection, scheme, month, old)
    shown = _file_totals(month, batch, old[0].for_month, _columns_of(old))
    _record(work, "payroll_file_withdrawn", scheme, shown)
    return Outcome(shown)


def _post(
    work: Work,
    scheme: SchemeState,
    month: Month,
    name: str,
    table: Table,
    options: PayrollFileOptions,
    employer: str | None,
    old: Sequence[BatchRow],
) -> _Posted:
    """`old` are the batches that it replaces."""
    connection, may_hold = work.connection, options.on_error == "hold"
    remedy = f"Post it to {scheme.first_undealt} with for_month={month}"
    if not old:
        require_undealt(scheme, month, remedy)
    sent = read_sent(connection, scheme, month, table, options, employer)
    as_sent = batches.content_hashes(sent)
    is_as_late = all(each.for_month == options.for_month for each in old)
    if is_as_late and _is_repeat(
        sent, as_sent, old, may_hold, is_dealt=month < scheme.first_undealt
    ):
        columns = _columns_of(old)
        return _Posted(
            columns,
            old[0].posted_by,
            _twin_warnings(connection, scheme, month, name, options, columns),
        )
    require_undealt(scheme, month, f"Reverse the batch, and p{remedy[1:]}")
    if options.for_month:
        require_dealt(scheme, options.for_month, "A late payroll")
        members = len(np.unique(sent.lines.member_id))
        restatement_store.check_size(
            members, options.for_month, month, "Send it as several batches."
        )
    if options.for_month or sent.references is not None or (sent.lines.earnings < 0).any():
        lock_restatements(connection, scheme)  # these rest on the members' other lines
    _drop(connection, scheme, month, old)

    unsure = eligibility.check_statuses(connection, scheme, month, sent)
    if work.caller.employer_reference:
        eligibility.check_own_earnings(connection, scheme, month, sent, name)
    is_repeat = batches.passed_over(connection, scheme, month, sent, name)
    has_amounts = any(table.frame[payer].count() for payer in PAYERS)
    same = {"scheme_id": scheme.id, "month": month, "name": name, "for_month": options.for_month}
    same |= {"has_amounts": has_amounts, "posted_by": work.caller.key}
    columns = _store_good_lines(
        work, scheme, sent, sent.where(~is_repeat), unsure, as_sent, same, may_hold
    )

    warnings = _twin_warnings(connection, scheme, month, name, options, columns) + sent_warnings(
        sent, scheme, month
    )
    if repeats := np.count_nonzero(is_repeat):
        detail = (
            f"Lines left out, because another batch has a line with their reference: {repeats:,}."
        )
        warnings.append(Notice(code="taken_as_repeat", detail=detail))
    shown: Batch | PayrollFile = _file_totals(month, name, options.for_month, columns)
    action = "payroll_file"
    if isinstance(options, PayrollOptions):
        action, shown = "batch", present_batch({name: it[0] for name, it in columns.items()} | same)
    _record(work, f"{action}_{'replaced' if old else 'posted'}", scheme, shown)
    return _Posted(columns, work.caller.key, warnings)


def _store_good_lines(
    work: Work,
    scheme: SchemeState,
    everything: SentLines,
    sent: SentLines,
    unsure: Ints,
    as_sent: list[str],
    same: dict[str, Any],
    may_hold: bool,
) -> Columns:
    """Some faults show only with the lines stored. If any do, it stores the rest afresh."""
    connection, faults = work.connection, sent.faults
    while True:
        known, sent = faults.count, sent.without_faults()
        if not (may_hold or len(unsure)) or not sent.employers:
            faults.refuse_if_any()
        held = batches.held_rows(sent) if known and may_hold else None
        hashes = as_sent if sent is everything else batches.content_hashes(sent)
        columns = batches.describe(sent, scheme, hashes, as_sent, held)
        if len(hashes) == 1:
            locks.hold(connection, "batch content", hashes[0])  # so that twins see one another
        if not len(unsure):
            batches.store(connection, scheme, sent, held, columns, same)
            return columns
        with connection.begin_nested() as trial:
            ids = batches.store(connection, scheme, sent, held, columns, same)
            eligibility.check_stored(
                connection, scheme, same["month"], sent, ids, unsure, work.caller
            )
            if not may_hold:
                faults.refuse_if_any()
            if faults.count == known:
                return columns
            trial.rollback()


def _is_repeat(
    sent: SentLines, hashes: list[str], old: Sequence[BatchRow], may_hold: bool, is_dealt: bool
) -> bool:
    """Until the month is dealt, a batch with lines left out is tried afresh: they may now count."""
    if not old or (sent.faults.count and not (may_hold and is_dealt)):
        return False
    if not is_dealt and any(each.sent_hash or each.held for each in old):
        return False
    before = {each.employer_reference: each.sent_hash or each.content_hash for each in old}
    return before == dict(zip(sent.employers, hashes, strict=True))


def _drop(
    connection: Connection, scheme: SchemeState, month: Month, old: Sequence[BatchRow]
) -> None:
    if old:
        require_undealt(scheme, month, "Reverse the batch")
        ids = bulk.any_of(np.array([each.id for each in old]))
        if connection.scalar(select(exists().where(reversals.c.batch_id == ids))):
            raise ReversalPending(
                "A reversal of this batch is posted. Withdraw the reversal first."
            )
        payroll_store.drop_batches(connection, old)


def _lock_batch(
    connection: Connection, scheme: SchemeState, month: Month, batch: str, employer: str | None
) -> Sequence[BatchRow]:
    """The name is locked whether or not a batch has it yet."""
    locks.hold(connection, "batch", scheme.id, month, employer or "", batch)
    key = {"scheme": scheme.id, "in_month": month, "batch": batch, "whose": employer or ""}
    return connection.execute(_OF_EMPLOYER, key).all()


def _named(
    connection: Connection, scheme: SchemeState, month: Month, batch: str
) -> Sequence[BatchRow]:
    return connection.execute(
        _IN_MONTH, {"scheme": scheme.id, "in_month": month, "batch": batch}
    ).all()


def _columns_of(rows: Sequence[BatchRow]) -> Columns:
    names = ("employer_reference", "content_hash", "lines", "held", *AMOUNTS)
    return {name: [getattr(row, name) for row in rows] for name in names}


def _file_totals(month: Month, name: str, for_month: Month | None, columns: Columns) -> PayrollFile:
    sums = {name: sum(columns[name]) for name in ("lines", "held", *AMOUNTS)}
    money = {name: sums.pop(name) for name in AMOUNTS}
    money["contributions"] = sum(money[payer] for payer in PAYERS)
    shown = {name: money_out(cents) for name, cents in money.items()}
    known = {"month": month, "name": name, "for_month": for_month, "batches": len(columns["lines"])}
    return PayrollFile.model_validate(known | sums | shown)


def _twin_warnings(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    name: str,
    options: PayrollFileOptions,
    columns: Columns,
) -> list[Notice]:
    values = (
        bulk.text_array(columns["content_hash"]),
        bulk.text_array(columns["employer_reference"]),
        scheme.id,
        (options.for_month or month).first_day,
        month.first_day,
        name,
    )
    return [
        Notice(
            code="duplicate_content",
            detail=f"The batch '{twin}'{f' of {employer}' if employer else ''} in {day:%Y-%m} has the same "
            "lines, and both count. Withdraw one if it was sent twice.",
        )
        for twin, day, employer in bulk.fetch_rows(connection, _TWINS, *values)
    ]


def _record(work: Work, action: str, scheme: SchemeState, shown: Batch | PayrollFile) -> None:
    contribute(work, scheme, shown.month)
    detail = shown.model_dump(mode="json", exclude={"posted_by", "warnings", "reading"})
    work.record(action, scheme.name, **detail)
