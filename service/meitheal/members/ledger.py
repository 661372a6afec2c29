"""Opening a scheme's ledger for reading or for posting."""

from sqlalchemy import Connection

from meitheal.kernel.months import Month
from meitheal.members.refusals import NoLedger
from meitheal.schemes.books import Books, Lock, read_books, read_draft
from meitheal.schemes.refusals import MonthDealt, MonthDeclared


def open_ledger(connection: Connection, name: str, lock: Lock | None = None) -> Books:
    """Posting takes the shared lock: batches go in side by side, and a dealing waits for them."""
    books = read_books(connection, name, lock=lock)
    if not books.has_ledger:
        raise NoLedger(f"The scheme '{name}' has member_records 'external', so it has no members.")
    return books


def first_undealt(connection: Connection, books: Books) -> Month:
    return books.open_month + bool(read_draft(connection, books, books.open_month).dealt_by)


def require_undealt(books: Books, month: Month, first_undealt: Month) -> None:
    if books.settings.start_month <= month < first_undealt:
        refusal = MonthDeclared if books.is_declared(month) else MonthDealt
        raise refusal(
            f"{month} is dealt, so its inputs are final. Post to {first_undealt} instead.",
            field="month",
        )
    books.require_postable(month)
