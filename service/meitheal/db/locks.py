"""Named locks that last until the transaction ends. Waiters are served in turn, so none starves."""

from sqlalchemy import Connection

from meitheal.db.bulk import driver

_ALONE = "SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))"
_SHARED = "SELECT pg_advisory_xact_lock_shared(hashtextextended(%s, 0))"


def hold(connection: Connection, *name: object, shared: bool = False) -> None:
    driver(connection).execute(_SHARED if shared else _ALONE, ["/".join(map(str, name))])
