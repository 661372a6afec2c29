"""Making, reading and deleting webhooks, and looking after their deliveries."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Row, func, select

from meitheal.access.caller import Caller
from meitheal.access.work import Outcome, Work
from meitheal.changes.announce import queue_sending
from meitheal.changes.feed import present, unknown_books
from meitheal.changes.tables import IS_OUTSTANDING, changes, deliveries, webhooks
from meitheal.db import locks
from meitheal.db.paging import Window, serial
from meitheal.errors import Conflict, NotFound
from meitheal.fields import Page
from meitheal.webhooks.hosts import host_and_port, read_url, require_allowed
from meitheal.webhooks.schemas import (
    Delivery,
    DeliveryStatus,
    SecretInput,
    Webhook,
    WebhookDeletion,
    WebhookInput,
)
from meitheal.webhooks.signing import new_secret

MOST_WEBHOOKS = 100

WebhookRow = Row[*tuple[Any, ...]]

_SHOWN = select(
    *webhooks.c["id", "name", "url", "types", "books", "paused", "old_secret_until"],
    *webhooks.c["created_by", "created_at"],
)


class WebhookNotFound(NotFound):
    """There is no webhook of this name."""

    code = "webhook_not_found"


class TooManyWebhooks(Conflict):
    """The service has as many webhooks as it may."""

    code = "too_many_webhooks"


def put_webhook(
    work: Work, name: str, sent: WebhookInput, hosts: Collection[str]
) -> Outcome[Webhook]:
    connection, url = work.connection, read_url(sent.url)
    _begin(work)
    if not sent.paused:
        require_allowed(url, hosts)
    terms = dict(sent) | {
        "types": sorted(set(sent.types)) if sent.types else None,
        "books": sorted(set(sent.books)) if sent.books else None,
    }
    # The audit trail keeps only the host, because a URL's path can hold the receiver's own token.
    noted = {"name": name, "host": host_and_port(url)} | terms
    del noted["url"]
    if held := connection.execute(_SHOWN.filter_by(name=name)).first():
        if any(getattr(held, field) != value for field, value in terms.items()):
            connection.execute(webhooks.update().filter_by(name=name).values(terms))
            queue_sending(connection, held.id)
            work.record("webhook_changed", None, **noted)
        return Outcome(get_webhook(connection, work.caller, name))
    if connection.execute(select(func.count(webhooks.c.id))).scalar_one() >= MOST_WEBHOOKS:
        raise TooManyWebhooks(f"There may be {MOST_WEBHOOKS} webhooks. Delete one first.")
    secret = new_secret()
    row = terms | {"name": name, "secret": secret, "created_by": work.caller.key}
    connection.execute(webhooks.insert(), row)
    work.record("webhook_created", None, **noted)
    shown = get_webhook(connection, work.caller, name)
    return Outcome(shown.model_copy(update={"secret": secret}), created=True)


def replace_secret(work: Work, name: str, sent: SecretInput, secret: str) -> Outcome[Webhook]:
    """The reply leaves the secret out, because it is stored if there is an `Idempotency-Key`."""
    _begin(work)
    replacement = {
        "secret": secret,
        "old_secret": webhooks.c.secret if sent.overlap_hours else None,
        "old_secret_until": func.now() + timedelta(hours=sent.overlap_hours),
    }
    this = webhooks.update().filter_by(id=_find(work.connection, name).id)
    work.connection.execute(this.values(replacement))
    work.record("webhook_secret_replaced", None, name=name, overlap_hours=sent.overlap_hours)
    return Outcome(get_webhook(work.connection, work.caller, name), created=True)


def retry_deliveries(work: Work, name: str) -> Outcome[Webhook]:
    _begin(work)
    webhook_id = _find(work.connection, name).id
    failing = deliveries.update().where(
        deliveries.c.webhook_id == webhook_id, deliveries.c.status.in_(("retrying", "failed"))
    )
    afresh = failing.values(status="queued", attempts=0, next_attempt_at=func.now())
    if count := work.connection.execute(afresh).rowcount:
        queue_sending(work.connection, webhook_id)
        work.record("deliveries_retried", None, name=name, count=count)
    return Outcome(get_webhook(work.connection, work.caller, name))


def delete_webhook(work: Work, name: str) -> Outcome[WebhookDeletion]:
    _begin(work)
    deletion = webhooks.delete().filter_by(name=name).returning(webhooks.c.id)
    if webhook_id := work.connection.scalar(deletion):
        work.connection.execute(deliveries.delete().filter_by(webhook_id=webhook_id))
        work.record("webhook_deleted", None, name=name)
    return Outcome(WebhookDeletion(name=name, deleted=webhook_id is not None))


def get_webhook(connection: Connection, caller: Caller, name: str) -> Webhook:
    caller.require_unconfined()
    return _present(connection, _find(connection, name))


def list_webhooks(connection: Connection, caller: Caller, window: Window) -> Page[Webhook]:
    caller.require_unconfined()
    rows = connection.execute(window.apply(_SHOWN, webhooks.c.name, str)).all()
    return window.page([_present(connection, row) for row in rows], lambda each: each.name)


def list_deliveries(
    connection: Connection, caller: Caller, name: str, status: DeliveryStatus | None, window: Window
) -> Page[Delivery]:
    """Newest first."""
    caller.require_unconfined()
    query = (
        select(changes, *(column for column in deliveries.c if column.name != "entry"))
        .join_from(deliveries, changes, deliveries.c.entry == changes.c.entry)
        .where(deliveries.c.webhook_id == _find(connection, name).id)
    )
    if status:
        query = query.where(deliveries.c.status == status)
    if (before := window.after(serial)) is not None:
        query = query.where(changes.c.id < before)
    rows = connection.execute(query.order_by(changes.c.id.desc()).limit(window.limit + 1))
    shown = [Delivery(**row._asdict(), change_id=row.id, book=present(row).book) for row in rows]
    return window.page(shown, lambda each: each.change_id)


def _begin(work: Work) -> None:
    work.caller.require_unconfined()
    locks.hold(work.connection, "webhooks")


def _find(connection: Connection, name: str) -> WebhookRow:
    if (row := connection.execute(_SHOWN.filter_by(name=name)).first()) is None:
        raise WebhookNotFound(f"There is no webhook named '{name}'.")
    return row


def _present(connection: Connection, row: WebhookRow) -> Webhook:
    counted = connection.execute(
        select(deliveries.c.status, func.count())
        .where(deliveries.c.webhook_id == row.id, IS_OUTSTANDING)
        .group_by(deliveries.c.status)
    )
    counts = {"queued": 0, "retrying": 0, "failed": 0} | dict(counted.all())
    warnings = unknown_books(connection, row.books or [])
    return Webhook.model_validate(row._asdict() | counts | {"warnings": warnings})
