"""Putting a change in the feed, and queueing its deliveries, in the transaction that makes it."""

from collections.abc import Sequence

from sqlalchemy import Connection

from meitheal.changes.schemas import ChangeType
from meitheal.db.bulk import driver
from meitheal.db.job_queue import defer_once
from meitheal.kernel.months import Month

TASK = "send_deliveries"
QUEUE = "webhooks"

# It only adds rows, so it waits for no other writer.
_ANNOUNCE = """
    WITH change AS (
        INSERT INTO changes (type, books, month, hash, link, job_id, ok)
        VALUES (%s, %s, %s, %s, %s, %s, %s)
        RETURNING entry, type, books
    )
    INSERT INTO deliveries (webhook_id, entry, next_attempt_at)
    SELECT webhooks.id, change.entry, clock_timestamp() FROM change, webhooks
    WHERE (webhooks.types IS NULL OR change.type = ANY(webhooks.types))
        AND (webhooks.books IS NULL OR change.books <@ webhooks.books AND change.books <> '{}')
    RETURNING webhook_id
"""


def announce(
    connection: Connection,
    kind: ChangeType,
    books: Sequence[str],
    *,
    month: Month | None = None,
    link_hash: str | None = None,
    link: int | None = None,
    job_id: str | None = None,
    ok: bool | None = None,
) -> None:
    """There is no field for a member, an amount or free text, so none can reach another system."""
    row = (kind, list(books), month.first_day if month else None, link_hash, link, job_id, ok)
    for (webhook_id,) in driver(connection).execute(_ANNOUNCE, row).fetchall():
        queue_sending(connection, webhook_id)


def queue_sending(connection: Connection, webhook_id: int) -> None:
    """One job sends all that is due to a webhook, so an import of many months queues only one."""
    defer_once(connection, QUEUE, TASK, webhook_id=str(webhook_id))
