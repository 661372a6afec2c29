"""Members' events, and the merges among them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from sqlalchemy import ColumnElement, Connection, select, text

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.event_types import EVENT_CLASSES, LedgerEvent
from meitheal.kernel.months import Month
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState

_FIELDS = {kind: [field.name for field in fields(each)] for kind, each in EVENT_CLASSES.items()}
_EVENTS = select(member_events, member_events.c.into_member.label("into")).where(
    # These mean nothing once their date is erased.
    member_events.c.erased.is_(None)
    | member_events.c.type.not_in(("death", "birth_date_correction"))
)


@dataclass(frozen=True)
class MergeRecord:
    member_id: int
    into: int
    month: Month
    reversed_in: Month | None


def read_events(
    connection: Connection,
    scheme: SchemeState,
    selection: Selection | None,
    *where: ColumnElement[bool],
) -> list[LedgerEvent]:
    """In the order posted, whether or not they have been reversed."""
    query = _EVENTS.where(member_events.c.scheme_id == scheme.id, *where).order_by("id")
    if selection:
        query = query.where(text(selection.where("member_id")))
    return [
        EVENT_CLASSES[row["type"]](**{name: row[name] for name in _FIELDS[row["type"]]})
        for row in connection.execute(query).mappings()
    ]


def read_merges(
    connection: Connection, scheme: SchemeState, selection: Selection
) -> list[MergeRecord]:
    """Every merge that joins these members to others, however indirectly, in the order posted."""
    found: dict[int, MergeRecord] = {}
    while len(selection.ids):
        rows = bulk.fetch_rows(
            connection,
            "SELECT id, member_id, into_member, month, (SELECT min(month) FROM reversals "
            f"WHERE scheme_id = {scheme.id} AND event_id = merge.id) FROM member_events AS merge "
            f"WHERE scheme_id = {scheme.id} AND type = 'merge' "
            f"AND ({selection.where('member_id')} OR {selection.where('into_member')})",
        )
        new = {
            number: MergeRecord(
                who, into, Month.containing(day), undone and Month.containing(undone)
            )
            for number, who, into, day, undone in rows
            if number not in found
        }
        found |= new
        others = members_of(list(new.values())).ids
        selection = Selection(others[~selection.contains(others)])
    return [found[number] for number in sorted(found)]


def members_of(merges: Sequence[MergeRecord]) -> Selection:
    return Selection.of(
        np.array([(each.member_id, each.into) for each in merges], np.int64).ravel()
    )


def survivors_in(month: Month, merges: Sequence[MergeRecord]) -> dict[int, int]:
    """For each member who is merged by that month, the one who takes their lines."""
    survivors: dict[int, int] = {}
    merged_into: dict[int, list[int]] = {}
    for each in merges:
        into = survivors.get(each.into, each.into)
        stands = each.month <= month and not (each.reversed_in and each.reversed_in <= month)
        if stands and each.member_id not in survivors and into != each.member_id:
            moving = [each.member_id, *merged_into.pop(each.member_id, [])]
            survivors |= dict.fromkeys(moving, into)
            merged_into.setdefault(into, []).extend(moving)
    return survivors
