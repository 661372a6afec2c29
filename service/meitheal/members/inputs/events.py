"""Posting and deleting members' events."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, RowMapping, text

from meitheal.access.work import Outcome, Work
from meitheal.db import locks
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.errors import Fault, Invalid, Refusal
from meitheal.fields import Page, money_out, rate_out
from meitheal.files.cells import ROW
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table, read_table
from meitheal.kernel.ledger.member import AccountMovement
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger, require_undealt
from meitheal.members.month.run import run_months
from meitheal.members.refusals import EventNotFound
from meitheal.members.roll import lookup
from meitheal.members.roll.columns import MEMBER
from meitheal.members.schemas.events import EventInput, EventsImport, MemberEvent
from meitheal.members.schemas.members import Entry
from meitheal.members.storage.account_rows import declared_movements
from meitheal.members.tables import member_events
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import schemes

MAX_EVENTS = 500_000
COLUMNS = (
    MEMBER,
    Column("type", "word", "event,event type"),
    Column("month", "month", "effective month,effective date", False),
    Column("amount", "money", "lif amount", False),
    Column("drawdown_rate", "rate", "drawdown,rate", False),
    Column("gratuity", "money", "", False),
    Column("earnings", "money", "", False, signed=True),
    Column("for_month", "month", "", False),
    Column("date", "date", "date of death", False),
    Column("circumstances", "word", "", False),
    Column("beneficiary", "reference", "", False),
    Column("set_off", "flag", "", False),
    Column("reason", "text", "note,notes", False),
)
_MONEY = ("amount", "gratuity", "earnings")
_CONTENT = ("member_id", *EventInput.model_fields)


@dataclass
class _Posting:
    member_id: int
    enrolled: Month
    sent: EventInput
    id: int | None = None
    is_new: bool = False
    refusal: Refusal | None = None


def post_event(work: Work, name: str, reference: str, sent: EventInput) -> Outcome[MemberEvent]:
    scheme = open_ledger(work.connection, name, "shared")
    posting = _Posting(*lookup.find_member(work.connection, scheme.id, reference), sent)
    moved = _post(work, scheme, [posting])
    if posting.refusal:
        raise posting.refusal
    query = member_events.select().filter_by(scheme_id=scheme.id, id=posting.id)
    rows = work.connection.execute(query).mappings().all()
    if posting.is_new:
        return Outcome(_present(rows[0], reference, moved), created=True)
    return Outcome(_with_movements(work.connection, scheme, rows, reference)[0])


def read_events(path: Path, options: ImportOptions) -> Table:
    return read_table(path, COLUMNS, options, MAX_EVENTS)


def import_events(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[EventsImport]:
    scheme = open_ledger(work.connection, name, "shared")
    known = lookup.known_rows(work.connection, scheme.id, table)
    repeated = known.filter(known.drop(ROW).is_duplicated())
    table.reject_rows(repeated, "member", "has the same event on another line", "duplicate_line")
    inputs = replace(table, frame=known, columns=COLUMNS[1:]).models(EventInput)
    postings = {
        row: _Posting(member_id, Month(enrolled), inputs[row])
        for row, member_id, enrolled in known.select(ROW, "member_id", "enrolled").rows()
        if row in inputs
    }
    _post(work, scheme, list(postings.values()), is_file=True)
    for row, posting in postings.items():
        if refusal := posting.refusal:
            value = str(dict(posting.sent).get(refusal.field or "") or "")
            table.faults.add(Fault(refusal.detail, None, row, refusal.field, value, refusal.code))
    table.faults.refuse_if_any()
    assert table.reading
    new = sum(posting.is_new for posting in postings.values())
    reply = EventsImport(
        dry_run=dry_run, recorded=new, already_recorded=len(postings) - new, reading=table.reading
    )
    return Outcome(reply, created=new > 0)


def delete_event(work: Work, name: str, reference: str, event_id: int) -> Outcome[MemberEvent]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    locks.hold(connection, "events", scheme.id)
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    key = {"id": event_id, "scheme_id": scheme.id, "member_id": member_id}
    row = connection.execute(member_events.select().filter_by(**key)).mappings().first()
    if row is None:
        raise EventNotFound(f"The member has no event {event_id}.")
    require_undealt(scheme, row["month"])
    connection.execute(member_events.delete().filter_by(**key))
    contribute(work, scheme, row["month"])
    work.record("event_deleted", name, **key, type=row["type"], month=str(row["month"]))
    return Outcome(_present(row, reference, {}))


def list_events(
    connection: Connection, name: str, reference: str, window: Window
) -> Page[MemberEvent]:
    scheme = open_ledger(connection, name)
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    query = member_events.select().filter_by(scheme_id=scheme.id, member_id=member_id)
    rows = connection.execute(window.apply(query, member_events.c.id, serial)).mappings().all()
    return window.page(_with_movements(connection, scheme, rows, reference), lambda event: event.id)


def _post(
    work: Work, scheme: SchemeState, postings: Sequence[_Posting], is_file: bool = False
) -> dict[int, list[AccountMovement]]:
    """Store the events, then work out their members' months. Any refusal must undo the lot."""
    connection = work.connection
    locks.hold(connection, "events", scheme.id)
    undealt = scheme.first_undealt
    selection = Selection.of([posting.member_id for posting in postings])
    held = _ids_by_content(connection, scheme, selection)
    new: list[_Posting] = []
    rows: list[dict[str, Any]] = []
    for posting in postings:
        row = _row(posting, undealt)
        posting.id = held.get(_content(row))
        if posting.sent.month is None and (is_file or posting.sent.type == "adjustment"):
            # Sent again after the dealing, it would otherwise count in the next month too.
            posting.id = posting.id or held.get(_content(row | {"month": undealt - 1}))
        try:
            if posting.id is None:
                _check_months(scheme, posting, row["month"], undealt)
                new.append(posting)
                rows.append(row | {"scheme_id": scheme.id, "made_by": work.caller.key})
        except Refusal as refusal:
            posting.refusal = refusal
    if not new:
        return {}
    for posting, row, event_id in zip(
        new, rows, _new_ids(connection, scheme, len(new)), strict=True
    ):
        posting.id, posting.is_new, row["id"] = event_id, True, event_id
    connection.execute(member_events.insert(), rows)
    moved, refused = _work_out(connection, scheme, selection, max(row["month"] for row in rows))
    for posting in new:
        posting.refusal = refused.get(posting.id or 0)
    for month in {row["month"] for row in rows}:
        contribute(work, scheme, month)
    work.record(
        "events_posted", scheme.name, count=len(new), first_id=new[0].id, last_id=new[-1].id
    )
    return moved


