"""Recomputing a scheme's whole history from its stored inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from meitheal.kernel.corrections import replayed_difference
from meitheal.kernel.cycle import Figures
from meitheal.members.verify import check_members
from meitheal.members.wind_up import check_wind_up
from meitheal.schemes import store
from meitheal.schemes.books import Books
from meitheal.schemes.differences import DAMAGE, compare, differences_among
from meitheal.schemes.records import FIGURES, CorrectionRecord, Declared, Draft, Entry, scheme_hash
from meitheal.schemes.rules import stored_rules
from meitheal.schemes.schemas.months import Difference, Verification


def verify(connection: Connection, name: str) -> Verification:
    row = store.scheme_row(connection, name)
    if differences := list(compare("terms_hash", row.hash, scheme_hash(name, row.terms))):
        return Verification(ok=False, months_verified=0, hash=row.hash, differences=differences)

    books = Books(row.id, name, stored_rules(row.terms), row.hash, reviews=())
    history: list[Figures] = []
    try:
        corrections = store.corrections_after(connection, row.id)
        books = replace(books, reviews=store.all_reviews(connection, row.id))
        for declared in store.all_declared(connection, row.id):
            if differences := list(_check_month(books, declared, history, corrections)):
                break
            if books.has_ledger and (
                differences := differences_among(check_members(connection, books, declared))
            ):
                break
            books = books.after(declared)
            history.append(declared.figures)
        else:
            differences = [
                *compare("month_count", str(row.month_count), str(len(history))),
                *compare("correction_count", str(row.correction_count), str(len(corrections))),
                *compare("review_count", str(row.review_count), str(len(books.reviews))),
                *_check_corrections(history, corrections, books.correction_count),
                *_check_entries("corrections", corrections),
                *_check_entries("reviews", books.reviews),
            ]
            if not differences:
                pending = corrections[books.correction_count :]
                final = replace(books, pending=pending, is_wound_up=row.is_wound_up)
                differences = differences_among(check_wind_up(connection, final))
    except DAMAGE as error:
        differences = [Difference(field="inputs", stored=None, recomputed=str(error))]
    return Verification(
        ok=not differences,
        months_verified=len(history),
        hash=books.last_hash,
        month=books.open_month if differences else None,
        differences=differences,
    )


def _check_month(
    books: Books,
    declared: Declared,
    history: Sequence[Figures],
    corrections: Sequence[CorrectionRecord],
) -> Iterator[Difference]:
    stored, applied = declared.figures, declared.content.corrections_applied
    if stored.month != books.open_month:
        yield from compare("month", stored.month, books.open_month)
        return
    yield from _check_corrections(history, corrections[:applied], books.correction_count)
    books = replace(books, pending=corrections[books.correction_count : applied])
    draft = Draft(
        books.open_month,
        stored.cashflow,
        valuation=stored.valuation,
        confirm_outlier=True,
        corrections_at_dealing=declared.content.corrections_at_dealing,
    )
    recomputed = books.preview(draft).figures
    for name in FIGURES:
        yield from compare(name, getattr(stored, name), getattr(recomputed, name))
    # The warnings are hashed as they were worded then.
    content_hash = books.content_hash(replace(declared.content, figures=recomputed))
    yield from compare("content_hash", declared.content_hash, content_hash)
    yield from compare(
        "hash", declared.hash, declared.signatures.seal(content_hash, declared.members_hash)
    )


def _check_corrections(
    history: Sequence[Figures], corrections: Sequence[CorrectionRecord], checked: int
) -> Iterator[Difference]:
    """Replay each correction made since the last month of `history`."""
    for count in range(checked + 1, len(corrections) + 1):
        restated = {record.month: record.market_value for record in corrections[:count]}
        stored = corrections[count - 1].smoothed_difference
        replayed = replayed_difference(history, restated) if history else None
        yield from compare(f"corrections.{count}.smoothed_difference", stored, replayed)


def _check_entries(kind: str, entries: Sequence[Entry]) -> Iterator[Difference]:
    for entry in entries:
        yield from compare(f"{kind}.{entry.number}.hash", entry.hash, entry.content_hash)
