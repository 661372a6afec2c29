"""Where a scheme stands: all that its open month depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy import Connection

from meitheal.books.hashing import digest
from meitheal.books.refusals import ValuationMissing
from meitheal.books.register import Book, lock_book
from meitheal.errors import HistoryDamaged
from meitheal.kernel import cycle
from meitheal.kernel.alerts import check_outlier, month_alerts
from meitheal.kernel.cycle import Dealing, Position, Valuation
from meitheal.kernel.ledger.rules import MemberRules
from meitheal.kernel.months import Month
from meitheal.kernel.terms import Terms, terms_in
from meitheal.schemes import store
from meitheal.schemes.records import (
    SETTINGS_REVIEWED,
    CorrectionRecord,
    Declared,
    Draft,
    Preview,
    ReviewRecord,
    tagged_fields,
)
from meitheal.schemes.refusals import CashflowMissing, MonthOutOfOrder, SchemeWoundUp
from meitheal.schemes.rules import Rules, reviewed_rules, stored_rules
from meitheal.schemes.schemas.terms import SchemeTerms

MONTHS_AHEAD = 12
# "final" is "alone" for the wind-up, which must be able to answer a repeat of itself.
Lock = Literal["alone", "shared", "final"]
_LAST_DECLARED: dict[int, Declared] = {}  # by scheme


@dataclass(frozen=True)
class SchemeState:
    book: Book
    rules: Rules
    reviews: Sequence[ReviewRecord]
    last: Declared | None = None
    pending: Sequence[CorrectionRecord] = ()  # made since the last declaration
    is_wound_up: bool = False
    dealt_rules_version: int | None = None  # if the open month is dealt

    @property
    def id(self) -> int:
        return self.book.id

    @property
    def name(self) -> str:
        return self.book.name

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
    def first_undealt(self) -> Month:
        return self.open_month + (self.dealt_rules_version is not None)

    @property
    def last_hash(self) -> str:
        return self.last.hash if self.last else self.book.hash

    @property
    def position(self) -> Position:
        """As last declared, before any restatement."""
        return self.last.figures.closing if self.last else self.rules.opening

    @property
    def correction_count(self) -> int:
        return (self.last.content.corrections_applied if self.last else 0) + len(self.pending)

    def is_declared(self, month: Month) -> bool:
        return self.settings.start_month <= month < self.open_month

    def link_of(self, month: Month) -> int:
        return month.since(self.settings.start_month) + 1

    def terms(self, month: Month) -> Terms:
        terms = terms_in(month, self.rules.original, (record.review for record in self.reviews))
        if month == self.open_month and self.dealt_rules_version:
            return replace(terms, rules_version=self.dealt_rules_version)
        return terms

    def in_force(self, month: Month | None = None) -> SchemeTerms:
        """For the guards and the member rules, by default in the open month. `terms` has the rest."""
        return self._reviewed(month or self.open_month).settings

    def member_rules(self, month: Month) -> MemberRules:
        return self._reviewed(month).members

    def _reviewed(self, month: Month) -> Rules:
        due = [
            each
            for each in self.reviews
            if each.effective_month <= month and each.changes.keys() & SETTINGS_REVIEWED
        ]
        due.sort(key=lambda each: each.effective_month)
        return reviewed_rules(self.book.terms, (it.changes for it in due)) if due else self.rules

    def require_running(self) -> None:
        if self.is_wound_up:
            raise SchemeWoundUp(f"The scheme '{self.name}' was wound up in {self.open_month}.")

    def require_market_value(self) -> None:
        """For sharing out the fund, which a value that was only carried forward cannot do."""
        if self.last and (formula := self.last.figures.formula).is_carried:
            raise ValuationMissing(
                f"The market value of {formula.month} was only carried forward. First declare a "
                f"month that is valued: {formula.next_valuation}, or an earlier one by a review."
            )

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
        terms = self.terms(draft.month)
        opening = self.opening(draft)
        return cycle.deal(opening, draft.cashflow, terms.buffer_enabled, terms.fund_pays_shortfall)

    def valuation(self, draft: Draft) -> Valuation | None:
        """A month whose market value is carried needs none posted, unless it needs a bond yield."""
        if draft.valuation:
            return draft.valuation
        terms = self.terms(draft.month)
        is_carried = cycle.formula_of(draft.month, terms).is_carried
        return Valuation(None) if is_carried and terms.expected_return is not None else None

    def preview(self, draft: Draft) -> Preview:
        """The open month as it would be declared."""
        if draft.cashflow is None:
            raise _no_cashflow(draft.month)
        if (valuation := self.valuation(draft)) is None:
            raise ValuationMissing(f"Post the valuation of {draft.month}.", field="market_value")
        figures = cycle.close(
            draft.month,
            self.opening(draft),
            self.terms(draft.month),
            draft.cashflow,
            valuation,
            self.pending[-1].smoothed_difference if self.pending else 0,
        )
        check_outlier(figures.market_value, figures.dealt_market_value, draft.confirm_outlier)
        warnings = month_alerts(figures, self.rules.thresholds) + draft.ledger_warnings
        return Preview(
            figures, warnings, self._corrections_at_dealing(draft), self.correction_count
        )

    @property
    def reviews_due(self) -> list[ReviewRecord]:
        """Those that take effect in the open month."""
        return [each for each in self.reviews if each.effective_month == self.open_month]

    def dealing_hash(self, draft: Draft) -> str:
        """The tag of the open month's dealing. Nothing that comes after the dealing changes it."""
        known = [it for it in self.pending if it.number <= self._corrections_at_dealing(draft)]
        amendments = [each.content_hash for each in (*known, *self.reviews_due)]
        dealing = tagged_fields(self.dealing(draft)) | vars(draft.cashflow)
        return digest(self.last_hash, dealing, amendments, draft.inputs_hash)

    def content_hash(self, draft: Draft, preview: Preview) -> str:
        """The tag of the open month's declaration."""
        return digest(
            self.last_hash,
            tagged_fields(preview.figures),
            [vars(warning) for warning in preview.warnings],
            [preview.corrections_at_dealing, preview.corrections_applied],
            [each.content_hash for each in (*self.pending, *self.reviews_due)],
            *([draft.inputs_hash] if draft.inputs_hash else []),
        )

    def after(self, declared: Declared, book: Book) -> "SchemeState":
        return replace(self, book=book, last=declared, pending=(), dealt_rules_version=None)

    def _corrections_at_dealing(self, draft: Draft) -> int:
        seen = draft.corrections_at_dealing
        return self.correction_count if seen is None else seen


