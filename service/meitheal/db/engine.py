"""Connections and transactions."""

import select
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import psycopg
from sqlalchemy import Connection, Dialect, create_engine, event, exc, make_url
from sqlalchemy.pool import ConnectionPoolEntry

from meitheal.errors import SetupError, Unavailable

# An outage should give a prompt 503, not a hung request. The URL may override these.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
    "application_name": "meitheal",
    "client_encoding": "utf8",
}
_POOL_SIZE = 10
_POOL_OVERFLOW = 30  # in all, a connection for each of the server's request threads
_TRUSTED_IDLE_SECONDS = 1


class Database:
    def __init__(self, url: str) -> None:
        try:
            parsed = make_url(url)
        except (exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
            raise SetupError("The database URL must look like postgresql://user@host/database.")
        self.url = parsed.set(
            drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **parsed.query}
        )
        self.engine = create_engine(
            self.url,
            pool_size=_POOL_SIZE,
            max_overflow=_POOL_OVERFLOW,
            pool_use_lifo=True,
            hide_parameters=True,  # errors are logged, and parameters can be personal data
            isolation_level="READ COMMITTED",  # a writer must see what the last lock holder did
        )
        event.listen(self.engine, "connect", _prepare_session)
        event.listen(self.engine, "checkin", _note_last_use)
        event.listen(self.engine, "checkout", partial(_check_alive, self.engine.dialect))

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that has committed by the time the block is left."""
        with _outages(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which waits for no writer."""
        with _outages(), self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="REPEATABLE READ")

    @contextmanager
    def glancing(self) -> Iterator[Connection]:
        """For a single query, which needs no transaction around it."""
        with _outages(), self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def close(self) -> None:
        self.engine.dispose()


def _prepare_session(connection: psycopg.Connection[Any], _record: object) -> None:
    # A success reply must mean "on disk", whatever the server's default.
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) "
        "WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.execute("SET TIME ZONE 'UTC'")
    connection.execute("SET jit = off")  # compiling takes longer than any of our queries
    connection.commit()


def _note_last_use(_connection: object, record: ConnectionPoolEntry) -> None:
    record.info["last_used"] = time.monotonic()


def _check_alive(
    dialect: Dialect,
    connection: psycopg.Connection[Any],
    record: ConnectionPoolEntry,
    _proxy: object,
) -> None:
    """The pool replaces a connection that fails this. A busy one is spared the round trip.

    A server that stops says so, or closes the socket. Either way there is something to read.
    """
    now = time.monotonic()
    try:
        waiting = select.poll()
        waiting.register(connection.fileno(), select.POLLIN)
        if waiting.poll(0) or now - record.info.get("last_used", now) > _TRUSTED_IDLE_SECONDS:
            dialect.do_ping(connection)  # type: ignore[arg-type]
    except psycopg.OperationalError as error:
        raise exc.DisconnectionError from error


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (
        exc.OperationalError,
        exc.InterfaceError,
        exc.TimeoutError,
        psycopg.OperationalError,
    ) as error:
        raise Unavailable(
            "The database is unavailable. Send the same request again: it cannot count twice."
        ) from error
