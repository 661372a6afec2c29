"""A month's credits and reconciliation, and the paging that its lists share."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import money_out
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.month.run import run_months
from meitheal.members.month.totals import read_ledger_month
from meitheal.members.roll import lookup
from meitheal.members.schemas.reports import Credit, Reconciliation
from meitheal.members.storage import account_rows
from meitheal.members.tables import ledger_months
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.state import SchemeState, get_declared

# A row's place in a list is its member's id times this, plus its place among that member's rows.
_ROWS_A_MEMBER = 2**24


def list_credits(connection: Connection, name: str, month: Month, window: Window) -> FramePage:
    scheme = open_ledger(connection, name)
    _require_declared(scheme, month)
    amounts = list(Credit.model_fields)[2:]

    def credits(selection: Selection) -> pl.DataFrame:
        held = account_rows.declared_accounts(connection, scheme, month, selection)

        def rows(account: str, kept: Flags, *columns: Ints) -> pl.DataFrame:
            frame = pl.DataFrame(
                {"member_id": held.member_id, **dict(zip(amounts, columns, strict=True))}
            )
            return frame.filter(kept).with_columns(account=pl.lit(account))

        none = np.zeros_like(held.member_id)
        pension = (held.opening_balance, held.contributions, held.events, held.pension_paid)
        lif = (held.lif_opening_balance, none, held.lif_events, held.from_account)
        return pl.concat(
            [
                rows("pension", held.has_account, *pension, held.interest, none, held.balance),
                rows(
                    "lif",
                    held.has_lif_account,
                    *lif,
                    held.lif_interest,
                    held.lif_deduction,
                    held.lif_balance,
                ),
            ]
        )

    return page_of(connection, scheme, window, credits, amounts, [])


def reconciliation(connection: Connection, name: str, month: Month) -> Reconciliation:
    scheme = open_ledger(connection, name)
    _require_declared(scheme, month)
    ledger = read_ledger_month(connection, scheme, month)
    smoothed = get_declared(connection, scheme, month).figures.smoothed_value
    amounts = ledger.amounts | {"smoothed_value": smoothed, "difference": smoothed - ledger.held}
    money = {name: money_out(cents) for name, cents in amounts.items()}
    return Reconciliation.model_validate(
        {**money, "month": month, "accounts": ledger.totals.accounts}
    )


def protection_fund_history(connection: Connection, name: str) -> list[Decimal]:
    """Its closing balance in each declared month."""
    query = select(ledger_months.c.protection_fund).filter_by(
        scheme_id=open_ledger(connection, name).id
    )
    return [money_out(cents) for cents in connection.scalars(query.order_by(ledger_months.c.month))]


def month_of(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    selection: Selection,
    names: Sequence[str],
) -> tuple[Accounts, list[AccountMovement]]:
    if scheme.is_declared(month):
        accounts = account_rows.declared_accounts(connection, scheme, month, selection, names)
        found = account_rows.declared_movements(connection, scheme, selection, month, month)
        return accounts, [movement for _, movement in found]
    scheme.require_postable(month)
    *_, run = run_months(connection, scheme, selection, month)
    return run.accounts, run.movements


def page_of(
    connection: Connection,
    scheme: SchemeState,
    window: Window,
    rows_of: Callable[[Selection], pl.DataFrame],
    money: Sequence[str],
    texts: Sequence[str],
    among: Ints | None = None,
) -> FramePage:
    """Works through the members, or those `among` some, in growing slices until the page is full."""
    after = window.after(serial)
    count = lookup.member_count(connection, scheme.id) if among is None else len(among)
    start, size = (after or 0) // _ROWS_A_MEMBER, min(2 * window.limit, bulk.SLICE)
    start = min(start, count) if among is None else int(among.searchsorted(start))
    place = pl.col("member_id") * _ROWS_A_MEMBER + pl.int_range(pl.len()).over("member_id")
    parts: list[pl.DataFrame] = []
    while not parts or (start < count and sum(map(len, parts)) <= window.limit):
        places = np.arange(start, min(start + size, count))
        rows = rows_of(Selection(places if among is None else among[places]))
        rows = rows.sort("member_id", maintain_order=True).with_columns(place=place)
        parts.append(rows if after is None else rows.filter(pl.col("place") > after))
        start, size = start + size, min(4 * size, bulk.SLICE)
    frame = lookup.named(connection, scheme.id, pl.concat(parts).head(window.limit + 1))
    frame = frame.with_columns(shown(name, "money") for name in money)
    return FramePage.of(frame, window.limit, "place", ["member", *texts])


def _require_declared(scheme: SchemeState, month: Month) -> None:
    if not scheme.is_declared(month):
        raise MonthNotDeclared(f"{month} is not declared.", field="month")
