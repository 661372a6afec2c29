"""Reversing a batch or an event that has been dealt."""

from typing import Any, Literal

import numpy as np
import polars as pl
from sqlalchemy import Connection, func, select

from meitheal.access.work import Outcome, Work
from meitheal.db.bulk import Selection
from meitheal.errors import Fault, Invalid
from meitheal.fields.validation import MAX_FAULTS, summary
from meitheal.kernel.ledger.event_types import Merge
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import lock_restatements, open_ledger, require_undealt
from meitheal.members.month.objections import later_event_detail, overdrawn_detail
from meitheal.members.month.run import objections_in
from meitheal.members.refusals import MemberErased, RestatementRefused, ReversalNotFound
from meitheal.members.reports.batches import find_batch
from meitheal.members.reports.events import get_event
from meitheal.members.roll import lookup
from meitheal.members.schemas.restatements import BatchReversalInput, Reversal, ReversalInput
from meitheal.members.storage import event_store, restatement_store
from meitheal.members.storage.payroll_store import read_batch
from meitheal.members.storage.restatement_store import CASH, Marks
from meitheal.members.tables import member_events, restated_members, reversals
from meitheal.schemes.refusals import MonthNotDealt
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import MONTHS_AHEAD, SchemeState


def reverse_batch(
    work: Work, name: str, month: Month, batch: str, employer: str | None, sent: BatchReversalInput
) -> Outcome[Reversal]:
    """Reversing lines again with the other `cash` mends a reversal that had the wrong one."""
    connection, scheme = work.connection, _open(work, name)
    row = find_batch(connection, scheme, month, batch, employer)
    _require_dealt(scheme, month, "Send the batch again, or withdraw it.")
    lines = read_batch(connection, row)
    if sent.members:
        lines = lines.where(
            np.isin(lines.member_id, _named(connection, scheme, sent.members, lines.member_id))
        )
    if not len(lines):
        raise Invalid(
            "All the lines of the batch were held, so it has nothing to reverse.", field="batch"
        )
    members, last = Selection.of(lines.member_id), scheme.open_month + MONTHS_AHEAD
    marks = Marks.read(connection, scheme, members, month, last)
    if not len(ids := np.unique(lines.member_id[marks.cash_of(lines) != CASH[sent.cash]])):
        return Outcome(_present(connection, int(marks.reversal_id[marks.batch_id == row.id].max())))
    if erased := len(lookup.erased_among(connection, scheme.id, Selection(ids)).ids):
        raise MemberErased(
            f"Members of this batch who are erased, and cannot be restated: {erased:,}. Name the "
            "others in `members`.",
            field="members",
        )
    from_month = row.for_month or month
    restatement_store.check_size(
        len(ids), from_month, scheme.first_undealt, "Reverse it in parts, with `members`."
    )
    own = {"batch_id": row.id, "cash": sent.cash, "reason": sent.reason}
    return _reverse(work, scheme, ids, from_month, own)


def reverse_event(
    work: Work, name: str, reference: str, event_id: int, sent: ReversalInput
) -> Outcome[Reversal]:
    connection, scheme = work.connection, _open(work, name)
    shown = get_event(connection, scheme, reference, event_id, with_movements=False)
    if shown.reversed_in:
        standing = select(reversals.c.id).filter_by(scheme_id=scheme.id, event_id=event_id)
        return Outcome(_present(connection, connection.execute(standing).scalar_one()))
    _require_dealt(scheme, shown.month, "Delete the event.")
    (event,) = event_store.read_events(connection, scheme, None, member_events.c.id == event_id)
    _, enrolled = lookup.find_member(connection, scheme.id, reference)
    from_month = enrolled if isinstance(event, Merge) else event.first_month_needed
    own = {"event_id": event_id, "reason": sent.reason}
    ids = np.array([event.member_id])
    return _reverse(work, scheme, ids, max(from_month, scheme.settings.start_month), own)


def withdraw_batch_reversal(
    work: Work,
    name: str,
    month: Month,
    batch: str,
    employer: str | None,
    which: int | Literal["only", "latest"],
) -> Outcome[Reversal]:
    """`which` may be a reversal's id. A request for the latest must never be sent again."""
    scheme = _open(work, name)
    target = {"batch_id": find_batch(work.connection, scheme, month, batch, employer).id}
    undealt = (
        select(reversals.c.id).filter_by(**target).where(reversals.c.month >= scheme.first_undealt)
    )
    if which == "only" and len(ids := sorted(work.connection.scalars(undealt))) > 1:
        listed = ", ".join(map(str, ids))
        raise Invalid(f"The batch has several reversals: {listed}. Name one as `id`.", field="id")
    return _withdraw(work, scheme, **target | ({"id": which} if isinstance(which, int) else {}))


