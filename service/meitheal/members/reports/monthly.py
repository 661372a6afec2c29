"""A month's payments, credits and reconciliation."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.db.partitions import Partition
from meitheal.fields import money_out
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.event_types import Death
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.month.run import run_months
from meitheal.members.month.totals import read_ledger_month
from meitheal.members.roll import lookup
from meitheal.members.schemas.reports import Credit, Reconciliation
from meitheal.members.storage import account_rows
from meitheal.members.storage.event_store import read_events
from meitheal.members.tables import ledger_months, member_events, wind_up_payments
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.state import SchemeState, get_declared

_SCHEDULED = {
    "pension": "pension_paid",
    "lif_instalment": "from_account",
    "protection_fund": "from_protection_fund",
    "refund": "refund",
}
_PAYMENT = {"member_id": pl.Int64, "type": pl.String, "amount": pl.Int64}
_PAYMENT |= {"beneficiary": pl.String, "payee_type": pl.String}
# A row's place in a list is its member's id times this, plus its place among that member's rows.
_ROWS_A_MEMBER = 2**24


def list_payments(connection: Connection, name: str, month: Month, window: Window) -> FramePage:
    scheme = open_ledger(connection, name)

    def payments(selection: Selection) -> pl.DataFrame:
        if scheme.is_wound_up and month >= scheme.open_month:
            paid = Partition(wind_up_payments, scheme.id, scheme.open_month).read(
                connection, selection
            )
            amounts = paid["amount"] * (month == scheme.open_month)
            last = account_rows.last_accounts(connection, scheme, selection)
            heir = _beneficiary(connection, scheme, last.member_id[last.status == Status.DEAD])
            return _payments_of(paid["member_id"], "wind_up", amounts).with_columns(
                beneficiary=heir
            )
        accounts, movements = month_of(
            connection, scheme, month, selection, [*_SCHEDULED.values(), "status"]
        )
        is_dead = np.isin(accounts.status, (Status.DEAD, Status.CLOSED))
        is_inherited = (accounts.status == Status.DEAD) & (accounts.from_account > 0)
        refunds, lump_sums = accounts.refund.copy(), []
        for each in movements:
            if each.type == "refund":
                refunds[selection.ids.searchsorted(each.member_id)] += each.size
            elif each.is_benefit:
                lump_sums.append((each.member_id, each.type, each.size, None, each.party))
        scheduled = {kind: getattr(accounts, field) for kind, field in _SCHEDULED.items()}
        parts = [pl.DataFrame(lump_sums, _PAYMENT, orient="row")]
        parts += [
            _payments_of(selection.ids, *each) for each in (scheduled | {"refund": refunds}).items()
        ]
        heir = _beneficiary(connection, scheme, selection.ids[is_inherited])
        frame = pl.concat(parts).with_columns(
            beneficiary=pl.when(pl.col("type") == "lif_instalment").then(heir)
        )
        is_to_the_dead = pl.col("member_id").is_in(selection.ids[is_dead].tolist()) & (
            pl.col("type") == "arrears"
        )
        return frame.with_columns(
            payee_type=pl.when(is_to_the_dead, payee_type="member")
            .then(pl.lit("estate"))
            .otherwise("payee_type")
        )

    def with_payees(selection: Selection) -> pl.DataFrame:
        has_heir = pl.col("beneficiary").is_not_null()
        payee = pl.when(has_heir).then(pl.lit("beneficiary")).otherwise("payee_type")
        return payments(selection).with_columns(payee_type=payee)

    return page_of(connection, scheme, window, with_payees, ["amount"], ["beneficiary"])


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


def _payments_of(member_ids: Ints, kind: str, amounts: Ints) -> pl.DataFrame:
    frame = pl.DataFrame({"member_id": member_ids, "amount": amounts}).filter(pl.col("amount") > 0)
    return frame.select(
        "member_id",
        type=pl.lit(kind),
        amount="amount",
        beneficiary=pl.lit(None, pl.String),
        payee_type=pl.lit("payers" if kind == "refund" else "member"),
    )


def _beneficiary(connection: Connection, scheme: SchemeState, dead: Ints) -> pl.Expr:
    """A member's last death on record is the one that stands."""
    deaths = read_events(connection, scheme, Selection(dead), member_events.c.type == "death")
    heirs = {event.member_id: event.beneficiary for event in deaths if isinstance(event, Death)}
    return pl.col("member_id").replace_strict(heirs, default=None, return_dtype=pl.String)


def _require_declared(scheme: SchemeState, month: Month) -> None:
    if not scheme.is_declared(month):
        raise MonthNotDeclared(f"{month} is not declared.", field="month")
