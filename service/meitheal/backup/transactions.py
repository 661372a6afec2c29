"""Transactions that may be long, and that tell an operator the server's own reason if they fail."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import errors
from sqlalchemy import Connection, exc

from meitheal.errors import Refusal, SetupError

# A server's limits on time are meant for requests, and a large table takes longer.
_TIME_LIMITS = ("statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout")
_ADVICE: dict[type[psycopg.Error], str] = {
    errors.SerializationFailure: (
        "On a standby, turn on hot_standby_feedback or raise max_standby_streaming_delay."
    ),
    errors.DuplicateTable: "Meitheal needs that name: give it a database or a schema of its own.",
    errors.UntranslatableCharacter: "Create the database with ENCODING 'UTF8'.",
    errors.ReadOnlySqlTransaction: "Restore into a database that takes writes.",
}


def lift_time_limits(connection: Connection) -> None:
    """For this transaction alone, so that nothing is left on a pooled connection."""
    limits = list(_TIME_LIMITS)
    if (connection.dialect.server_version_info or ()) >= (17,):
        limits.append("transaction_timeout")
    connection.exec_driver_sql("; ".join(f"SET LOCAL {limit} = 0" for limit in limits))


@contextmanager
def explaining(what_failed: str, privileges: str) -> Iterator[None]:
    """`privileges` says what the role needs, and is shown if the server refuses it something."""
    try:
        yield
    except (psycopg.Error, exc.DBAPIError, Refusal) as error:
        if (cause := _from_the_driver(error)) is None:
            raise
        # Not the whole message, whose details can quote a member's row.
        reason = cause.diag.message_primary or str(cause).partition("\n")[0]
        is_denied = isinstance(cause, errors.InsufficientPrivilege)
        advice = privileges if is_denied else _ADVICE.get(type(cause), "")
        raise SetupError(f"{what_failed}: {reason.rstrip('.')}. {advice}".rstrip()) from error


def _from_the_driver(error: BaseException | None) -> psycopg.Error | None:
    if error is None or isinstance(error, psycopg.Error):
        return error
    return _from_the_driver(error.__cause__)
