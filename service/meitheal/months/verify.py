"""Working a scheme's declared months out again, from their stored inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

from sqlalchemy import Connection, func, select

from meitheal.books.chain import LinkRecord
from meitheal.books.differences import Mismatch
from meitheal.books.register import Book
from meitheal.books.schemas import Depth
from meitheal.books.tables import links
from meitheal.kernel.corrections import replayed_difference
from meitheal.kernel.months import Month
from meitheal.members.wind_up import check_wind_up
from meitheal.months.cash import cash_source
from meitheal.schemes import store
from meitheal.schemes.records import FIGURES, CorrectionRecord, Draft, ReviewRecord
from meitheal.schemes.rules import stored_rules
from meitheal.schemes.state import SchemeState, get_declared
from meitheal.schemes.tables import declared_months


class SchemeChecker:
    def __init__(self, connection: Connection, book: Book) -> None:
        self._connection, self._book, self._rules = connection, book, stored_rules(book.terms)

    def month_of(self, number: int) -> Month:
        return self._rules.settings.start_month + (number - 1)

    def figures(self, link: LinkRecord) -> Iterator[Mismatch]:
        scheme = self._before(self.month_of(link.number), link.rules_version)
        yield from self._check_corrections(scheme.open_month, scheme.pending)
        if link.type == "wind_up":
            yield from check_wind_up(self._connection, scheme, link)
            return
        declared = get_declared(self._connection, scheme, scheme.open_month)
        stored = declared.figures
        draft = Draft(
            stored.month,
            stored.cashflow,
            valuation=stored.valuation,
            confirm_outlier=True,
            corrections_at_dealing=declared.content.corrections_at_dealing,
        )
        recomputed = scheme.preview(draft).figures
        for name in FIGURES:
            if name in link.covered(declared_months.name):
                yield name, getattr(stored, name), getattr(recomputed, name)
        yield from cash_source(scheme).check(self._connection, scheme, stored, link)

    def loose_ends(self, question: Depth) -> Iterator[Mismatch]:
        connection, book = self._connection, self._book
        row = store.scheme_row(connection, book.name)
        if question == "figures":
            month = self.month_of(book.link_count + 1)
            yield from self._check_corrections(month, self._applying_in(month))
            return
        months = select(func.count()).where(declared_months.c.scheme_id == book.id)
        last = select(links.c.type).filter_by(book_id=book.id, number=book.link_count)
        is_wound_up = connection.scalar(last) == "wind_up"
        yield "is_wound_up", str(row.is_wound_up), str(is_wound_up)
        yield "month_count", str(connection.scalar(months)), str(book.link_count - is_wound_up)
        yield "correction_count", str(row.correction_count), str(len(self._corrections))
        yield "review_count", str(row.review_count), str(len(self._reviews))
        for each in (*self._corrections, *self._reviews):
            yield f"{each.table}.{each.number}.hash", each.hash, each.content_hash

    @cached_property
    def _corrections(self) -> list[CorrectionRecord]:
        return store.corrections_after(self._connection, self._book.id)

    @cached_property
    def _reviews(self) -> list[ReviewRecord]:
        return store.all_reviews(self._connection, self._book.id)

    def _applying_in(self, month: Month) -> list[CorrectionRecord]:
        return [each for each in self._corrections if each.applies_in == month]

    def _before(self, month: Month, rules_version: int) -> SchemeState:
        """The scheme as it stood while that month was open."""
        scheme = SchemeState(
            self._book,
            self._rules,
            self._reviews,
            pending=self._applying_in(month),
            dealt_rules_version=rules_version,
        )
        if month == scheme.settings.start_month:
            return scheme
        return replace(scheme, last=get_declared(self._connection, scheme, month - 1))

    def _check_corrections(
        self, month: Month, made: Sequence[CorrectionRecord]
    ) -> Iterator[Mismatch]:
        """Those made while the month was open. Each replays all the months before it."""
        if not made:
            return
        every = (each.figures for each in store.all_declared(self._connection, self._book.id))
        history = list(takewhile(lambda figures: figures.month < month, every))
        for record in made:
            restated = {it.month: it.market_value for it in self._corrections[: record.number]}
            replayed = replayed_difference(history, restated) if history else None
            where = f"corrections.{record.number}.smoothed_difference"
            yield where, record.smoothed_difference, replayed
