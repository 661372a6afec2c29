"""Checking a book's links: their seals here, and their figures by the book's own kind.

Each link is checked from the stored state before it, so a check can start at any link.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal, Protocol

import psycopg
from sqlalchemy import Connection, exc, func, select

from meitheal.books import format1
from meitheal.books.chain import FORMAT, LinkRecord, find_link, identity_of
from meitheal.books.differences import Mismatch, value_text
from meitheal.books.hashing import canonical, hash_of
from meitheal.books.register import Book, terms_hash
from meitheal.books.schemas import Depth, Difference, Verification, VerificationScope
from meitheal.books.seals import check_seal
from meitheal.books.tables import links
from meitheal.db.partitions import releasing_locks
from meitheal.errors import Invalid, Refusal
from meitheal.kernel.months import Month
from meitheal.kernel.rules_versions import RULES_VERSION

_MOST_DIFFERENCES = 30
# What reading altered rows, or doing arithmetic on them, can raise.
_DAMAGE = (
    *(Refusal, ArithmeticError, LookupError, TypeError, ValueError),
    *(psycopg.DataError, psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn),
    exc.DataError,
)


class Checker(Protocol):
    """What a kind of book knows about checking one of its own, within one snapshot."""

    def month_of(self, number: int) -> Month:
        """The month that the link of this number must have."""

    def figures(self, link: LinkRecord) -> Iterable[Mismatch]:
        """Works the link's figures out again, at its `rules_version`."""

    def loose_ends(self, question: Depth) -> Iterable[Mismatch]:
        """The seals, or the figures, of what no link covers: counts, and what waits for a link."""


CheckerOf = Callable[[Connection, Book], Checker]


@dataclass(frozen=True)
class Span:
    """Links by number. With no `last`, it runs to the end and takes in the loose ends."""

    first: int = 1
    last: int | None = None


def verify(
    connection: Connection, book: Book, checker_of: CheckerOf, scope: VerificationScope
) -> Verification:
    span = Span()
    if (scope.from_month or scope.to_month) and not _altered_terms(book):
        span = _span_of(book, checker_of(connection, book), scope)
    return verify_span(connection, book, checker_of, span, scope.depth)


def verify_span(
    connection: Connection, book: Book, checker_of: CheckerOf, span: Span, depth: Depth
) -> Verification:
    """Stops at the first link that differs."""
    number, months, last_hash, month = span.first, 0, book.hash, None
    if differences := _altered_terms(book):
        number = 1
    else:
        checker = checker_of(connection, book)
        previous = hash_of_link(connection, book, number - 1)
        last_hash = _hash_of_month_before(connection, book, number)
        while number <= (book.link_count if span.last is None else span.last):
            link, differences = _check_link(connection, book, checker, number, previous, depth)
            if differences or link is None:
                break
            number, previous = number + 1, link.hash
            if link.type != "wind_up":
                months, last_hash = months + 1, link.hash
        if number == span.first > 1 and {each.check for each in differences} == {"figure"}:
            # The figures rest on the link before, which the range left out. It may be the cause.
            before = hash_of_link(connection, book, number - 2)
            if altered := _check_link(connection, book, checker, number - 1, before, "seals")[1]:
                number, differences = number - 1, altered
        if not differences and span.last is None:
            differences = _check_loose_ends(connection, book, checker, depth)
        month = checker.month_of(number) if differences else None
    is_altered = any(each.check == "seal" for each in differences)
    return Verification(
        ok=not differences,
        months_verified=months,
        hash=last_hash,
        month=month,
        differences=differences,
        depth=depth,
        failed="seals" if is_altered else "figures" if differences else None,
        sound_to_link=number - 1,
    )