def read_scheme(connection: Connection, name: str, *, lock: Lock | None = None) -> SchemeState:
    if lock:
        lock_book(connection, name, shared=lock == "shared")
    row = store.scheme_row(connection, name)
    reviews = store.all_reviews(connection, row.id) if row.review_count else []
    scheme = SchemeState(
        Book.from_row(row),
        stored_rules(row.terms),
        reviews,
        is_wound_up=row.is_wound_up,
        dealt_rules_version=row.dealt_rules_version,
    )
    if months := row.link_count - row.is_wound_up:
        last_month = scheme.settings.start_month + (months - 1)
        read = _remembered if lock == "shared" else get_declared
        scheme = replace(scheme, last=read(connection, scheme, last_month))
    if row.correction_count > scheme.correction_count:
        pending = store.corrections_after(connection, row.id, scheme.correction_count)
        scheme = replace(scheme, pending=pending)
    if lock and any(entry.hash != entry.content_hash for entry in (*reviews, *scheme.pending)):
        raise HistoryDamaged("A review or a correction was altered. Run the verification.")
    if lock in ("alone", "shared"):
        scheme.require_running()
    return scheme


def get_declared(connection: Connection, scheme: SchemeState, month: Month) -> Declared:
    if scheme.last and scheme.last.figures.month == month:
        return scheme.last
    if declared := store.find_declared(connection, scheme.id, month):
        return declared
    raise HistoryDamaged(f"The declared month {month} is missing. Run the verification.")


def _remembered(connection: Connection, scheme: SchemeState, month: Month) -> Declared:
    """For a month's many small inputs. Whatever deals, declares or shows a month reads it afresh."""
    known = _LAST_DECLARED.get(scheme.id)
    if known is None or known.hash != scheme.book.last_link_hash:
        known = _LAST_DECLARED[scheme.id] = get_declared(connection, scheme, month)
    return known


def read_draft(connection: Connection, scheme: SchemeState, month: Month) -> Draft:
    return store.find_draft(connection, scheme.id, month) or Draft(month)


def _no_cashflow(month: Month) -> CashflowMissing:
    return CashflowMissing(f"Post the cashflow of {month}, even if it is 0.", field="contributions")
