"""Reading the record of who did what."""

from typing import Any

from sqlalchemy import Connection, select

from meitheal.access.caller import Caller
from meitheal.access.mentions import Mentions, may_be_in_json
from meitheal.access.schemas import AuditEvent as AuditEvent
from meitheal.access.tables import audit_events
from meitheal.db.paging import Window, serial
from meitheal.fields import Page

# The details of an event that hold what a person wrote.
_WRITTEN = ("batch", "name", "employer_reference", "source", "reason")


def list_events(
    connection: Connection, caller: Caller, scheme: str | None, key: str | None, window: Window
) -> Page[AuditEvent]:
    query = audit_events.select()
    if caller.schemes is not None:
        query = query.where(audit_events.c.scheme.in_(caller.schemes))
    if scheme:
        caller.require_scheme(scheme)
        query = query.filter_by(scheme=scheme)
    if key:
        query = query.filter_by(key=key)
    if (before := window.after(serial)) is not None:
        query = query.where(audit_events.c.id < before)
    rows = connection.execute(query.order_by(audit_events.c.id.desc()).limit(window.limit + 1))
    events = [AuditEvent(**row._asdict(), summary=_summary(row.action, row.detail)) for row in rows]
    return window.page(events, lambda event: event.id)


def keys_that(connection: Connection, action: str, scheme: str, **detail: str) -> set[str]:
    query = select(audit_events.c.key).filter_by(scheme=scheme, action=action)
    return set(connection.scalars(query.where(audit_events.c.detail.contains(detail))))


def redact(connection: Connection, scheme: str, mentions: Mentions) -> int:
    """The trail names members only by number, but a batch's name or a reason may hold a reference."""
    event, count = audit_events.c, 0
    query = select(event.id, event.detail).filter_by(scheme=scheme)
    query = query.where(may_be_in_json(event.detail, mentions.references))
    for number, detail in connection.execute(query).all():
        written = {name: detail[name] for name in _WRITTEN if isinstance(detail.get(name), str)}
        redacted = detail | {name: mentions.removed_from(text) for name, text in written.items()}
        if redacted != detail:
            update = audit_events.update().filter_by(id=number).values(detail=redacted)
            count += connection.execute(update).rowcount
    return count


def _summary(action: str, detail: dict[str, Any]) -> str:
    facts = [
        f"{name} {value}".replace(name, name.replace("_", " "), 1)
        for name, value in detail.items()
        if isinstance(value, str | int | float) and "hash" not in name
    ]
    return action.replace("_", " ").capitalize() + (f": {', '.join(facts)}" if facts else "")
