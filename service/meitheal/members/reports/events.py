"""Reading a member's events, with what each moves."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, RowMapping, func, select

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, money_out, rate_out
from meitheal.kernel.ledger.contributions import PAYERS
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.members.month.run import run_months
from meitheal.members.refusals import EventNotFound
from meitheal.members.roll import lookup
from meitheal.members.schemas.events import MemberEvent
from meitheal.members.schemas.members import Entry
from meitheal.members.storage.account_rows import declared_movements
from meitheal.members.tables import member_events, members, reversals
from meitheal.schemes.state import SchemeState

MONEY = ("amount", "gratuity", "earnings")
# An adjustment shows its own two parts. What follows from them is in the month's restatements.
_OF_AN_ADJUSTMENT = {f"restated_{payer}_contribution": "adjustment" for payer in PAYERS}
_OF_AN_ADJUSTMENT["restated_interest"] = "missed_interest"

_event = member_events.c
_REVERSED_IN = select(func.min(reversals.c.month)).filter_by(
    scheme_id=_event.scheme_id, event_id=_event.id
)
_INTO = select(members.c.reference).filter_by(scheme_id=_event.scheme_id, id=_event.into_member)
_EVENTS = select(
    member_events,
    _REVERSED_IN.scalar_subquery().label("reversed_in"),
    _INTO.scalar_subquery().label("into"),
)


def list_events(
    connection: Connection, name: str, reference: str, window: Window
) -> Page[MemberEvent]:
    scheme = open_ledger(connection, name)
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    query = _EVENTS.where(_event.scheme_id == scheme.id, _event.member_id == member_id)
    rows = connection.execute(window.apply(query, _event.id, serial)).mappings().all()
    moved = _movements(connection, scheme, rows) if rows else {}
    return window.page([_present(row, reference, moved) for row in rows], lambda event: event.id)


def get_event(
    connection: Connection,
    scheme: SchemeState,
    reference: str,
    event_id: int,
    with_movements: bool = True,
    less: Sequence[AccountMovement] = (),
) -> MemberEvent:
    """`less` is what its month restated without it, so that it shows only what it adds."""
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    query = _EVENTS.where(_event.scheme_id == scheme.id, _event.member_id == member_id)
    if (row := connection.execute(query.where(_event.id == event_id)).mappings().first()) is None:
        raise EventNotFound(f"The member has no event {event_id}.")
    return _present(
        row, reference, _movements(connection, scheme, [row], less) if with_movements else {}
    )


def restated_so_far(
    connection: Connection, scheme: SchemeState, member_id: int, month: Month
) -> list[AccountMovement]:
    *_, run = run_months(connection, scheme, Selection.of([member_id]), month)
    return [each for each in run.movements if not each.event_id]


def _movements(
    connection: Connection,
    scheme: SchemeState,
    rows: Sequence[RowMapping],
    less: Sequence[AccountMovement] = (),
) -> dict[int, list[Entry]]:
    """By event. A month's restatement is shown with the last of its events that reach back."""
    who, months = rows[0]["member_id"], [row["month"] for row in rows]
    selection = Selection(np.array([who]))
    found = declared_movements(connection, scheme, selection, min(months), max(months))
    for run in run_months(connection, scheme, selection, max(months)):
        found += [(run.month, each) for each in run.movements]
    query = select(_event.month, _event.id, _event.type).filter_by(
        scheme_id=scheme.id, member_id=who
    )
    query = query.where(_event.for_month.is_not(None) | _event.into_member.is_not(None))
    last = {
        month: (number, kind) for month, number, kind in connection.execute(query.order_by("id"))
    }

    entries: dict[int, list[Entry]] = defaultdict(list)
    restated: dict[Month, list[AccountMovement]] = defaultdict(list)
    for month, each in found:
        if each.event_id:
            entries[each.event_id].append(Entry(type=each.type, amount=money_out(each.size)))
        elif month in last:
            restated[month].append(each)
    for month, movements in restated.items():
        number, kind = last[month]
        sums = Counter[str]()
        for sign, some in ((1, movements), (-1, less if month in months else ())):
            for each in some:
                name = _OF_AN_ADJUSTMENT.get(each.type) if kind == "adjustment" else each.type
                is_out = (each.cash or each.pension_account or each.lif_account) < 0
                if name:
                    sums[name] += sign * (-each.size if is_out else each.size)
        entries[number] += [
            Entry(type=name, amount=money_out(abs(it))) for name, it in sums.items() if it
        ]
    return entries


def _present(row: RowMapping, reference: str, moved: dict[int, list[Entry]]) -> MemberEvent:
    shown = {name: money_out(row[name]) for name in MONEY}
    shown["drawdown_rate"] = rate_out(row["drawdown_rate"])
    movements = moved.get(row["id"], [])
    return MemberEvent.model_validate({**row, **shown, "member": reference, "movements": movements})
