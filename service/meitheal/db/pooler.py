"""Refusing a connection pooler that passes one server session among several clients."""

from typing import Any

import psycopg

from meitheal.errors import SetupError

_TRIES = 3


def require_own_sessions(conninfo: str) -> None:
    """Our settings, prepared statements and LISTEN each need the session to stay ours."""
    with psycopg.connect(conninfo, autocommit=True, prepare_threshold=None) as ours:
        session = _session_of(ours)
        if session == ours.info.backend_pid:
            return  # a pooler would have announced an id of its own
        with psycopg.connect(conninfo, prepare_threshold=None) as other:
            is_shared = any(_is_passed_on(session, ours, other) for _ in range(_TRIES))
    if is_shared:
        raise SetupError(
            "The database URL leads to a pooler, such as PgBouncer, in transaction or statement "
            "mode. It would lose the settings that make a write durable, and the worker's LISTEN. "
            "Use pool_mode = session, or connect to PostgreSQL itself."
        )


def _is_passed_on(
    session: int, ours: psycopg.Connection[Any], other: psycopg.Connection[Any]
) -> bool:
    """While the other client holds a session, either it has ours, or we may be given another."""
    try:
        is_passed_on = _session_of(other) == session or _session_of(ours) != session
    except psycopg.errors.ProtocolViolation:  # statement mode allows no transaction
        return True
    other.rollback()
    return is_passed_on


def _session_of(connection: psycopg.Connection[Any]) -> int:
    ((session,),) = connection.execute("SELECT pg_backend_pid()").fetchall()
    return int(session)
