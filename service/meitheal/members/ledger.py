"""Opening a scheme's ledger for reading or for posting."""

from sqlalchemy import Connection

from meitheal.db import locks
from meitheal.errors import Invalid
from meitheal.kernel.months import Month
from meitheal.members.refusals import NoLedger
from meitheal.schemes.refusals import MonthDealt, MonthDeclared
from meitheal.schemes.state import Lock, SchemeState, read_scheme


def open_ledger(connection: Connection, name: str, lock: Lock | None = None) -> SchemeState:
    """Posting takes the shared lock: batches go in side by side, and a dealing waits for them."""
    scheme = read_scheme(connection, name, lock=lock)
    if not scheme.has_ledger:
        raise NoLedger(f"The scheme '{name}' has member_records 'external', so it has no members.")
    return scheme


def require_undealt(scheme: SchemeState, month: Month, remedy: str | None = None) -> None:
    if scheme.settings.start_month <= month < scheme.first_undealt:
        refusal = MonthDeclared if scheme.is_declared(month) else MonthDealt
        raise refusal(
            f"{month} is dealt, so its inputs are final. {remedy or f'Post to {scheme.first_undealt}'} instead.",
            field="month",
        )
    scheme.require_postable(month)


def require_dealt(scheme: SchemeState, for_month: Month, what: str) -> None:
    if not scheme.settings.start_month <= for_month < scheme.first_undealt:
        raise Invalid(
            f"{what} mends a month that is dealt, from {scheme.settings.start_month} on, and "
            f"{for_month} is not. For a month that is still to be dealt, post to that month itself.",
            field="for_month",
        )


def lock_restatements(connection: Connection, scheme: SchemeState) -> None:
    """Events, and whatever else is checked against members' other inputs, go in one at a time."""
    locks.hold(connection, "events", scheme.id)