def _span_of(book: Book, checker: Checker, scope: VerificationScope) -> Span:
    if scope.from_month and scope.to_month and scope.from_month > scope.to_month:
        raise Invalid("from_month is after to_month.", field="from_month")
    numbers = [
        number
        for number in range(1, book.link_count + 1)
        for month in [checker.month_of(number)]
        if (scope.from_month or month) <= month <= (scope.to_month or month)
    ]
    if not numbers:
        held = f"{checker.month_of(1)} to {checker.month_of(book.link_count)}"
        raise Invalid(
            "Nothing is declared in that range. "
            + (f"The history runs from {held}." if book.link_count else "There is no history yet."),
            field="from_month" if scope.from_month else "to_month",
        )
    return Span(numbers[0], numbers[-1] if numbers[-1] < book.link_count else None)


def _altered_terms(book: Book) -> list[Difference]:
    due = terms_hash(book.name, book.terms)
    difference = Difference(field="terms_hash", stored=book.hash, recomputed=due, check="seal")
    return [] if book.hash == due else [difference]


def hash_of_link(connection: Connection, book: Book, number: int) -> str:
    query = select(links.c.hash).filter_by(book_id=book.id, number=number)
    return (connection.scalar(query) or "") if number else book.hash


def _hash_of_month_before(connection: Connection, book: Book, number: int) -> str:
    query = select(links.c.hash).filter_by(book_id=book.id).order_by(links.c.number.desc())
    query = query.where(links.c.number < number, links.c.type != "wind_up")
    return connection.scalar(query.limit(1)) or book.hash


def _check_link(
    connection: Connection, book: Book, checker: Checker, number: int, previous: str, depth: Depth
) -> tuple[LinkRecord | None, list[Difference]]:
    link = None

    def seals() -> Iterator[Mismatch]:
        nonlocal link
        if (link := find_link(connection, book.id, number)) is None:
            yield "link", None, f"number {number}"
            return
        yield "link.previous", link.previous, previous
        yield "link.month", link.month, checker.month_of(number)
        yield from _seals(connection, book, link)

    def figures(link: LinkRecord) -> Iterator[Mismatch]:
        if link.rules_version > RULES_VERSION:
            yield "link.rules_version", str(link.rules_version), f"up to {RULES_VERSION}: upgrade"
        else:
            yield from checker.figures(link)

    found = _differences(connection, "seal", seals())
    if link and depth == "figures":
        # These come first. A broken digest only says that a row was altered, and these say which.
        found = _differences(connection, "figure", figures(link)) + found
    return link, found


def _seals(connection: Connection, book: Book, link: LinkRecord) -> Iterator[Mismatch]:
    if link.format == 1:
        yield from format1.check(connection, book, vars(link))
        return
    if link.format != FORMAT:
        yield "link.format", str(link.format), f"up to {FORMAT}: upgrade"
        return
    yield "link.hash", link.hash, hash_of(link.payload or "")
    for name in ("number", "type", "month", "format", "rules_version", "previous"):
        yield f"link.{name}", str(vars(link)[name]), str(link.content[name])
    for name, value in identity_of(book).items():
        yield f"books.{name}", canonical(value), canonical(link.content["book"][name])
    for seal in link.seals:
        yield from check_seal(connection, seal, vars(link))


def _check_loose_ends(
    connection: Connection, book: Book, checker: Checker, depth: Depth
) -> list[Difference]:
    count = connection.scalar(select(func.count()).where(links.c.book_id == book.id))
    return (
        _differences(connection, "seal", [("link_count", str(book.link_count), str(count))])
        or _differences(connection, "seal", checker.loose_ends("seals"))
        or _differences(connection, "figure", checker.loose_ends(depth) if depth != "seals" else [])
    )


def _differences(
    connection: Connection, check: Literal["seal", "figure"], comparisons: Iterable[Mismatch]
) -> list[Difference]:
    found: list[Mismatch] = []
    try:
        with releasing_locks(connection):
            for each in islice((it for it in comparisons if it[1] != it[2]), _MOST_DIFFERENCES):
                found.append(each)
    except _DAMAGE as error:
        found.append(("inputs", None, str(error).removesuffix(" Run the verification.")))
    return [
        Difference(field=field, stored=value_text(stored), recomputed=value_text(due), check=check)
        for field, stored, due in found
    ]
