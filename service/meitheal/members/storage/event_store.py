"""Members' events, and what they need to know of earlier months."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import TypeVar

from sqlalchemy import ColumnElement, Connection, select, text

from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.contributions import may_contribute
from meitheal.kernel.ledger.event_types import (
    EVENT_CLASSES,
    Adjustment,
    Death,
    LedgerEvent,
)
from meitheal.kernel.ledger.member import Past
from meitheal.kernel.months import Month
from meitheal.members.storage.account_rows import declared_accounts, declared_movements, standings
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import declared_months

_FIELDS = {kind: [field.name for field in fields(each)] for kind, each in EVENT_CLASSES.items()}
_EVENTS = select(*member_events.c["type", *sorted(set().union(*_FIELDS.values()))])
_PAYMENTS = ("pension_paid", "from_account", "from_protection_fund")

Pasts = defaultdict[int, Past]
Key = TypeVar("Key")


def read_events(
    connection: Connection,
    scheme: SchemeState,
    selection: Selection | None,
    *where: ColumnElement[bool],
) -> list[LedgerEvent]:
    query = _EVENTS.where(member_events.c.scheme_id == scheme.id, *where).order_by("id")
    if selection:
        query = query.where(text(selection.where("member_id")))
    return [
        EVENT_CLASSES[row["type"]](*(row[name] for name in _FIELDS[row["type"]]))
        for row in connection.execute(query).mappings()
    ]


def read_pasts(connection: Connection, scheme: SchemeState, events: Sequence[LedgerEvent]) -> Pasts:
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


def missed_returns(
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
