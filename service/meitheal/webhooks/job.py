"""The job that sends what is due to one webhook, a delivery at a time.

A webhook has at most one attempt under way, and a worker has room for one for every webhook. No
transaction is open while a receiver is waited for. So a slow receiver delays only itself.
"""

import asyncio
import logging
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

from sqlalchemy import Connection, case, exists, func, select

from meitheal.changes.announce import queue_sending
from meitheal.changes.feed import present
from meitheal.changes.tables import IS_OUTSTANDING, changes, deliveries, webhooks
from meitheal.db.engine import Database
from meitheal.webhooks.attempt import TIME_LIMIT_SECONDS, Attempt, Message, post
from meitheal.webhooks.operations import MOST_WEBHOOKS

# Beyond one for each webhook, there is room for the jobs that find theirs busy and end at once.
CONCURRENCY = MOST_WEBHOOKS + 10
# After each failed attempt in turn. They add up to a little over three days.
WAITS = (
    *(timedelta(seconds=each) for each in (5, 30)),
    *(timedelta(minutes=each) for each in (5, 30)),
    *(timedelta(hours=each) for each in (2, 5, 10, 14, 20, 24)),
)
# A delivery that failed is kept, so that it can be sent again. The feed keeps every change.
KEEP_DELIVERED = timedelta(days=30)

Value = TypeVar("Value")

# If a worker dies during an attempt, another takes over when this has passed.
_LEASE = timedelta(seconds=2 * TIME_LIMIT_SECONDS)
_IS_READY = ~webhooks.c.paused & func.coalesce(webhooks.c.busy_until <= func.now(), True)
_IS_DUE = (deliveries.c.next_attempt_at <= func.now()) & IS_OUTSTANDING
# So few that deliveries never take the connections that a study needs.
_DATABASE_THREADS = ThreadPoolExecutor(4, "deliveries")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Claim:
    webhook_id: int
    webhook_name: str
    entry: int
    message: Message


async def send_due(database: Database, hosts: Collection[str], webhook_id: int) -> None:
    while claim := await _writing(database, _claim_next, webhook_id):
        attempt = await post(claim.message, hosts)
        await _writing(database, _record, claim, attempt)
        if attempt.error:
            name, change = claim.webhook_name, claim.message.change.id
            _log.warning("Webhook %s did not take change %s. %s", name, change, attempt.error)


async def queue_due(database: Database) -> None:
    """For retries, and for deliveries whose job was lost with a worker or left out of a backup."""
    await _writing(database, _queue_due)


def _queue_due(connection: Connection) -> None:
    has_due = exists().where(deliveries.c.webhook_id == webhooks.c.id, _IS_DUE)
    for webhook_id in connection.scalars(select(webhooks.c.id).where(_IS_READY, has_due)).all():
        queue_sending(connection, webhook_id)


def _claim_next(connection: Connection, webhook_id: int) -> _Claim | None:
    old_secret = case((webhooks.c.old_secret_until > func.now(), webhooks.c.old_secret))
    webhook = connection.execute(
        select(
            *webhooks.c["name", "url", "secret"], old_secret.label("old"), _IS_READY.label("ready")
        )
        .where(webhooks.c.id == webhook_id)
        .with_for_update()
    ).first()
    if webhook is None:
        # A write that was under way when the webhook was deleted has left these.
        connection.execute(deliveries.delete().filter_by(webhook_id=webhook_id))
        return None
    if not webhook.ready:
        return None
    first_due = (
        select(deliveries.c.entry)
        .where(deliveries.c.webhook_id == webhook_id, _IS_DUE)
        .order_by(deliveries.c.next_attempt_at, deliveries.c.entry)
        .limit(1)
    )
    change = connection.execute(
        changes.select().filter_by(entry=first_due.scalar_subquery())
    ).first()
    if change is None:
        _forget_old_deliveries(connection, webhook_id)
        return None
    this = webhooks.update().filter_by(id=webhook_id)
    connection.execute(this.values(busy_until=func.now() + _LEASE))
    secrets = [each for each in (webhook.secret, webhook.old) if each]
    message = Message(webhook.url, secrets, present(change))
    return _Claim(webhook_id, webhook.name, change.entry, message)


def _forget_old_deliveries(connection: Connection, webhook_id: int) -> None:
    """After each round of sending, which is the only time that there come to be more of them."""
    delivered = deliveries.delete().filter_by(webhook_id=webhook_id, status="delivered")
    connection.execute(delivered.where(deliveries.c.last_attempt_at < func.now() - KEEP_DELIVERED))


def _record(connection: Connection, claim: _Claim, attempt: Attempt) -> None:
    connection.execute(webhooks.update().filter_by(id=claim.webhook_id).values(busy_until=None))
    this = deliveries.c.webhook_id == claim.webhook_id, deliveries.c.entry == claim.entry
    earlier = connection.scalar(select(deliveries.c.attempts).where(*this).with_for_update())
    if earlier is None:  # the webhook was deleted meanwhile
        return
    if attempt.error is None:
        status, next_attempt_at = "delivered", None
    elif earlier < len(WAITS):
        status, next_attempt_at = "retrying", func.now() + WAITS[earlier]
    else:
        status, next_attempt_at = "failed", None
    times = {"last_attempt_at": func.now(), "next_attempt_at": next_attempt_at}
    outcome = {"status": status, "attempts": earlier + 1, **times, **vars(attempt)}
    connection.execute(deliveries.update().where(*this).values(outcome))


async def _writing(database: Database, step: Callable[..., Value], *arguments: object) -> Value:
    def run() -> Value:
        with database.writing() as connection:
            return step(connection, *arguments)

    return await asyncio.get_running_loop().run_in_executor(_DATABASE_THREADS, run)
