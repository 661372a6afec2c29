"""Members' accounts, read from a declared month's rows and from enrolments."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from sqlalchemy import Connection, Table, select, text

from meitheal.books.tables import links
from meitheal.db import bulk
from meitheal.db.blocks import Blocks
from meitheal.db.bulk import Arrays, Selection
from meitheal.db.partitions import Partition, own_columns
from meitheal.kernel.ledger.accounts import STANDING, Accounts, Status
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import NEVER, Month
from meitheal.kernel.numbers import Ints
from meitheal.members.tables import (
    lif_accounts,
    member_events,
    members,
    movements,
    pension_accounts,
    standing_blocks,
)
from meitheal.schemes.state import SchemeState

ACCOUNT_TABLES = (pension_accounts, lif_accounts)
STANDINGS = Blocks(
    standing_blocks,
    (
        *("member_id", "date_of_birth", "status_since", "pension_changed", "lif_entered", "status"),
        *("lif_years", "balance", "pension", "earnings_in_year", "lif_balance", "lif_last_payout"),
        *("earnings_last_year", "suspended_until", "last_pay_month", "joined_in"),
    ),
    members=128,
    least_widths={"member_id": 4},
    personal="date_of_birth",
)
_ENROLMENT = members.c[
    *(
        "id",
        "month",
        "date_of_birth",
        "opening_balance",
        "pension",
        "retirement_month",
        "left_month",
    ),
    *("lif_entry_month", "lif_balance", "lif_payout", "earnings_this_year"),
].values()


def declared_accounts(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    selection: Selection,
    names: Sequence[str] | None = None,
) -> Accounts:
    """A month's rows. If `names` are given, only those fields are read."""
    accounts = Accounts.closed(selection.ids)
    for table in ACCOUNT_TABLES:
        if names is None or any(name in table.c for name in names):
            _fill(accounts, Partition(table, scheme.id, month).read(connection, selection, names))
    return accounts


def standings(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection
) -> Accounts:
    """What a declared month hands on to the next."""
    accounts = Accounts.closed(selection.ids)
    if scheme.is_declared(month):
        _fill(accounts, STANDINGS.read(connection, scheme.id, month, selection))
    return accounts


def carried_from(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection
) -> Accounts:
    """The standings, completed with what rules version 1 did not carry: last year's earnings."""
    accounts, december = (
        standings(connection, scheme, month, selection),
        Month.of(month.year - 1, 12),
    )
    version = select(links.c.rules_version).filter_by(
        book_id=scheme.id, number=scheme.link_of(month)
    )
    if scheme.is_declared(december) and connection.scalar(version) == 1:
        earned = standings(connection, scheme, december, selection).earnings_in_year
        event = member_events.c
        since = select(event.member_id, event.earnings).filter_by(
            scheme_id=scheme.id, type="adjustment"
        )
        since = since.where(
            event.month > december, event.month <= month, text(selection.where("member_id"))
        )
        for who, earnings in connection.execute(
            since.where(event.for_month.between(december - 11, december))
        ):
            earned[selection.ids.searchsorted(who)] += earnings
        accounts.earnings_last_year = earned
    return accounts


def standing_rows(accounts: Accounts, rules_version: int) -> Arrays:
    rows = rows_of(standing_blocks, accounts)
    if rules_version == 1:
        del rows["earnings_last_year"], rows["last_pay_month"]
    return rows


def last_accounts(connection: Connection, scheme: SchemeState, selection: Selection) -> Accounts:
    return standings(connection, scheme, scheme.open_month - 1, selection)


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
    scheme: SchemeState,
    month: Month | None,
    selection: Selection,
    inactive: bool = False,
) -> Arrays:
    """Those of one month, or of any; all of them, or just of those who begin as not active."""
    where = f"scheme_id = {scheme.id} AND {selection.where('id')}"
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
    connection: Connection, scheme: SchemeState, selection: Selection, first: Month, last: Month
) -> list[tuple[Month, AccountMovement]]:
    if not len(selection.ids):
        return []
    query = (
        select(movements.c.month, *(movements.c[field.name] for field in fields(AccountMovement)))
        .where(movements.c.scheme_id == scheme.id, text(selection.where("member_id")))
        .where(
            movements.c.month == first if first == last else movements.c.month.between(first, last)
        )
        .order_by("member_id", "month", "position")
    )
    return [(month, AccountMovement(*values)) for month, *values in connection.execute(query)]
