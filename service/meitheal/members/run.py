"""Working out undeclared months for some members, up to the point where money moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sqlalchemy import Connection

from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel import lif
from meitheal.kernel.ledger import month as ledger_month
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.contributions import contribute, may_contribute
from meitheal.kernel.ledger.events import apply_events
from meitheal.kernel.ledger.member import Event, Movement, Setting
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags
from meitheal.members import account_rows, event_store
from meitheal.members.payroll_store import Lines, read_lines
from meitheal.members.tables import member_events
from meitheal.schemes.books import Books

_SLACK_A_MONTH = Fraction(1, 50)


@dataclass(frozen=True)
class Run:
    month: Month
    accounts: Accounts
    enrolments: Arrays
    lines: Lines
    movements: list[Movement]
    refused: list[tuple[Event, RuleBroken]]
    may_contribute: Flags  # by member
    stray_lines: Flags  # by line: for a member who may not


def run_open_month(connection: Connection, books: Books, selection: Selection) -> Run:
    return next(run_months(connection, books, selection, books.open_month))


def run_months(
    connection: Connection, books: Books, selection: Selection, last: Month
) -> Iterator[Run]:
    """From the open month on. Later ones are estimates, in which no interest is earned.

    Every month works on the same accounts, so use each run before taking the next.
    """
    accounts, rules = account_rows.last_accounts(connection, books, selection), books.rules.members
    rates = last_rates(books)
    for ahead in range(last.since(books.open_month) + 1):
        month = books.open_month + ahead
        enrolments = _begin(connection, books, accounts, month)
        lines = read_lines(connection, books, month, selection)
        events = event_store.read_events(
            connection, books, selection, member_events.c.month == month
        )

        eligible = may_contribute(accounts.status, rules)
        positions = selection.positions(lines.member_id)
        contribute(accounts, positions, lines.earnings, rules, month)
        returns = event_store.missed_returns(connection, books, events)
        setting = Setting(month, rules, books.terms(month), returns, ahead * _SLACK_A_MONTH)
        pasts = event_store.read_pasts(connection, books, events)
        movements, refused = apply_events(accounts, events, pasts, setting)
        eligible |= accounts.status == Status.ACTIVE  # whoever rejoins may pay in that month
        died_earlier = [
            each.member_id
            for each in events
            if each.type == "death" and each.date and each.date < month.first_day
        ]
        eligible[selection.positions(np.array(died_earlier, dtype=np.int64))] = False
        ledger_month.pay(accounts, month, rules, rates)
        strays = np.logical_not(eligible[positions])
        yield Run(month, accounts, enrolments, lines, movements, refused, eligible, strays)
        rates = lif.UNDECLARED


def opening_accounts(connection: Connection, books: Books, selection: Selection) -> Accounts:
    accounts = account_rows.last_accounts(connection, books, selection)
    _begin(connection, books, accounts, books.open_month)
    return accounts


def _begin(connection: Connection, books: Books, accounts: Accounts, month: Month) -> Arrays:
    accounts.begin(month)
    enrolments = account_rows.read_enrolments(
        connection, books, month, Selection(accounts.member_id)
    )
    account_rows.seat(accounts, enrolments, month, books.rules.original.lif_years)
    return enrolments


def last_rates(books: Books) -> lif.Rates:
    if books.last is None:
        return lif.UNDECLARED
    return lif.Rates(books.last.figures.declared_return, books.last.figures.lif_deduction)
