"""Queueing a background job, in the transaction that stores what the job is about."""

from functools import cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Transaction

from meitheal.db.bulk import driver

if TYPE_CHECKING:
    from procrastinate import App

UNFINISHED = ("queued", "running")

_QUEUED: WeakKeyDictionary[Transaction, set[object]] = WeakKeyDictionary()


class Interrupted(Exception):
    """The worker is stopping, so another will run the job."""


def defer(connection: Connection, queue: str, task: str, **arguments: str) -> None:
    _jobs().configure_task(task, queue=queue, connection=driver(connection)).defer(**arguments)


def defer_once(connection: Connection, queue: str, task: str, **arguments: str) -> None:
    """Unless this transaction has queued the same job already.

    The queue's own `queueing_lock` would make other transactions wait for this one to end.
    """
    transaction = connection.get_nested_transaction() or connection.get_transaction()
    assert transaction
    queued, job = _QUEUED.setdefault(transaction, set()), (task, *arguments.items())
    if job not in queued:
        defer(connection, queue, task, **arguments)
        queued.add(job)


@cache
def _jobs() -> "App":
    """Never opened: each job is queued on its caller's connection."""
    from procrastinate import App, SyncPsycopgConnector

    return App(connector=SyncPsycopgConnector())
