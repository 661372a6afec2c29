"""Posting and deleting members' events."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.db.bulk import Selection
from meitheal.errors import Fault, Invalid, Refusal
from meitheal.fields import Notice
from meitheal.files.cells import ROW
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table, read_table
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.ledger.rules import AmountTooLarge, MergeRefused
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.members.inputs.repeats import Repeats
from meitheal.members.ledger import lock_restatements, open_ledger, require_dealt, require_undealt
from meitheal.members.month.objections import Objections, later_event_detail, overdrawn_detail
from meitheal.members.month.run import objections_in
from meitheal.members.refusals import MemberNotFound, RestatementRefused, ReversalPending
from meitheal.members.reports import events as shown
from meitheal.members.roll import lookup
from meitheal.members.roll.columns import MEMBER
from meitheal.members.schemas.events import EventInput, EventsImport, MemberEvent
from meitheal.members.storage import account_rows, event_store, payment_store, restatement_store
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
    Column(
        "reference",
        "reference",
        "event reference,event id,transaction reference",
        False,
        incidental=True,
    ),
    Column("into", "reference", "merge into,survivor", False),
    Column("months", "real", "months suspended,suspension months", False),
)
_NEW_ONE = "If it is a new one, give it a `reference` or a `month`, or send an Idempotency-Key."


@dataclass
class _Posting:
    member_id: int
    enrolled: Month
    sent: EventInput
    row: dict[str, Any] = field(default_factory=dict)
    is_new: bool = False
    is_guessed: bool = False  # taken for a repeat, though nothing that was sent says so
    refusal: Refusal | None = None

    @property
    def reaches_back(self) -> bool:
        return bool(self.sent.for_month or self.sent.type in ("merge", "death", "opt_out"))


def post_event(work: Work, name: str, reference: str, sent: EventInput) -> Outcome[MemberEvent]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    lock_restatements(connection, scheme)
    posting = _Posting(*lookup.find_member(connection, scheme.id, reference), sent)
    before = []
    if sent.for_month and not scheme.is_declared(month := sent.month or scheme.first_undealt):
        scheme.require_postable(month)
        before = shown.restated_so_far(connection, scheme, posting.member_id, month)
    _post(work, scheme, [posting], is_file=False)
    if posting.refusal:
        raise posting.refusal
    event = shown.get_event(
        connection, scheme, reference, posting.row["id"], less=before * posting.is_new
    )
    if posting.is_guessed:
        detail = f"This matches the event {event.id}, so it is not recorded again. {_NEW_ONE}"
        event = event.model_copy(
            update={"warnings": [Notice(code="taken_as_repeat", detail=detail)]}
        )
    return Outcome(event, created=posting.is_new)


def read_events(path: Path, options: ImportOptions) -> Table:
    return read_table(path, COLUMNS, options, MAX_EVENTS)


def import_events(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[EventsImport]:
    scheme = open_ledger(work.connection, name, "shared")
    lock_restatements(work.connection, scheme)
    table.reject(pl.col("months") % 1 != 0, "months", "must be a whole number")
    known = lookup.known_rows(work.connection, scheme.id, table)
    known = known.with_columns(pl.col("months").cast(pl.Int64, strict=False))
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
    guessed = sum(posting.is_guessed for posting in postings.values())
    detail = (
        f"Rows that match an earlier event, and are not recorded again: {guessed:,}. {_NEW_ONE}"
    )
    reply = EventsImport(
        dry_run=dry_run,
        recorded=new,
        already_recorded=len(postings) - new,
        reading=table.reading,
        warnings=[Notice(code="taken_as_repeat", detail=detail)] if guessed else [],
    )
    return Outcome(reply, created=new > 0)


def delete_event(work: Work, name: str, reference: str, event_id: int) -> Outcome[MemberEvent]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    lock_restatements(connection, scheme)
    event = shown.get_event(connection, scheme, reference, event_id, with_movements=False)
    require_undealt(scheme, event.month, "Reverse the event")
    if event.reversed_in:
        raise ReversalPending("A reversal of this event is posted. Withdraw the reversal first.")
    key = {"id": event_id, "scheme_id": scheme.id}
    key["member_id"], _ = lookup.find_member(connection, scheme.id, reference)
    payment_store.withdraw_set_off(connection, scheme, event_id)
    connection.execute(member_events.delete().filter_by(**key))
    contribute(work, scheme, event.month)
    work.record("event_deleted", name, **key, type=event.type, month=str(event.month))
    return Outcome(event)


def _post(work: Work, scheme: SchemeState, postings: Sequence[_Posting], is_file: bool) -> None:
    """Store the events, then work out their members' months. Any refusal must undo the lot."""
    connection, undealt = work.connection, scheme.first_undealt
    members = Selection.of([posting.member_id for posting in postings])
    repeats = Repeats(connection, scheme, members, work.has_idempotency_key, is_file)
    new: list[_Posting] = []
    for posting in postings:
        try:
            row = posting.row = _row(connection, scheme, posting)
            row["id"], posting.is_guessed = repeats.find(row, names_month=bool(posting.sent.month))
            if row["id"] is None:
                _check(connection, scheme, posting)
                new.append(posting)
        except Refusal as refusal:
            posting.refusal = refusal
    if not new:
        return
    if late := [posting for posting in new if posting.sent.for_month]:
        count, earliest = (
            len({it.member_id for it in late}),
            min(it.row["for_month"] for it in late),
        )
        restatement_store.check_size(count, earliest, undealt, "Send it as several files.")
    for posting, event_id in zip(new, _new_ids(connection, scheme, len(new)), strict=True):
        posting.is_new = True
        posting.row |= {"id": event_id, "scheme_id": scheme.id, "made_by": work.caller.key}
    connection.execute(member_events.insert(), [posting.row for posting in new])
    for month in sorted({posting.row["month"] for posting in new}):
        its_own = [posting for posting in new if posting.row["month"] == month]
        ids = np.array([posting.member_id for posting in its_own])
        _blame(its_own, objections_in(connection, scheme, ids, month), month)
        contribute(work, scheme, month)
    first, last = new[0].row["id"], new[-1].row["id"]
    work.record("events_posted", scheme.name, count=len(new), first_id=first, last_id=last)


