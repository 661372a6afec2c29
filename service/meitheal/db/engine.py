"""Connections and transactions."""

import select
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, create_engine, event, exc, text
from sqlalchemy.pool import ConnectionPoolEntry

from meitheal.db import failures, session
from meitheal.db.address import conninfo_of
from meitheal.errors import DatabaseReadOnly
from meitheal.settings import Settings

MOST_CONNECTIONS = 40  # one for each of a process's request threads
_KEPT_OPEN = 10
_TRUSTED_IDLE_SECONDS = 1
_IS_READ_ONLY = text(
    "SELECT current_setting('transaction_read_only')::boolean, EXISTS (TABLE api_keys)"
)


class Database:
    def __init__(self, url: str, connections: int | None = None) -> None:
        """`url` and `conninfo` may hold a password, so neither is ever logged."""
        settings = Settings()
        self.url, self.conninfo = url, conninfo_of(url)
        self.connections = min(connections or settings.database_connections, MOST_CONNECTIONS)
        self.wait_seconds = settings.wait_seconds
        self.engine = self._pool(self.connections)
        self._probe = self._pool(1)  # so that a check of readiness waits behind no request

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that has committed by the time the block is left."""
        with self.explaining(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which waits for no writer."""
        with self.explaining(), self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="REPEATABLE READ")

    @contextmanager
    def glancing(self) -> Iterator[Connection]:
        """For a single query, which needs no transaction around it."""
        with self.explaining(), self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def require_writable(self) -> None:
        with self.explaining(), self._probe.connect() as connection:
            is_read_only = connection.scalar(_IS_READ_ONLY)
        if is_read_only:
            self.close()
            raise failures.read_only()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns a failure of the database into a refusal that says what to do."""
        try:
            yield
        except (exc.SQLAlchemyError, psycopg.Error) as error:
            if (refusal := failures.refusal_for(error)) is None:
                raise
            if isinstance(refusal, DatabaseReadOnly):
                self.close()  # a new connection may find it writable, or find the new primary
            raise refusal from error

    def close(self) -> None:
        """Drops the connections. Any later use makes new ones."""
        self.engine.dispose()
        self._probe.dispose()

    def _pool(self, size: int) -> Engine:
        engine = create_engine(
            "postgresql+psycopg://",
            pool_size=min(size, _KEPT_OPEN),
            max_overflow=max(size - _KEPT_OPEN, 0),
            pool_timeout=self.wait_seconds,
            pool_use_lifo=True,
            hide_parameters=True,  # errors are logged, and parameters can be personal data
            isolation_level="READ COMMITTED",  # a writer must see what the last lock holder did
        )

        @event.listens_for(engine, "do_connect")
        def connect(_dialect: object, _record: object, _: object, options: dict[str, Any]) -> Any:
            connection = psycopg.connect(self.conninfo, **options)
            try:
                session.prepare(connection, {"lock_timeout": f"{self.wait_seconds * 1000:.0f}"})
            except BaseException:
                connection.close()
                raise
            return connection

        @event.listens_for(engine, "checkin")
        def note_last_use(_connection: object, record: ConnectionPoolEntry) -> None:
            record.info["last_used"] = time.monotonic()

        @event.listens_for(engine, "checkout")
        def check_alive(connection: Any, record: ConnectionPoolEntry, _proxy: object) -> None:
            try:
                if _may_be_dead(connection, record):
                    engine.dialect.do_ping(connection)
            except psycopg.Error as error:
                raise exc.InvalidatePoolError from error  # the pool then makes a new one

        return engine


def _may_be_dead(connection: psycopg.Connection[Any], record: ConnectionPoolEntry) -> bool:
    """A server that stops says so, or closes the socket: either way there is something to read.

    So a connection in constant use is spared the round trip of a ping.
    """
    waiting, now = select.poll(), time.monotonic()
    waiting.register(connection.fileno(), select.POLLIN)
    return bool(waiting.poll(0)) or now - record.info.get("last_used", now) > _TRUSTED_IDLE_SECONDS
