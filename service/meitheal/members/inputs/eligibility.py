"""Whether the members on a payroll may contribute in its month.

Most members' status is simply read. Anyone with an event or a restatement to come, or with a late or
a negative line, has their months worked out with the lines stored.
"""

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.access.caller import Caller
from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.files.table import shown
from meitheal.kernel.ledger import step
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import Setting
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.inputs.sent_lines import SentLines
from meitheal.members.month.objections import later_event_detail, overdrawn_detail
from meitheal.members.month.run import objections_in
from meitheal.members.refusals import RestatementRefused
from meitheal.members.storage import account_rows
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.tables import payroll_batches
from meitheal.schemes.state import SchemeState

_LATE = ". For pay from before that, send it with for_month"
_CANNOT_CONTRIBUTE = {
    Status.LEFT: ("has left the scheme", "member_left"),
    Status.RETIRED: ("has retired", "member_retired"),
    Status.OPTED_OUT: ("has opted out", "member_opted_out"),
    Status.SUSPENDED: ("has suspended contributions", "member_suspended"),
    Status.DEAD: ("has died", "member_dead"),
    Status.CLOSED: ("has died", "member_dead"),
}


def check_statuses(
    connection: Connection, scheme: SchemeState, month: Month, sent: SentLines
) -> Ints:
    """Rejects the lines that plainly cannot count. Returns the members who need working out."""
    lines = sent.lines
    is_early = sent.enrolled > month.index
    if is_early.any():
        detail = pl.format("is enrolled only from {}", shown("enrolled", "month"))
        sent.reject(is_early, "member", detail, "not_yet_enrolled", enrolled=sent.enrolled)
    if lines.months_late.any():
        return lines.member_id
    unsure = [lines.member_id[lines.earnings < 0]]
    for start in range(0, len(lines), bulk.SLICE):
        is_part = np.zeros(len(lines), bool)
        is_part[start : start + bulk.SLICE] = True
        part = sent.where(is_part & ~is_early)
        unsure.append(_check_part(connection, scheme, month, part))
    return np.concatenate(unsure)


def check_stored(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    sent: SentLines,
    batch_ids: Ints,
    unsure: Ints,
    caller: Caller,
) -> None:
    """With the lines stored under `batch_ids`, rejects those that working out the month objects to."""
    lines = sent.lines
    found = objections_in(connection, scheme, np.intersect1d(unsure, lines.member_id), month)
    ours = set(batch_ids.tolist())
    statuses = {
        (it.member_id, it.pay_date): it.status for it in found.unwanted if it.batch_id in ours
    }
    if statuses:
        keys = zip(lines.member_id.tolist(), lines.pay_date.tolist(), strict=True)
        status = np.array([statuses.get(key, Status.ACTIVE) for key in keys])
        _reject_by_status(sent, status != Status.ACTIVE, status)

    def reject(wrong: Flags, column: str, why: dict[int, str], code: str) -> None:
        """The reasons speak of the member's other affairs, so an employer is not given them."""
        if why and caller.employer_reference:
            why = dict.fromkeys(why, "cannot be posted: ask the scheme's administrator")
        if why:
            detail = pl.col("who").replace_strict(why, return_dtype=pl.String)
            sent.reject(
                wrong & np.isin(lines.member_id, list(why)),
                column,
                detail,
                code,
                who=lines.member_id,
            )

    overdrawn = {
        who: f"cannot be taken back. {overdrawn_detail(when)}"
        for who, when in found.overdrawn.items()
    }
    reject(lines.earnings < 0, "earnings", overdrawn, "negative_earnings")
    broken = {
        event.member_id: f"cannot be restated. {later_event_detail(event, refusal)}"
        for event, refusal in reversed(found.refused)
        if event.month < month
    }
    reject(lines.months_late > 0, "member", broken, RestatementRefused.code)


def check_own_earnings(
    connection: Connection, scheme: SchemeState, month: Month, sent: SentLines, batch: str
) -> None:
    """An employer's key may take back only its own pay, or it could learn what others have paid."""
    new = sent.lines
    taking = Selection.of(new.member_id[new.earnings < 0])
    if not len(taking.ids):
        return
    first = max(Month.of(int(new.pay_month.min()) // 12, 1), scheme.settings.start_month)
    column = payroll_batches.c
    query = select(column.id).filter_by(scheme_id=scheme.id, employer_reference=sent.employers[0])
    months = [first + offset for offset in range(month.since(first) + 1)]
    query = query.where(column.month.in_(months), (column.month < month) | (column.name != batch))
    earlier = Lines.joined([read_lines(connection, scheme, each, taking) for each in months])
    own = Lines.joined(
        [earlier.where(np.isin(earlier.batch_id, list(connection.scalars(query)))), new]
    )
    frame = pl.DataFrame(
        {"member": own.member_id, "year": own.pay_month // 12, "pay": own.earnings}
    )
    by_year = frame.select(pl.col("pay").sum().over("member", "year")).to_numpy()[-len(new) :, 0]
    detail = "takes back more than this employer has reported for the member that year"
    sent.reject((by_year < 0) & (new.earnings < 0), "earnings", detail, "negative_earnings")


def _check_part(connection: Connection, scheme: SchemeState, month: Month, sent: SentLines) -> Ints:
    ids = sent.lines.member_id
    selection = Selection.covering(ids)
    accounts = account_rows.last_accounts(connection, scheme, selection)
    at = selection.positions(ids)
    accounts.status[at[sent.enrolled >= scheme.open_month.index]] = Status.ACTIVE
    if not scheme.last:
        enrolments = account_rows.read_enrolments(
            connection, scheme, None, selection, inactive=True
        )
        account_rows.seat(accounts, enrolments, scheme.open_month, scheme.rules.original.lif_years)

    where = f"scheme_id = {scheme.id} AND month >= '{scheme.open_month.first_day}' AND {selection.where('member_id')}"
    (pending,) = bulk.fetch_row(
        connection,
        f"SELECT array(SELECT member_id FROM member_events WHERE {where} "
        f"UNION SELECT member_id FROM restated_members WHERE {where})",
    )
    status = accounts.status[at]
    is_unsure = np.isin(ids, pending) | (status == Status.MERGED) | (status == Status.SUSPENDED)
    if (status != Status.ACTIVE).any():
        setting = Setting(month, scheme.member_rules(month), scheme.terms(month), {})
        _reject_by_status(
            sent, ~is_unsure & ~step.may_be_paid(accounts, sent.lines, [], setting), status
        )
    return np.asarray(ids[is_unsure])


def _reject_by_status(sent: SentLines, is_barred: Flags, status: Ints) -> None:
    advice = "" if sent.lines.months_late.any() else _LATE
    for each, (why, code) in _CANNOT_CONTRIBUTE.items():
        sent.reject(is_barred & (status == each), "member", why + advice, code)
