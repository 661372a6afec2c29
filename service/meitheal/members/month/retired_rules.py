"""A month under rules version 1, kept to verify the months that it booked. Nothing here may change."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from sqlalchemy import Connection, select

from meitheal.db.bulk import Selection
from meitheal.kernel import lif
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.contributions import contribute, may_contribute
from meitheal.kernel.ledger.event_types import Adjustment, Death, LedgerEvent
from meitheal.kernel.ledger.events import apply_events
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import Past, Setting
from meitheal.kernel.ledger.month import pay
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.ledger.step import Pasts, positions
from meitheal.kernel.months import Month
from meitheal.members.storage.account_rows import declared_accounts, declared_movements, standings
from meitheal.members.storage.event_store import read_events
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import declared_months

_PAYMENTS = ("pension_paid", "from_account", "from_protection_fund")

Key = TypeVar("Key")


def work_out(
    connection: Connection,
    scheme: SchemeState,
    accounts: Accounts,
    lines: Lines,
    events: Sequence[LedgerEvent],
    setting: Setting,
    last_month: lif.Rates,
) -> list[AccountMovement]:
    """Only for a month that is dealt, whose inputs have all been found valid."""
    at = positions(accounts, lines.member_id)
    contribute(accounts, at, lines.earnings, setting.rules, setting.month)
    setting = replace(setting, returns=_missed_returns(connection, scheme, events))
    movements, _ = apply_events(accounts, events, _pasts(connection, scheme, events), setting)
    pay(accounts, setting.month, setting.rules, last_month)
    return movements


def _pasts(connection: Connection, scheme: SchemeState, events: Sequence[LedgerEvent]) -> Pasts:
    """For one month's events."""
    pasts: Pasts = defaultdict(Past)
    _add_payments(connection, scheme, [each for each in events if isinstance(each, Death)], pasts)
    if adjustments := [each for each in events if isinstance(each, Adjustment)]:
        _add_earnings(connection, scheme, adjustments, pasts)
    if owing := [each.member_id for each in events if each.type == "recovery"]:
        months = scheme.settings.start_month, scheme.open_month - 1
        for _, movement in declared_movements(connection, scheme, Selection.of(owing), *months):
            if movement.type in ("paid_after_death", "recovery"):
                pasts[movement.member_id].unrecovered -= movement.suspense_account
    return pasts


def _missed_returns(
    connection: Connection, scheme: SchemeState, events: Iterable[LedgerEvent]
) -> dict[Month, Fraction]:
    months = [event.for_month for event in events if isinstance(event, Adjustment)]
    if not months:
        return {}
    declared = declared_months.c
    query = select(declared.month, declared.declared_return).filter_by(scheme_id=scheme.id)
    query = query.where(declared.month >= min(months), declared.month < scheme.open_month)
    return dict(connection.execute(query).all())


def _add_payments(
    connection: Connection, scheme: SchemeState, deaths: Sequence[Death], pasts: Pasts
) -> None:
    died = {each.member_id: Month.containing(each.date) for each in reversed(deaths)}
    month = scheme.open_month - 1
    while scheme.is_declared(month) and (
        dead := [who for who, when in died.items() if when < month]
    ):
        paid = declared_accounts(connection, scheme, month, Selection.of(dead), _PAYMENTS)
        own = (paid.pension_paid + paid.from_account).tolist()
        for position, member_id in enumerate(paid.member_id.tolist()):
            past = pasts[member_id]
            past.paid_from_accounts[month] = own[position]
            past.paid_from_protection_fund[month] = paid.from_protection_fund.item(position)
        month -= 1


def _add_earnings(
    connection: Connection, scheme: SchemeState, adjustments: Sequence[Adjustment], pasts: Pasts
) -> None:
    now, everyone = adjustments[0].month, Selection.of([each.member_id for each in adjustments])
    months = {each.for_month for each in adjustments}
    for month in months:
        lines = read_lines(connection, scheme, month, everyone)
        for who, earnings in zip(lines.member_id.tolist(), lines.earnings.tolist(), strict=True):
            _add(pasts[who].earnings_by_month, month, earnings)
        then = standings(connection, scheme, month, everyone)
        was_away = then.has_account & ~may_contribute(then.status, scheme.rules.members)
        for who in everyone.ids[was_away & (then.status_since < month.index)].tolist():
            pasts[who].months_away.add(month)
    for year in {month.year for month in months if scheme.is_declared(Month.of(month.year, 12))}:
        december = standings(connection, scheme, Month.of(year, 12), everyone)
        for who, earnings in zip(
            everyone.ids.tolist(), december.earnings_in_year.tolist(), strict=True
        ):
            pasts[who].earnings_by_year[year] = earnings
    earlier = member_events.c.type == "adjustment", member_events.c.month < now
    for event in read_events(connection, scheme, everyone, *earlier):
        assert isinstance(event, Adjustment)
        past = pasts[event.member_id]
        _add(past.earnings_by_month, event.for_month, event.earnings)
        if event.month.year > event.for_month.year:  # otherwise December's row has it
            _add(past.earnings_by_year, event.for_month.year, event.earnings)


def _add(sums: dict[Key, int], key: Key, amount: int) -> None:
    sums[key] = sums.get(key, 0) + amount
