"""A member's accounts, month by month."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from sqlalchemy import Connection, func, select

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, cursor_at
from meitheal.db.partitions import Partition, own_columns, releasing_locks
from meitheal.fields import Page, money_out, rate_out
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.contributions import PAYERS
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.members.month.wording import is_restatement
from meitheal.members.reports import restatements
from meitheal.members.roll import lookup
from meitheal.members.schemas.members import Entry, StatementMonth
from meitheal.members.storage.account_rows import ACCOUNT_TABLES, declared_movements
from meitheal.members.tables import movements as stored_movements
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import declared_months

# Each month read holds two locks, out of a table that the whole server shares.
_MONTHS_AT_ONCE = 24


def statement(
    connection: Connection, name: str, reference: str, window: Window
) -> Page[StatementMonth]:
    scheme = open_ledger(connection, name)
    member_id, first = lookup.find_member(connection, scheme.id, reference)
    if after := window.after(Month.parse):
        first = max(first, after + 1)
    last = min(first + window.limit, scheme.open_month - 1)
    declared = declared_months.c
    query = select(declared.month, declared.declared_return, declared.lif_deduction)
    query = query.where(declared.scheme_id == scheme.id, declared.month.between(first, last))
    rates = connection.execute(query.order_by(declared.month)).all()
    moved = defaultdict(list)
    for month, movement in declared_movements(
        connection, scheme, Selection.of([member_id]), first, last
    ):
        moved[month].append(movement)

    why = restatements.causes(connection, scheme, Selection.of([member_id]), first, last)

    items, ever = [], _last_movement(connection, scheme, member_id)
    for start in range(0, len(rates), _MONTHS_AT_ONCE):
        some = rates[start : start + _MONTHS_AT_ONCE]
        with releasing_locks(connection):
            accounts = _history(connection, scheme, member_id, some[0].month, len(some))
        for at, (month, declared_return, deduction) in enumerate(some):
            is_restated = any(is_restatement(it) or it.type == "cap_refund" for it in moved[month])
            if accounts.has_account[at] or is_restated:
                shown = _present(accounts, at, month, moved[month], declared_return, deduction)
                words = restatements.explanation(why[member_id, month], moved[month])
                items.append(
                    shown.model_copy(update={"restatement": words}) if is_restated else shown
                )
        # A closed account can be restated, or opened again, long afterwards.
        if not accounts.has_account[-1] and (ever is None or ever <= some[-1].month):
            break
    page = window.page(items, lambda item: item.month)
    if (
        page.next is None
        and last < scheme.open_month - 1
        and (accounts.has_account[-1] or (ever and ever > last))
    ):
        return Page(items=page.items, next=cursor_at(last))
    return page


def _last_movement(connection: Connection, scheme: SchemeState, member_id: int) -> Month | None:
    query = select(func.max(stored_movements.c.month)).filter_by(
        scheme_id=scheme.id, member_id=member_id
    )
    month: Month | None = connection.scalar(query)
    return month


def _history(
    connection: Connection, scheme: SchemeState, member_id: int, first: Month, months: int
) -> Accounts:
    """One member's accounts, with an entry for each month in place of each member."""
    accounts = Accounts.closed(np.full(months, member_id))
    for table in ACCOUNT_TABLES:
        rows = " UNION ALL ".join(
            f"SELECT * FROM {Partition(table, scheme.id, first + at).name} "
            f"WHERE member_id = {member_id}"
            for at in range(months)
        )
        arrays = bulk.read_arrays(
            connection, [table.c.month, *own_columns(table)], f"({rows}) AS history"
        )
        positions = arrays.pop("month") - first.index
        for name, values in arrays.items():
            getattr(accounts, name)[positions] = values
    return accounts


def _present(
    accounts: Accounts,
    at: int,
    month: Month,
    movements: Sequence[AccountMovement],
    declared_return: Fraction,
    deduction: Fraction,
) -> StatementMonth:
    def cents(name: str) -> int:
        return int(getattr(accounts, name)[at])

    paid_in = [(f"{payer}_contribution", cents(payer)) for payer in PAYERS]
    own = [*paid_in, *((each.type, each.pension_account) for each in movements)]
    in_lif = [(each.type, each.lif_account) for each in movements]
    same_name = ["opening_balance", "interest", "lif_opening_balance", "lif_interest"]
    same_name += ["lif_deduction", "from_protection_fund", "refund"]
    return StatementMonth(
        month=month,
        declared_return=rate_out(declared_return),
        lif_deduction_rate=rate_out(deduction),
        movements=_entries([*own, ("pension", -cents("pension_paid"))]),
        lif_movements=_entries([*in_lif, ("lif_instalment", -cents("from_account"))]),
        closing_balance=money_out(cents("balance")),
        lif_closing_balance=money_out(cents("lif_balance")),
        **{name: money_out(cents(name)) for name in same_name},
    )


def _entries(amounts: Iterable[tuple[str, int]]) -> list[Entry]:
    return [Entry(type=kind, amount=money_out(amount)) for kind, amount in amounts if amount]