def _blame(postings: Sequence[_Posting], objections: Objections, month: Month) -> None:
    """An event is refused for a rule that it breaks, or that it makes an older event break."""
    own = {event.id: refusal for event, refusal in objections.refused}
    older = {
        event.member_id: later_event_detail(event, refusal)
        for event, refusal in reversed(objections.refused)
        if event.month < month or isinstance(refusal, MergeRefused)
    }
    for posting in postings:
        posting.refusal = own.get(posting.row["id"])
        if posting.refusal or not posting.reaches_back:
            continue
        for who in (posting.member_id, posting.row["into_member"]):
            if who in older:
                posting.refusal = RestatementRefused(
                    older[who], field="for_month" if posting.sent.for_month else "type"
                )
            elif who in objections.overdrawn and posting.sent.type == "adjustment":
                posting.refusal = AmountTooLarge(
                    overdrawn_detail(objections.overdrawn[who]), field="earnings"
                )
            elif who in objections.overdrawn and posting.sent.type != "death":
                posting.refusal = RestatementRefused(
                    f"{overdrawn_detail(objections.overdrawn[who])} Reverse them first.",
                    field="type",
                )


def _new_ids(connection: Connection, scheme: SchemeState, count: int) -> range:
    """From a counter, so that the id of a deleted event is never used again."""
    counter = schemes.c.event_count
    update = schemes.update().filter_by(id=scheme.id).values({counter: counter + count})
    last = connection.execute(update.returning(counter)).scalar_one()
    return range(last - count + 1, last + 1)


def _row(connection: Connection, scheme: SchemeState, posting: _Posting) -> dict[str, Any]:
    row: dict[str, Any] = dict(posting.sent) | {"member_id": posting.member_id, "into_member": None}
    row["month"] = posting.sent.month or scheme.first_undealt
    for name, value in row.items():
        if isinstance(value, Decimal):
            row[name] = to_cents(value) if name in shown.MONEY else Fraction(value)
    if survivor := row.pop("into"):
        try:
            row["into_member"], enrolled = lookup.find_member(connection, scheme.id, survivor)
        except MemberNotFound as refusal:
            raise MergeRefused(refusal.detail, field="into") from None
        if enrolled > row["month"]:
            raise MergeRefused(f"The survivor is enrolled only from {enrolled}.", field="into")
    return row


def _check(connection: Connection, scheme: SchemeState, posting: _Posting) -> None:
    sent, month = posting.sent, posting.row["month"]
    require_undealt(scheme, month, f"Give {month} as for_month, and no month")
    if sent.for_month:
        require_dealt(scheme, sent.for_month, "for_month")
    # Pay can come late for a member who was enrolled late too, but nothing else can come before it.
    backdated = None if sent.type == "adjustment" else sent.for_month
    if (backdated or month) < posting.enrolled:
        detail = f"The member is enrolled only from {posting.enrolled}."
        raise Invalid(detail, field="for_month" if backdated else "month")
    if sent.type == "merge":
        _check_merge(connection, scheme, posting.member_id, posting.row["into_member"], month)


def _check_merge(
    connection: Connection, scheme: SchemeState, merged: int, into: int, month: Month
) -> None:
    if merged == into:
        raise MergeRefused("A member cannot be merged into themselves.", field="into")
    merges = event_store.read_merges(connection, scheme, Selection.of([merged, into]))
    survivors = event_store.survivors_in(max([month, *(each.month for each in merges)]), merges)
    if merged in survivors:
        raise MergeRefused("The member is merged already. Reverse that merge first.", field="type")
    if into in survivors:
        raise MergeRefused("That member is merged into another. Name the survivor.", field="into")
    enrolment = account_rows.read_enrolments(connection, scheme, None, Selection.of([merged]))
    if account_rows.opening_status(enrolment)[0] == Status.RETIRED:
        raise MergeRefused(
            "This member was taken on as a pensioner, so must be the one who survives.",
            field="type",
        )
