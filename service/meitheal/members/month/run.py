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
from meitheal.kernel.ledger.event_types import (
    Death,
    LedgerEvent,
)
from meitheal.kernel.ledger.events import apply_events
from meitheal.kernel.ledger.member import AccountMovement, Setting
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags
from meitheal.members.storage import account_rows, event_store
from meitheal.members.storage.payroll_store import Lines, read_lines
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState

_SLACK_A_MONTH = Fraction(1, 50)


@dataclass(frozen=True)
class Run:
    month: Month
    accounts: Accounts
    enrolments: Arrays
    lines: Lines
    movements: list[AccountMovement]
    refused: list[tuple[LedgerEvent, RuleBroken]]
    may_contribute: Flags  # by member
    stray_lines: Flags  # by line: for a member who may not


def run_open_month(connection: Connection, scheme: SchemeState, selection: Selection) -> Run:
    return next(run_months(connection, scheme, selection, scheme.open_month))


def run_months(
    connection: Connection, scheme: SchemeState, selection: Selection, last: Month
) -> Iterator[Run]:
    """From the open month on. Later ones are estimates, in which no interest is earned.

    Every month works on the same accounts, so use each run before taking the next.
    """
    accounts, rules = (
        account_rows.last_accounts(connection, scheme, selection),
        scheme.rules.members,
    )
    rates = last_rates(scheme)
    for ahead in range(last.since(scheme.open_month) + 1):
        month = scheme.open_month + ahead
        enrolments = _begin(connection, scheme, accounts, month)
        lines = read_lines(connection, scheme, month, selection)
        events = event_store.read_events(
            connection, scheme, selection, member_events.c.month == month
        )

        eligible = may_contribute(accounts.status, rules)
        positions = selection.positions(lines.member_id)
        contribute(accounts, positions, lines.earnings, rules, month)
        returns = event_store.missed_returns(connection, scheme, events)
        setting = Setting(month, rules, scheme.terms(month), returns, ahead * _SLACK_A_MONTH)
        pasts = event_store.read_pasts(connection, scheme, events)
        movements, refused = apply_events(accounts, events, pasts, setting)
        eligible |= accounts.status == Status.ACTIVE  # whoever rejoins may pay in that month
        died_earlier = [
            each.member_id
            for each in events
            if isinstance(each, Death) and each.date < month.first_day
        ]
        eligible[selection.positions(np.array(died_earlier, dtype=np.int64))] = False
        ledger_month.pay(accounts, month, rules, rates)
        strays = np.logical_not(eligible[positions])
        yield Run(month, accounts, enrolments, lines, movements, refused, eligible, strays)
        rates = lif.UNDECLARED


def opening_accounts(connection: Connection, scheme: SchemeState, selection: Selection) -> Accounts:
    accounts = account_rows.last_accounts(connection, scheme, selection)
    _begin(connection, scheme, accounts, scheme.open_month)
    return accounts


def _begin(connection: Connection, scheme: SchemeState, accounts: Accounts, month: Month) -> Arrays:
    accounts.begin(month)
    enrolments = account_rows.read_enrolments(
        connection, scheme, month, Selection(accounts.member_id)
    )
    account_rows.seat(accounts, enrolments, month, scheme.rules.original.lif_years)
    return enrolments


def last_rates(scheme: SchemeState) -> lif.Rates:
    if scheme.last is None:
        return lif.UNDECLARED
    return lif.Rates(scheme.last.figures.declared_return, scheme.last.figures.lif_deduction)
