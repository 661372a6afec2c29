"""Verifying whole books a few links at a time, with progress, and remembering how far they hold."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence

import psycopg
from sqlalchemy import Connection, exc
from sqlalchemy.dialects.postgresql import insert

from meitheal.books.register import Book, find_book
from meitheal.books.schemas import Depth, Difference, Verification
from meitheal.books.verifier import Span, hash_of_link, verify_span
from meitheal.db.engine import Database
from meitheal.verification.kinds import CHECKERS
from meitheal.verification.schemas import BookVerification
from meitheal.verification.tables import checkpoints

Watch = Callable[[float], None]  # is told the share that is done

# A longer snapshot would hold up the server's vacuuming, and the progress shown.
_SECONDS_A_SNAPSHOT = 1
_log = logging.getLogger(__name__)


def verify_books(
    database: Database, names: Sequence[str], depth: Depth, since_last: bool, watch: Watch
) -> Iterator[BookVerification]:
    with database.reading() as connection:
        books = [find_book(connection, name) for name in names]
        starts = [
            _checkpoint(connection, book, depth) if since_last else (0, book.hash) for book in books
        ]
    sizes = [max(book.link_count - at, 0) + 1 for book, (at, _) in zip(books, starts, strict=True)]
    for at, (book, (sound, sound_hash)) in enumerate(zip(books, starts, strict=True)):
        result, months = None, 0
        for result in _parts(database, book.name, depth, sound, sound_hash):
            months += result.months_verified
            done = min(max(result.sound_to_link - sound, 0), sizes[at])
            watch((sum(sizes[:at]) + done) / sum(sizes))
        assert result
        whole = dict(result) | {"months_verified": months}
        yield BookVerification(**whole, book=book.name, from_link=sound + 1)
    watch(1)


def _parts(
    database: Database, name: str, depth: Depth, sound: int, sound_hash: str
) -> Iterator[Verification]:
    """From after the link numbered `sound`, to the end or the first fault."""
    size = 1
    while True:
        began = time.monotonic()
        with database.reading() as connection:
            book = find_book(connection, name)
            span = Span(sound + 1, sound + size if sound + size < book.link_count else None)
            if sound and (now := hash_of_link(connection, book, sound)) != sound_hash:
                yield _rewritten(book, depth, sound, now, sound_hash)
                return
            result = verify_span(connection, book, CHECKERS[book.kind], span, depth)
            sound = result.sound_to_link
            sound_hash = hash_of_link(connection, book, sound)
        if span.last is None or not result.ok:
            _remember(database, book, result, sound_hash)
            yield result
            return
        yield result
        size *= 2 if time.monotonic() - began < _SECONDS_A_SNAPSHOT / 2 else 1


def _rewritten(book: Book, depth: Depth, number: int, now: str, then: str) -> Verification:
    """Even a chain that is sound in itself is wrong, if it is not the one that was verified."""
    field = f"link {number}, since it was last verified"
    difference = Difference(field=field, stored=now, recomputed=then, check="seal")
    return Verification(
        ok=False,
        months_verified=0,
        hash=book.hash,
        differences=[difference],
        depth=depth,
        failed="seals",
    )


def _checkpoint(connection: Connection, book: Book, depth: Depth) -> tuple[int, str]:
    row = connection.execute(checkpoints.select().filter_by(book_id=book.id, depth=depth)).first()
    return (row.number, row.hash) if row else (0, book.hash)


def _remember(database: Database, book: Book, result: Verification, sound_hash: str) -> None:
    """Sound figures imply sound seals, and a broken seal undoes what was known of the figures."""
    values = {"number": result.sound_to_link, "hash": sound_hash}
    depths = ["seals", "figures"] if result.depth == "figures" else ["seals"]
    new = insert(checkpoints).values([{"book_id": book.id, "depth": it, **values} for it in depths])
    beyond = checkpoints.c.book_id == book.id, checkpoints.c.number > result.sound_to_link
    try:
        with database.writing() as connection:
            connection.execute(
                new.on_conflict_do_update(index_elements=["book_id", "depth"], set_=values)
            )
            if not result.ok:
                connection.execute(checkpoints.update().where(*beyond).values(values))
    except exc.DBAPIError as error:
        cannot_write = psycopg.errors.ReadOnlySqlTransaction | psycopg.errors.InsufficientPrivilege
        if not isinstance(error.orig, cannot_write):
            raise
        _log.warning("The database is read-only here, so --since-last will not know of this run.")
