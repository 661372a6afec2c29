"""Named locks that last until the transaction ends. Waiters are served in turn, so none starves."""

from sqlalchemy import Connection, text

_ALONE = text("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))")
_SHARED = text("SELECT pg_advisory_xact_lock_shared(hashtextextended(:name, 0))")


def hold(connection: Connection, *name: object, shared: bool = False) -> None:
    connection.execute(_SHARED if shared else _ALONE, {"name": "/".join(map(str, name))})
