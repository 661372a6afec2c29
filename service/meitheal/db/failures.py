"""Telling a caller whether a failure of the database will pass, and if not, what it is."""

import psycopg
from sqlalchemy import exc

from meitheal.errors import Busy, DatabaseReadOnly, DatabaseRefused, Refusal, Unavailable

_AGAIN = "Send the same request again: it cannot count twice."
_MEND = "Sending it again will not help until whoever runs the database has mended that."
# By the start of the SQLSTATE. PostgreSQL's own words for these quote no value, so they are passed on.
_PERMANENT = (
    "28",
    "3D",
    "3F",
    "42501",
    "53000",
    "53100",
    "53200",
    "53400",
    "54",
    "57014",
    "58",
    "XX",
)
_PASSING = ("08", "25P03", "25P04", "40", "53300", "57")
# A failure to connect has no SQLSTATE. Its words name the host and the role, so only the log has them.
_LOGIN_REFUSALS = {
    "authentication failed": "it does not accept the service's password",
    "no password supplied": "it needs a password",
    "permission denied for database": "the service's role lacks the CONNECT privilege",
    "does not exist": "the service's role or database does not exist",
    "not permitted to log in": "the service's role may not log in",
    "pg_hba.conf": "pg_hba.conf does not let the service in",
}


def refusal_for(error: Exception) -> Refusal | None:
    """None if it is a fault of ours."""
    cause, state = _unwrapped(error), sqlstate_of(error)
    if state == "55P03" or isinstance(error, exc.TimeoutError):
        return busy()
    if state == "25006":
        return read_only()
    if state == "22P05" or (state == "0A000" and "SQL_ASCII" in str(cause)):
        return _refused("its encoding cannot hold this text, and should be UTF8")
    if isinstance(cause, psycopg.Error) and state.startswith(_PERMANENT):
        return _refused(cause.diag.message_primary or state)
    is_lost = isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError) and not state
    if is_lost:
        for words, reason in _LOGIN_REFUSALS.items():
            if words in str(cause):
                return _refused(reason)
    if is_lost or state.startswith(_PASSING) or isinstance(error, exc.InvalidatePoolError):
        return Unavailable(f"The database is unavailable. {_AGAIN}")
    return None


def busy() -> Busy:
    return Busy(f"This waited too long for other work to end, and nothing was changed. {_AGAIN}")


def read_only() -> DatabaseReadOnly:
    return DatabaseReadOnly(
        f"The database is read-only at present, so nothing was changed. {_AGAIN}"
    )


def cause_of(refusal: Refusal) -> str:
    """For the operator. A statement's detail and context are left out: they can quote members."""
    cause = _unwrapped(refusal.__cause__)
    if isinstance(cause, psycopg.Error):
        return (cause.diag.message_primary if cause.sqlstate else str(cause).strip()) or ""
    return refusal.detail


def sqlstate_of(error: BaseException | None) -> str:
    return getattr(_unwrapped(error), "sqlstate", None) or ""


def _unwrapped(error: BaseException | None) -> BaseException | None:
    """SQLAlchemy wraps the driver's error."""
    return getattr(error, "orig", None) or error


def _refused(reason: str) -> DatabaseRefused:
    return DatabaseRefused(f"The database refused this: {reason}. {_MEND}")
