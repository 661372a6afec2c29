"""Where a scheme stands: all that its open month depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy import Connection

from meitheal.db import locks
from meitheal.errors import HistoryDamaged
from meitheal.kernel import cycle
from meitheal.kernel.alerts import check_outlier, month_alerts
from meitheal.kernel.cycle import Dealing, Position
from meitheal.kernel.months import Month
from meitheal.kernel.terms import Terms, terms_in
from meitheal.schemes import store
from meitheal.schemes.records import CorrectionRecord, Declared, Draft, Preview, ReviewRecord
from meitheal.schemes.refusals import (
    CashflowMissing,
    MonthOutOfOrder,
    SchemeWoundUp,
    ValuationMissing,
)
from meitheal.schemes.rules import Rules, stored_rules
from meitheal.schemes.schemas.terms import SchemeTerms

MONTHS_AHEAD = 12
# "final" is "alone" for the wind-up, which must be able to answer a repeat of itself.
Lock = Literal["alone", "shared", "final"]


@dataclass(frozen=True)
class Books:
    id: int
    name: str
    rules: Rules
    first_hash: str
    reviews: Sequence[ReviewRecord]
    last: Declared | None = None
    pending: Sequence[CorrectionRecord] = ()  # made since the last declaration
    is_wound_up: bool = False

    @property
    def settings(self) -> SchemeTerms:
        return self.rules.settings

    @property
    def has_ledger(self) -> bool:
        return self.settings.member_records == "ledger"

    @property
    def open_month(self) -> Month:
        return self.last.figures.month + 1 if self.last else self.settings.start_month

    @property
    def last_hash(self) -> str:
        return self.last.hash if self.last else self.first_hash

    @property
    def position(self) -> Position:
        """As last declared, before any restatement."""
        return self.last.figures.closing if self.last else self.rules.opening

    @property
    def correction_count(self) -> int:
        return (self.last.content.corrections_applied if self.last else 0) + len(self.pending)

    def is_declared(self, month: Month) -> bool:
        return self.settings.start_month <= month < self.open_month

    def terms(self, month: Month) -> Terms:
        return terms_in(month, self.rules.original, (record.review for record in self.reviews))

    def require_running(self) -> None:
        if self.is_wound_up:
            raise SchemeWoundUp(f"The scheme '{self.name}' was wound up in {self.open_month}.")

    def require_open(self, month: Month) -> None:
        if month != self.open_month:
            raise MonthOutOfOrder(
                f"{month} is out of order: the next month to declare is {self.open_month}.",
                field="month",
            )

    def require_postable(self, month: Month) -> None:
        if not 0 <= month.since(self.open_month) <= MONTHS_AHEAD:
            raise MonthOutOfOrder(
                f"Inputs are taken for {self.open_month} to {self.open_month + MONTHS_AHEAD}, "
                f"not for {month}.",
                field="month",
            )

    def opening(self, draft: Draft) -> Position:
        """Restating the last month replaces its market value, until this month is dealt."""
        if self.last is None:
            return self.rules.opening
        position = self.last.figures.closing
        for correction in self.pending:
            is_known = correction.number <= self._corrections_at_dealing(draft)
            if is_known and correction.month == self.last.figures.month:
                position = replace(position, market_value=correction.market_value)
        return position

    def dealing(self, draft: Draft) -> Dealing:
        if draft.cashflow is None:
            raise _no_cashflow(draft.month)
        return cycle.deal(self.opening(draft), draft.cashflow, self.settings.buffer.enabled)

    def preview(self, draft: Draft) -> Preview:
        """The open month as it would be declared."""
        if draft.cashflow is None:
            raise _no_cashflow(draft.month)
        if draft.valuation is None:
            raise ValuationMissing(f"Post the valuation of {draft.month}.", field="market_value")
        figures = cycle.close(
            draft.month,
            self.opening(draft),
            self.terms(draft.month),
            draft.cashflow,
            draft.valuation,
            self.pending[-1].smoothed_difference if self.pending else 0,
        )
        check_outlier(figures.market_value, figures.dealt_market_value, draft.confirm_outlier)
        warnings = month_alerts(figures, self.rules.thresholds) + draft.ledger_warnings
        return Preview(
            figures, warnings, self._corrections_at_dealing(draft), self.correction_count
        )

    def content_hash(self, preview: Preview) -> str:
        reviews = [each for each in self.reviews if each.effective_month == self.open_month]
        return preview.content_hash(self.last_hash, self.pending, reviews)

    def after(self, declared: Declared) -> "Books":
        return replace(self, last=declared, pending=())

    def _corrections_at_dealing(self, draft: Draft) -> int:
        seen = draft.corrections_at_dealing
        return self.correction_count if seen is None else seen


def read_books(connection: Connection, name: str, *, lock: Lock | None = None) -> Books:
    """Every writer takes the lock, and so sees the scheme as the last one left it."""
    if lock:
        locks.hold(connection, "scheme", name, shared=lock == "shared")
    row = store.scheme_row(connection, name)
    rules = stored_rules(row.terms)
    reviews = store.all_reviews(connection, row.id) if row.review_count else []
    books = Books(row.id, name, rules, row.hash, reviews, is_wound_up=row.is_wound_up)
    if row.month_count:
        last_month = rules.settings.start_month + (row.month_count - 1)
        books = books.after(get_declared(connection, books, last_month))
    if row.correction_count > books.correction_count:
        pending = store.corrections_after(connection, row.id, books.correction_count)
        books = replace(books, pending=pending)
    if lock and any(entry.hash != entry.content_hash for entry in (*reviews, *books.pending)):
        raise HistoryDamaged("A review or a correction was altered. Run the verification.")
    if lock in ("alone", "shared"):
        books.require_running()
    return books


def get_declared(connection: Connection, books: Books, month: Month) -> Declared:
    if books.last and books.last.figures.month == month:
        return books.last
    if declared := store.find_declared(connection, books.id, month):
        return declared
    raise HistoryDamaged(f"The declared month {month} is missing. Run the verification.")


def read_draft(connection: Connection, books: Books, month: Month) -> Draft:
    return store.find_draft(connection, books.id, month) or Draft(month)


def _no_cashflow(month: Month) -> CashflowMissing:
    return CashflowMissing(f"Post the cashflow of {month}, even if it is 0.", field="contributions")
