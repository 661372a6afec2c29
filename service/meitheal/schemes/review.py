"""Reviewing a scheme's terms, for months that are still to come."""

from fractions import Fraction

from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window, serial
from meitheal.errors import Invalid
from meitheal.fields import Page, rate_out
from meitheal.kernel.terms import check_reviews
from meitheal.schemes import store
from meitheal.schemes.books import Books, read_books
from meitheal.schemes.records import ReviewRecord, as_review
from meitheal.schemes.refusals import ReviewNotInFuture
from meitheal.schemes.schemas.changes import ReviewInput, SchemeReview
from meitheal.schemes.schemas.terms import MAX_CHARGE
from meitheal.schemes.tables import reviews

_NOT_TERMS = ("effective_month", "reason", "fail_safe_rise")


def review(work: Work, name: str, sent: ReviewInput) -> Outcome[SchemeReview]:
    books = read_books(work.connection, name, lock=True)
    month, request = sent.effective_month, sent.model_dump(mode="json", exclude_none=True)
    if earlier := _repeated(books, sent):
        return Outcome(_present(earlier))

    # Otherwise trustees could choose the terms after seeing the month's result.
    drafts = store.all_drafts(work.connection, books.id)
    known = [draft.month + 1 for draft in drafts if draft.dealt_by or draft.valuation]
    if month < (first_allowed := max([books.open_month, *known])):
        raise ReviewNotInFuture(
            f"A review cannot reach back to {month}. The first month allowed is {first_allowed}.",
            field="effective_month",
        )
    changes = _changes(books, sent)
    timeline = [*(record.review for record in books.reviews), as_review(month, changes)]
    check_reviews(books.rules.original, timeline, books.rules.review_limits)
    entry = store.add_entry(
        work.connection,
        reviews,
        books.id,
        effective_month=month,
        changes=changes,
        request=request,
        made_by=work.caller.key,
    )
    work.record("terms_reviewed", name, **request)
    return Outcome(_present(ReviewRecord(**entry)), created=True)


def list_reviews(connection: Connection, name: str, window: Window) -> Page[SchemeReview]:
    records = read_books(connection, name).reviews[window.after(serial) or 0 :]
    return window.page([_present(record) for record in records], lambda shown: shown.number)


def _repeated(books: Books, sent: ReviewInput) -> ReviewRecord | None:
    """An earlier review with the same request, unless a later one has overridden it."""
    request = sent.model_dump(mode="json", exclude_none=True)
    overridden: set[str] = set()
    for record in reversed(books.reviews):
        if record.request == request and overridden.isdisjoint(record.changes):
            return record
        if record.effective_month == sent.effective_month:
            overridden.update(record.changes)
    return None


def _changes(books: Books, sent: ReviewInput) -> dict[str, str | int]:
    changes = sent.model_dump(mode="json", exclude_none=True, exclude=set(_NOT_TERMS))
    if sent.fail_safe_rise is not None:
        terms, rise = books.terms(sent.effective_month), Fraction(sent.fail_safe_rise)
        if terms.management_charge + rise > Fraction(MAX_CHARGE):
            raise Invalid(f"The charge would exceed {MAX_CHARGE}.", field="fail_safe_rise")
        changes["management_charge"] = f"{rate_out(terms.management_charge + rise):f}"
        changes["buffer_margin"] = f"{rate_out(terms.buffer_margin + rise):f}"
    return changes


def _present(record: ReviewRecord) -> SchemeReview:
    return SchemeReview.model_validate(record.request | record.changes | vars(record))
