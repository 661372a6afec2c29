"""Whether a person's accounts may be erased."""

import numpy as np
from sqlalchemy import Connection, func, select

from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.money import money_text
from meitheal.members import tables
from meitheal.members.refusals import AccountNotClosed, MoneyOwed, SealedInFormat1
from meitheal.members.reports.summary import show_member
from meitheal.members.storage import account_rows, payment_store
from meitheal.members.storage.payroll_store import LINES
from meitheal.schemes.state import SchemeState

_INPUTS = {
    "An event": tables.member_events.c.member_id,
    "A merge": tables.member_events.c.into_member,
    "A restatement": tables.restated_members.c.member_id,
    "An action on a payment": tables.payment_actions.c.member_id,
}


def require_erasable(connection: Connection, scheme: SchemeState, member_id: int) -> None:
    member = connection.execute(
        tables.members.select().filter_by(scheme_id=scheme.id, id=member_id)
    ).one()
    if member.salt is None:
        raise SealedInFormat1(
            f"The enrolment of '{member.reference}' was sealed in {member.month} by release 0.1, in "
            "format 1, whose hash covers the details themselves. Erasing them would break the seal."
        )
    if scheme.is_wound_up:
        # Everything is paid out, and all that can still happen is that a payment comes back.
        _require_nothing_held(connection, scheme, member_id, member.reference)
        return
    if member.month >= scheme.open_month:
        raise AccountNotClosed(
            f"'{member.reference}' is enrolled from {member.month}, still to come."
        )
    _require_closed(connection, scheme, member_id, member.reference)
    _require_nothing_pending(connection, scheme, member_id, member.reference)
    summary = show_member(connection, scheme, member.reference)
    if summary.owed:
        raise MoneyOwed(
            f"{summary.owed:,} is owed to the scheme for '{member.reference}'. Post a recovery or a "
            "write_off, and declare its month."
        )
    _require_nothing_held(connection, scheme, member_id, member.reference)


def _require_nothing_held(
    connection: Connection, scheme: SchemeState, member_id: int, name: str
) -> None:
    if held := payment_store.held_for(connection, scheme, Selection.of([member_id])).item():
        then = "" if scheme.is_wound_up else ", and declare that month"
        raise MoneyOwed(
            f"{money_text(held)} of the payments of '{name}' came back from the bank. "
            f"Reissue it{then}."
        )


def _require_closed(connection: Connection, scheme: SchemeState, member_id: int, name: str) -> None:
    last = account_rows.last_accounts(connection, scheme, Selection.of([member_id]))
    status, as_at = Status(last.status.item()), scheme.open_month - 1
    if last.balance.any() or last.lif_balance.any():
        why = (
            "still held money. An account closes when it is all paid out, by a death or a transfer"
        )
    elif status == Status.RETIRED and last.lif_years.any():
        why = "was still paid for life by the protection fund"
    elif status in (Status.ACTIVE, Status.SUSPENDED):
        why = f"was {status.name.lower()}. Post a leave event, and declare its month"
    else:
        return
    raise AccountNotClosed(f"As last declared, in {as_at}, '{name}' {why}.")


def _require_nothing_pending(
    connection: Connection, scheme: SchemeState, member_id: int, name: str
) -> None:
    pending = {
        what: connection.scalar(
            select(func.min(column.table.c.month))
            .filter_by(scheme_id=scheme.id)
            .where(column == member_id, column.table.c.month >= scheme.open_month)
        )
        for what, column in _INPUTS.items()
    }
    found = [
        f"{what} of '{name}' is posted for {month}" for what, month in pending.items() if month
    ]
    where = f"scheme_id = {scheme.id} AND month >= '{scheme.open_month.first_day}'"
    lines = LINES.read_where(connection, f"{where} AND block = {member_id // LINES.members}")
    if np.any(lines["member_id"] == member_id):
        found.append(f"A payroll line of '{name}' is posted for {scheme.open_month} or later")
    if found:
        raise AccountNotClosed(f"{found[0]}. Declare that month, or withdraw it.")
