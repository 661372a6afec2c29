"""The journal's lines, from a month's figures and the sums of its members' rows."""

from collections import Counter
from datetime import timedelta

from sqlalchemy import Connection, func, select

from meitheal.db.paging import Window, serial
from meitheal.db.partitions import Partition, releasing_locks
from meitheal.errors import HistoryDamaged, Invalid
from meitheal.fields import Page, money_out
from meitheal.journal.schemas import JournalLine
from meitheal.kernel import journal
from meitheal.kernel.journal import JournalEntry, Liabilities, MemberFlows
from meitheal.kernel.ledger.accounts import FLOWS
from meitheal.kernel.ledger.month import Funds
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.members.month.totals import read_ledger_month
from meitheal.members.storage import payment_store
from meitheal.members.storage.account_rows import ACCOUNT_TABLES
from meitheal.members.tables import members, movements, suspense_fundings
from meitheal.schemes.records import Draft
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.state import SchemeState, get_declared, read_scheme

# A line's place in the journal is its month's index times this, plus its place in the month.
_LINES_A_MONTH = 10_000


def month_lines(
    connection: Connection, name: str, month: Month, window: Window
) -> Page[JournalLine]:
    scheme = read_scheme(connection, name)
    if not scheme.settings.start_month <= month <= _last_month(scheme):
        raise MonthNotDeclared(f"{month} is not declared, so it has no journal.", field="month")
    return _page(connection, scheme, month, month, window)


def lines_between(
    connection: Connection, name: str, first: Month | None, last: Month | None, window: Window
) -> Page[JournalLine]:
    """Months that are not declared have no lines."""
    scheme = read_scheme(connection, name)
    if first and last and first > last:
        raise Invalid("from_month is after to_month.", field="from_month")
    start, end = scheme.settings.start_month, _last_month(scheme)
    return _page(connection, scheme, max(first or start, start), min(last or end, end), window)


def _last_month(scheme: SchemeState) -> Month:
    return scheme.open_month if scheme.is_wound_up else scheme.open_month - 1


def _page(
    connection: Connection, scheme: SchemeState, first: Month, last: Month, window: Window
) -> Page[JournalLine]:
    after = window.after(serial) or 0
    month, placed = max(first, Month(after // _LINES_A_MONTH)), list[tuple[int, JournalLine]]()
    while month <= last and len(placed) <= window.limit:
        lines = enumerate(_lines(connection, scheme, month), month.index * _LINES_A_MONTH)
        placed += [(place, line) for place, line in lines if place > after]
        month += 1
    page = window.page(placed, lambda each: each[0])
    return Page(items=[line for _, line in page.items], next=page.next)


def _lines(connection: Connection, scheme: SchemeState, month: Month) -> list[JournalLine]:
    try:
        entries = _entries(connection, scheme, month)
    except journal.Unbalanced as error:
        raise HistoryDamaged(f"{month} does not add up. {error} Run the verification.") from None
    last_day = (month + 1).first_day - timedelta(1)
    return [
        JournalLine.model_validate(
            {
                "month": month,
                "date": last_day if entry.is_at_month_end else month.first_day,
                "entry": entry.name,
                "account": account,
                "debit": money_out(max(cents, 0)),
                "credit": money_out(max(-cents, 0)),
            }
        )
        for entry in entries
        for account, cents in entry.lines
    ]


def _entries(connection: Connection, scheme: SchemeState, month: Month) -> list[JournalEntry]:
    is_first = month == scheme.settings.start_month
    if is_first:
        before, held = scheme.rules.opening, _opening_liabilities(connection, scheme)
    else:
        before = get_declared(connection, scheme, month - 1).figures.closing
        held = Liabilities(before.smoothed_value)
        if scheme.has_ledger:
            held = _closing_liabilities(connection, scheme, month - 1)
    actions: Counter[str] = Counter()
    for each in payment_store.actions_in(connection, scheme, month) if scheme.has_ledger else ():
        actions[each.action] += each.amount
    if month == scheme.open_month:
        return journal.wind_up_entries(before, scheme.opening(Draft(month)), held, actions)
    flows = _flows(connection, scheme, month, held) if scheme.has_ledger else None
    figures = get_declared(connection, scheme, month).figures
    entries = journal.month_entries(before, figures, flows, actions)
    return [journal.opening_entry(before, held), *entries] if is_first else entries


def _opening_liabilities(connection: Connection, scheme: SchemeState) -> Liabilities:
    """Posted totals do not say how the smoothed value is made up, so it is all one account."""
    if not scheme.has_ledger:
        return Liabilities(scheme.rules.opening.smoothed_value)
    query = select(func.sum(members.c.opening_balance), func.sum(members.c.lif_balance))
    query = query.filter_by(scheme_id=scheme.id, month=scheme.settings.start_month)
    pensions, lif = (int(each or 0) for each in connection.execute(query).one())
    return Liabilities(pensions, lif, Funds(to_cents(scheme.settings.opening.protection_fund)))


def _closing_liabilities(connection: Connection, scheme: SchemeState, month: Month) -> Liabilities:
    booked = read_ledger_month(connection, scheme, month)
    return Liabilities(booked.totals.pension_accounts, booked.totals.lif_accounts, booked.funds)


def _flows(
    connection: Connection, scheme: SchemeState, month: Month, opening: Liabilities
) -> MemberFlows:
    columns: dict[str, int] = {}
    with releasing_locks(connection):
        for table in ACCOUNT_TABLES:
            names = [name for name in FLOWS if name in table.c]
            columns |= Partition(table, scheme.id, month).sums(connection, names)
    accounts = movements.c["pension_account", "lif_account", "protection_fund", "suspense_account"]
    query = select(movements.c.type, *map(func.sum, accounts))
    query = query.filter_by(scheme_id=scheme.id, month=month).group_by(movements.c.type)
    moved = [
        AccountMovement(0, 0, kind, int(pension), int(lif), int(protection), int(suspense))
        for kind, pension, lif, protection, suspense in sorted(connection.execute(query).tuples())
    ]
    # The only cash that belongs to no member is what was paid in to make the suspense account good.
    funded = select(func.sum(suspense_fundings.c.amount)).filter_by(
        scheme_id=scheme.id, month=month
    )
    funding = int(connection.scalar(funded) or 0)
    moved.append(AccountMovement(0, 0, "suspense_funding", suspense_account=funding))
    return MemberFlows(columns, moved, opening, _closing_liabilities(connection, scheme, month))