def withdraw_event_reversal(
    work: Work, name: str, reference: str, event_id: int
) -> Outcome[Reversal]:
    scheme = _open(work, name)
    get_event(work.connection, scheme, reference, event_id, with_movements=False)
    return _withdraw(work, scheme, event_id=event_id)


def _open(work: Work, name: str) -> SchemeState:
    scheme = open_ledger(work.connection, name, "shared")
    lock_restatements(work.connection, scheme)
    return scheme


def _require_dealt(scheme: SchemeState, month: Month, remedy: str) -> None:
    if month >= scheme.first_undealt:
        raise MonthNotDealt(f"{month} is not dealt, so there is nothing to reverse yet. {remedy}")


def _named(
    connection: Connection, scheme: SchemeState, references: list[str], in_batch: Ints
) -> Ints:
    ids, _ = lookup.member_ids(connection, scheme.id, pl.Series(references, dtype=pl.String))
    faults = [
        Fault("has no line in this batch", field=f"members.{at}", value=references[at])
        for at in np.flatnonzero(~np.isin(ids, in_batch)).tolist()
    ]
    if faults:
        raise Invalid(summary(faults, len(faults)), faults=faults)
    return ids


def _reverse(
    work: Work, scheme: SchemeState, member_ids: Ints, from_month: Month, own: dict[str, Any]
) -> Outcome[Reversal]:
    connection, month = work.connection, scheme.first_undealt
    new = reversals.insert().values(
        scheme_id=scheme.id, month=month, made_by=work.caller.key, **own
    )
    number = connection.execute(new.returning(reversals.c.id)).scalar_one()
    restatement_store.mark(
        connection, scheme, month, from_month, member_ids, own.get("batch_id", 0), number
    )
    _require_sound(connection, scheme, member_ids, month)
    contribute(work, scheme, month)
    detail = {name: value for name, value in own.items() if name != "reason"}
    work.record(
        "reversal_posted",
        scheme.name,
        id=number,
        month=str(month),
        members=len(member_ids),
        **detail,
    )
    return Outcome(_present(connection, number), created=True)


def _require_sound(
    connection: Connection, scheme: SchemeState, member_ids: Ints, month: Month
) -> None:
    """The last event that breaks comes first, because nothing later can stand in the way of reversing it."""
    objections = objections_in(connection, scheme, member_ids, month)
    found = [
        (event.member_id, f"events.{event.id}", later_event_detail(event, refusal))
        for event, refusal in reversed(objections.refused)
        if event.month < month
    ]
    found += [
        (who, "contributions", f"{overdrawn_detail(when)} Reverse or withdraw those lines first.")
        for who, when in objections.overdrawn.items()
    ]
    if first := found[:MAX_FAULTS]:
        ids = pl.DataFrame({"member_id": [each[0] for each in first]})
        faults = [
            Fault(f"Member {name}: {detail}", field=field, value=name)
            for name, (_, field, detail) in zip(
                lookup.named(connection, scheme.id, ids)["member"], first, strict=True
            )
        ]
        raise RestatementRefused(summary(faults, len(found)), faults=faults, fault_count=len(found))


def _withdraw(work: Work, scheme: SchemeState, **target: int) -> Outcome[Reversal]:
    """The latest reversal of it."""
    connection = work.connection
    query = reversals.select().filter_by(scheme_id=scheme.id, **target)
    if (row := connection.execute(query.order_by(reversals.c.id.desc())).first()) is None:
        raise ReversalNotFound("There is no such reversal. It may be withdrawn already.")
    require_undealt(scheme, row.month, "Post what was reversed again, with for_month,")
    shown = _present(connection, row.id)
    key = {"scheme_id": scheme.id, "month": row.month, "reversal_id": row.id}
    connection.execute(restated_members.delete().filter_by(**key))
    connection.execute(reversals.delete().filter_by(id=row.id))
    contribute(work, scheme, row.month)
    work.record("reversal_withdrawn", scheme.name, month=str(row.month), **target | {"id": row.id})
    return Outcome(shown)


def _present(connection: Connection, number: int) -> Reversal:
    row = connection.execute(reversals.select().filter_by(id=number)).one()
    query = select(func.count(), func.min(restated_members.c.from_month))
    query = query.filter_by(scheme_id=row.scheme_id, month=row.month, reversal_id=number)
    count, from_month = connection.execute(query).one()
    return Reversal(**row._asdict(), members=count, from_month=from_month)
