"""Members as they stood at the last declaration."""

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.months import NEVER
from meitheal.members.ledger import open_ledger
from meitheal.members.roll import lookup
from meitheal.members.schemas.members import MemberSummary
from meitheal.members.storage import account_rows
from meitheal.schemes.state import SchemeState

_STATUSES = {status.value: status.name.lower() for status in Status} | {Status.CLOSED.value: "dead"}


def get_member(connection: Connection, name: str, reference: str) -> MemberSummary:
    return show_member(connection, open_ledger(connection, name), reference)


def show_member(connection: Connection, scheme: SchemeState, reference: str) -> MemberSummary:
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    frame = _summaries(connection, scheme, Selection.of([member_id]))
    return MemberSummary.model_validate(frame.row(0, named=True))


def list_members(connection: Connection, name: str, window: Window) -> FramePage:
    scheme, after = open_ledger(connection, name), window.after(serial)
    start, count = 0 if after is None else after + 1, lookup.member_count(connection, scheme.id)
    selection = Selection(np.arange(start, min(start + window.limit + 1, count)))
    return FramePage.of(
        _summaries(connection, scheme, selection), window.limit, "member_id", ["member"]
    )


def _summaries(connection: Connection, scheme: SchemeState, selection: Selection) -> pl.DataFrame:
    names = lookup.references(connection, scheme.id, selection).sort("member_id")
    accounts = account_rows.last_accounts(connection, scheme, selection)
    enrolments = account_rows.read_enrolments(connection, scheme, None, selection)
    at = selection.positions(enrolments["id"])
    is_closed = ~accounts.has_account[at]
    accounts.date_of_birth[at[is_closed]] = enrolments["date_of_birth"][is_closed]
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
        enrolment_month="enrolled",
        as_at=pl.when(pl.col("enrolled") < scheme.open_month.index).then(
            scheme.open_month.index - 1
        ),
    )
    money = ("pension_balance", "lif_balance", "pension", "earnings_this_year")
    months = ("enrolment_month", "lif_entry_month", "as_at")
    return frame.with_columns(
        *(shown(name, "money") for name in money), *(shown(name, "month") for name in months)
    )
