"""Members' accounts, read from a declared month's rows and from enrolments."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from sqlalchemy import Connection, Table, select, text

from meitheal.db import bulk
from meitheal.db.blocks import Blocks
from meitheal.db.bulk import Arrays, Selection
from meitheal.db.partitions import Partition, own_columns
from meitheal.kernel.ledger.accounts import STANDING, Accounts, Status
from meitheal.kernel.ledger.member import Movement
from meitheal.kernel.months import NEVER, Month
from meitheal.kernel.numbers import Ints
from meitheal.members.tables import (
    lif_accounts,
    members,
    movements,
    pension_accounts,
    standing_blocks,
)
from meitheal.schemes.books import Books

ACCOUNT_TABLES = (pension_accounts, lif_accounts)
STANDINGS = Blocks(
    standing_blocks,
    np.dtype(
        [(name, ">i4") for name in ("member_id", "date_of_birth")]
        + [(name, ">i4") for name in ("status_since", "pension_changed", "lif_entered")]
        + [(name, "i1") for name in ("status", "lif_years")]
        + [(name, ">i8") for name in ("balance", "pension", "earnings_in_year")]
        + [(name, ">i8") for name in ("lif_balance", "lif_last_payout")]
    ),
    members=128,
)
_NOT_ENROLMENT = ("scheme_id", "month", "reference", "sex", "allocation", "lives")
_ENROLMENT = [column for column in members.c if column.name not in _NOT_ENROLMENT]


def declared_accounts(
    connection: Connection,
    books: Books,
    month: Month,
    selection: Selection,
    names: Sequence[str] | None = None,
) -> Accounts:
    """A month's rows. If `names` are given, only those fields are read."""
    accounts = Accounts.closed(selection.ids)
    for table in ACCOUNT_TABLES:
        if names is None or any(name in table.c for name in names):
            _fill(accounts, Partition(table, books.id, month).read(connection, selection, names))
    return accounts


def standings(connection: Connection, books: Books, month: Month, selection: Selection) -> Accounts:
    """What a declared month hands on to the next."""
    accounts = Accounts.closed(selection.ids)
    if books.is_declared(month):
        _fill(accounts, STANDINGS.read(connection, books.id, month, selection))
    return accounts


def last_accounts(connection: Connection, books: Books, selection: Selection) -> Accounts:
    return standings(connection, books, books.open_month - 1, selection)


def _fill(accounts: Accounts, arrays: Arrays) -> None:
    ids = arrays.pop("member_id")
    if np.array_equal(ids, accounts.member_id):
        vars(accounts).update(arrays)
        return
    positions = Selection(accounts.member_id).positions(ids)
    for name, values in arrays.items():
        getattr(accounts, name)[positions] = values


def rows_of(table: Table, accounts: Accounts) -> Arrays:
    held = accounts.has_lif_account if table is lif_accounts else accounts.has_account
    kept = slice(None) if held.all() else np.flatnonzero(held)
    names = [column.name for column in own_columns(table)]
    if table is standing_blocks:
        names = ["member_id", *STANDING]
    return {name: getattr(accounts, name)[kept] for name in names}


def read_enrolments(
    connection: Connection,
    books: Books,
    month: Month | None,
    selection: Selection,
    inactive: bool = False,
) -> Arrays:
    """Those of one month, or of any; all of them, or just of those who begin as not active."""
    where = f"scheme_id = {books.id} AND {selection.where('id')}"
    when = f" AND month = '{month.first_day}'" if month else ""
    if inactive:
        where += (
            " AND (pension > 0 OR coalesce(retirement_month, lif_entry_month, left_month) NOTNULL)"
        )
    return bulk.read_arrays(connection, _ENROLMENT, f"members WHERE {where}{when}")


def opening_status(enrolments: Arrays) -> Ints:
    is_retired = enrolments["pension"] > 0
    is_retired |= (enrolments["retirement_month"] != NEVER) | (
        enrolments["lif_entry_month"] != NEVER
    )
    has_left = enrolments["left_month"] != NEVER
    return np.select([is_retired, has_left], [Status.RETIRED, Status.LEFT], Status.ACTIVE)


def seat(accounts: Accounts, enrolments: Arrays, month: Month, lif_years: int) -> None:
    """Open the accounts of new members."""
    at = accounts.member_id.searchsorted(enrolments["id"])
    status = accounts.status[at] = opening_status(enrolments)
    since = np.maximum(enrolments["retirement_month"], enrolments["left_month"])
    accounts.status_since[at] = np.where(
        since == NEVER, month.index - (status == Status.RETIRED), since
    )
    accounts.date_of_birth[at] = enrolments["date_of_birth"]
    accounts.lif_entered[at] = enrolments["lif_entry_month"]
    is_in_lif = (enrolments["lif_balance"] > 0) | (enrolments["lif_payout"] > 0)
    accounts.lif_years[at] = lif_years * is_in_lif
    for field, column in (
        ("balance", "opening_balance"),
        ("pension", "pension"),
        ("lif_balance", "lif_balance"),
        ("lif_last_payout", "lif_payout"),
        ("earnings_in_year", "earnings_this_year"),
    ):
        getattr(accounts, field)[at] = np.maximum(enrolments[column], 0)


def declared_movements(
    connection: Connection, books: Books, selection: Selection, first: Month, last: Month
) -> list[tuple[Month, Movement]]:
    query = (
        select(movements.c.month, *(movements.c[field.name] for field in fields(Movement)))
        .where(movements.c.scheme_id == books.id, text(selection.where("member_id")))
        .where(
            movements.c.month == first if first == last else movements.c.month.between(first, last)
        )
        .order_by("member_id", "month", "position")
    )
    return [(month, Movement(*values)) for month, *values in connection.execute(query)]
