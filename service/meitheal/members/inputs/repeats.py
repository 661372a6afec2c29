"""Telling an event that is sent again from a new one that happens to be equal."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, exists, text

from meitheal.db.bulk import Selection
from meitheal.members.refusals import ReferenceReused
from meitheal.members.schemas.events import EventInput
from meitheal.members.tables import member_events, reversals
from meitheal.schemes.state import SchemeState

_CONTENT = ("member_id", "into_member", *(EventInput.model_fields.keys() - {"into", "month"}))


class Repeats:
    """For one request. An event that has been reversed is no longer anything's twin."""

    def __init__(
        self,
        connection: Connection,
        scheme: SchemeState,
        members: Selection,
        has_key: bool,
        is_file: bool,
    ) -> None:
        self._has_key, self._is_file = has_key, is_file
        event = member_events.c
        is_reversed = exists().where(
            reversals.c.scheme_id == scheme.id, reversals.c.event_id == event.id
        )
        query = member_events.select().filter_by(scheme_id=scheme.id).order_by(event.id.desc())
        self._by_reference: dict[tuple[int, str], Mapping[str, Any]] = {}
        self._by_content: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for row in connection.execute(query.where(text(members.where("member_id")), ~is_reversed)):
            held = row._asdict()
            self._by_reference[row.member_id, row.reference] = held
            self._by_content[row.month, *_content(held)].append(row.id)

    def find(self, row: Mapping[str, Any], names_month: bool) -> tuple[int | None, bool]:
        """The id of the event that this repeats, if any; and whether that is only a guess."""
        if row["reference"]:
            return self._by_its_reference(row, names_month), False
        # Entering the LIF states an amount too, but can happen only once.
        states_amount = row["type"] == "adjustment" or (
            row["amount"] and row["type"] != "lif_entry"
        )
        if states_amount and self._has_key:
            return None, False
        months = [row["month"]]
        if not names_month and (self._is_file or row["for_month"]):
            # Sent again after the dealing, it would otherwise count in the next month too.
            months.append(row["month"] - 1)
        for month in months:
            # Each event answers for one row, so equal rows in a file stay separate.
            if twins := self._by_content[month, *_content(row)]:
                is_guess = not (names_month or self._has_key) and (states_amount or self._is_file)
                return twins.pop(), bool(is_guess)
        return None, False

    def _by_its_reference(self, row: Mapping[str, Any], names_month: bool) -> int | None:
        held = self._by_reference.setdefault((row["member_id"], row["reference"]), row)
        if held is row:
            return None
        if held["id"] is None:
            raise ReferenceReused(
                "Another row for the member has this reference.", field="reference"
            )
        if _content(held) != _content(row) or (names_month and held["month"] != row["month"]):
            raise ReferenceReused(
                f"The member's event {held['id']} has this reference, and other details. Delete or "
                "reverse it, or use another reference.",
                field="reference",
            )
        return int(held["id"])


def _content(row: Mapping[str, Any]) -> tuple[object, ...]:
    return tuple(row[name] for name in _CONTENT)
