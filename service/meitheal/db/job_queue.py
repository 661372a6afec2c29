"""Queueing a background job, in the transaction that stores what the job is about."""

from procrastinate import App, SyncPsycopgConnector
from sqlalchemy import Connection

from meitheal.db.bulk import driver

UNFINISHED = ("queued", "running")

# Never opened: each job is queued on its caller's connection.
_JOBS = App(connector=SyncPsycopgConnector())


class Interrupted(Exception):
    """The worker is stopping, so another will run the job."""


def defer(connection: Connection, queue: str, task: str, **arguments: str) -> None:
    _JOBS.configure_task(task, queue=queue, connection=driver(connection)).defer(**arguments)