def _content(row: RowMapping | dict[str, Any]) -> tuple[object, ...]:
    return tuple(row[name] for name in _CONTENT)


def _ids_by_content(
    connection: Connection, scheme: SchemeState, selection: Selection
) -> dict[tuple[object, ...], int]:
    query = member_events.select().filter_by(scheme_id=scheme.id)
    rows = connection.execute(query.where(text(selection.where("member_id")))).mappings()
    return {_content(row): row["id"] for row in rows}


def _new_ids(connection: Connection, scheme: SchemeState, count: int) -> range:
    """From a counter, so that the id of a deleted event is never used again."""
    counter = schemes.c.event_count
    update = schemes.update().filter_by(id=scheme.id).values({counter: counter + count})
    last = connection.execute(update.returning(counter)).scalar_one()
    return range(last - count + 1, last + 1)


def _work_out(
    connection: Connection, scheme: SchemeState, selection: Selection, last: Month
) -> tuple[dict[int, list[AccountMovement]], dict[int, RuleBroken]]:
    moved, refused = defaultdict(list), dict[int, RuleBroken]()
    for run in run_months(connection, scheme, selection, last):
        refused |= {event.id: refusal for event, refusal in run.refused}
        for movement in run.movements:
            moved[movement.event_id].append(movement)
    return moved, refused


def _row(posting: _Posting, undealt: Month) -> dict[str, Any]:
    row = dict(posting.sent) | {
        "member_id": posting.member_id,
        "month": posting.sent.month or undealt,
    }
    for name, value in row.items():
        if isinstance(value, Decimal):
            row[name] = to_cents(value) if name in _MONEY else Fraction(value)
    return row


def _check_months(scheme: SchemeState, posting: _Posting, month: Month, undealt: Month) -> None:
    require_undealt(scheme, month)
    if month < posting.enrolled:
        raise Invalid(f"The member is enrolled only from {posting.enrolled}.", field="month")
    start, mended = scheme.settings.start_month, posting.sent.for_month
    if mended and not start <= mended < undealt:
        raise Invalid(
            f"An adjustment mends a dealt month, from {start} on. For any other, send the payroll.",
            field="for_month",
        )


def _with_movements(
    connection: Connection, scheme: SchemeState, rows: Sequence[RowMapping], reference: str
) -> list[MemberEvent]:
    if not rows:
        return []
    selection, months = Selection.of([rows[0]["member_id"]]), [row["month"] for row in rows]
    moved, _ = _work_out(connection, scheme, selection, max(months))
    for _, movement in declared_movements(connection, scheme, selection, min(months), max(months)):
        moved[movement.event_id].append(movement)
    return [_present(row, reference, moved) for row in rows]


def _present(
    row: RowMapping, reference: str, moved: Mapping[int, list[AccountMovement]]
) -> MemberEvent:
    entries = [
        Entry(type=each.type, amount=money_out(each.size)) for each in moved.get(row["id"], [])
    ]
    shown = {name: money_out(row[name]) for name in _MONEY}
    shown["drawdown_rate"] = rate_out(row["drawdown_rate"])
    return MemberEvent.model_validate({**row, **shown, "member": reference, "movements": entries})
