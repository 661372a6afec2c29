"""Members as they stood at the last declaration."""

import numpy as np
import polars as pl
from sqlalchemy import Connection, exists, func, select, text

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.accounts import EPOCH, STANDING, Accounts, Status
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import NEVER
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.roll import lookup
from meitheal.members.schemas.members import MemberStatus, MemberSummary
from meitheal.members.storage import account_rows, event_store, payment_store
from meitheal.members.tables import member_events, movements, reversals
from meitheal.schemes.state import SchemeState

_STATUSES = {status.value: status.name.lower() for status in Status} | {Status.CLOSED.value: "dead"}


def get_member(connection: Connection, name: str, reference: str) -> MemberSummary:
    return show_member(connection, open_ledger(connection, name), reference)


def show_member(connection: Connection, scheme: SchemeState, reference: str) -> MemberSummary:
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    frame = _summaries(connection, scheme, Selection.of([member_id]))
    return MemberSummary.model_validate(frame.row(0, named=True))


def list_members(
    connection: Connection,
    name: str,
    window: Window,
    status: MemberStatus | None = None,
    search: str | None = None,
) -> FramePage:
    scheme, after = open_ledger(connection, name), window.after(serial)
    wanted, start = np.empty(0, np.int64), 0 if after is None else after + 1
    for selection in lookup.growing_slices(connection, scheme.id, start, window.limit + 1, search):
        ids = selection.ids
        if status:
            codes = [code for code, word in _STATUSES.items() if word == status]
            ids = ids[np.isin(_statuses(connection, scheme, selection), codes)]
        if len(wanted := np.concatenate([wanted, ids])) > window.limit:
            break
    frame = _summaries(connection, scheme, Selection(wanted[: window.limit + 1]))
    return FramePage.of(frame, window.limit, "member_id", ["member", "merged_into"])


def _statuses(connection: Connection, scheme: SchemeState, selection: Selection) -> Ints:
    """Far less is read than for a summary, because a filter may pass over every member."""
    statuses = account_rows.last_accounts(connection, scheme, selection).status
    for month in (scheme.open_month, scheme.open_month + 1):
        new = lookup.enrolled_in(connection, scheme.id, month, selection)
        if len(new):
            statuses[selection.positions(new)] = Status.ACTIVE
            rest = account_rows.read_enrolments(connection, scheme, month, selection, inactive=True)
            statuses[selection.positions(rest["id"])] = account_rows.opening_status(rest)
    return statuses


def _owed(connection: Connection, scheme: SchemeState, selection: Selection) -> Ints:
    owed, entry = np.zeros_like(selection.ids), movements.c
    kinds = select(
        entry.member_id, entry.type, func.sum(entry.suspense_account), func.sum(entry.written_off)
    )
    kinds = kinds.filter_by(scheme_id=scheme.id).where(text(selection.where("member_id")))
    for who, kind, borne, written_off in connection.execute(
        kinds.group_by(entry.member_id, entry.type)
    ):
        in_all = AccountMovement(
            who, 0, kind, suspense_account=int(borne), written_off=int(written_off)
        )
        owed[selection.ids.searchsorted(who)] += in_all.owed
    return owed


def _correct_births(
    connection: Connection, scheme: SchemeState, accounts: Accounts, closed: Selection
) -> None:
    """A closed account has no standing to hold a corrected date, so the events give it."""
    if not len(closed.ids):
        return
    event, undone = member_events.c, reversals.c
    is_reversed = exists().where(
        undone.scheme_id == scheme.id, undone.event_id == event.id, undone.month < scheme.open_month
    )
    query = select(event.member_id, event.date).filter_by(
        scheme_id=scheme.id, type="birth_date_correction"
    )
    query = query.where(text(closed.where("member_id")), event.month < scheme.open_month)
    query = query.where(event.date.is_not(None), ~is_reversed)
    in_order = query.order_by(func.coalesce(event.for_month, event.month), event.id)
    for who, born in connection.execute(in_order):
        accounts.date_of_birth[accounts.member_id.searchsorted(who)] = (born - EPOCH).days


def _merged_into(connection: Connection, scheme: SchemeState, merged: Ints) -> pl.Expr:
    merges = event_store.read_merges(connection, scheme, Selection(merged))
    survivors = event_store.survivors_in(scheme.open_month - 1, merges)
    named = lookup.references(connection, scheme.id, Selection.of(list(survivors.values())))
    names = dict(named.select("member_id", "member").rows())
    by_member = {who: names[into] for who, into in survivors.items()}
    return pl.col("member_id").replace_strict(by_member, default=None, return_dtype=pl.String)


def _summaries(connection: Connection, scheme: SchemeState, selection: Selection) -> pl.DataFrame:
    names = lookup.references(connection, scheme.id, selection).sort("member_id")
    accounts = account_rows.last_accounts(connection, scheme, selection)
    enrolments = account_rows.read_enrolments(connection, scheme, None, selection)
    at = selection.positions(enrolments["id"])
    is_closed = ~accounts.has_account[at]
    # A restatement may have left a closed account one last row, which says nothing of today.
    closed = enrolments["id"][is_closed]
    accounts.copy_from(Accounts.closed(selection.ids), closed, STANDING)
    accounts.date_of_birth[at[is_closed]] = enrolments["date_of_birth"][is_closed]
    _correct_births(connection, scheme, accounts, Selection.of(closed))
    is_new = names["enrolled"].to_numpy()[at] >= scheme.open_month.index
    newcomers = {name: values[is_new] for name, values in enrolments.items()}
    account_rows.seat(accounts, newcomers, scheme.open_month, scheme.rules.original.lif_years)
    if scheme.is_wound_up:
        accounts.balance[:] = accounts.lif_balance[:] = accounts.pension[:] = 0

    frame = names.with_columns(
        date_of_birth=pl.Series(accounts.date_of_birth).cast(pl.Date),
        status=pl.Series(accounts.status).replace_strict(_STATUSES, return_dtype=pl.String),
        pension_balance=accounts.balance,
        lif_balance=accounts.lif_balance,
        pension=accounts.pension,
        lif_entry_month=pl.Series(accounts.lif_entered).replace(NEVER, None),
        earnings_this_year=accounts.earnings_in_year,
        owed=_owed(connection, scheme, selection),
        returned_payments=payment_store.held_for(connection, scheme, selection),
        suspended_until=pl.when(pl.Series(accounts.status == Status.SUSPENDED)).then(
            pl.Series(accounts.suspended_until)
        ),
        merged_into=_merged_into(
            connection, scheme, selection.ids[accounts.status == Status.MERGED]
        ),
        enrolment_month="enrolled",
        as_at=pl.when(pl.col("enrolled") < scheme.open_month.index).then(
            scheme.open_month.index - 1
        ),
    )
    money = (
        "pension_balance",
        "lif_balance",
        "pension",
        "earnings_this_year",
        "owed",
        "returned_payments",
    )
    months = ("enrolment_month", "lif_entry_month", "as_at", "suspended_until")
    return frame.with_columns(
        *(shown(name, "money") for name in money), *(shown(name, "month") for name in months)
    )
