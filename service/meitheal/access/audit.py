"""Reading the record of who did what."""

from typing import Any

from sqlalchemy import Connection, select

from meitheal.access.caller import Caller
from meitheal.access.schemas import AuditEvent as AuditEvent
from meitheal.access.tables import audit_events
from meitheal.db.paging import Window, serial
from meitheal.fields import Page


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


def _summary(action: str, detail: dict[str, Any]) -> str:
    facts = [
        f"{name} {value}".replace(name, name.replace("_", " "), 1)
        for name, value in detail.items()
        if isinstance(value, str | int | float) and "hash" not in name
    ]
    return action.replace("_", " ").capitalize() + (f": {', '.join(facts)}" if facts else "")
