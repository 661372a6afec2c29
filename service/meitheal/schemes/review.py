"""Reviewing a scheme's terms, for months that are still to come."""

from dataclasses import replace

from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, rate_out
from meitheal.kernel.terms import FAIL_SAFE, check_reviews, terms_in
from meitheal.schemes import store
from meitheal.schemes.records import ReviewRecord, as_review
from meitheal.schemes.refusals import ReviewNotInFuture
from meitheal.schemes.schemas.changes import ReviewInput, SchemeReview
from meitheal.schemes.state import SchemeState, read_draft, read_scheme


def review(work: Work, name: str, sent: ReviewInput) -> Outcome[SchemeReview]:
    scheme = read_scheme(work.connection, name, lock="alone")
    month = sent.effective_month
    changes = sent.model_dump(mode="json", exclude_none=True, exclude={"effective_month", "reason"})
    proposed = as_review(month, changes)
    timeline = [*(record.review for record in scheme.reviews), proposed]
    if terms_in(month, scheme.rules.original, timeline) == scheme.terms(month):
        for record in reversed(scheme.reviews):
            if (record.review, record.reason) == (proposed, sent.reason):
                return Outcome(_present(scheme, record))

    # Otherwise trustees could choose the terms after seeing the month's result.
    draft = read_draft(work.connection, scheme, scheme.open_month)
    first_allowed = scheme.open_month + bool(draft.dealt_by or draft.valuation)
    if month < first_allowed:
        raise ReviewNotInFuture(
            f"Months before {first_allowed} are dealt or valued, so no review can reach {month}.",
            field="effective_month",
        )
    check_reviews(scheme.rules.original, timeline, scheme.rules.review_limits)
    record = store.add_amendment(
        work.connection,
        ReviewRecord,
        scheme.id,
        effective_month=month,
        changes=changes,
        reason=sent.reason,
        made_by=work.caller.key,
    )
    work.record("terms_reviewed", name, effective_month=str(month), **changes)
    return Outcome(
        _present(replace(scheme, reviews=[*scheme.reviews, record]), record), created=True
    )


def list_reviews(connection: Connection, name: str, window: Window) -> Page[SchemeReview]:
    scheme = read_scheme(connection, name)
    records = scheme.reviews[window.after(serial) or 0 :]
    return window.page([_present(scheme, record) for record in records], lambda shown: shown.number)


def _present(scheme: SchemeState, record: ReviewRecord) -> SchemeReview:
    shown: dict[str, object] = {**record.changes, **vars(record)}
    if FAIL_SAFE in record.changes:
        terms = replace(scheme, reviews=scheme.reviews[: record.number]).terms(
            record.effective_month
        )
        shown["management_charge"] = rate_out(terms.management_charge)
        shown["buffer_margin"] = rate_out(terms.buffer_margin)
    return SchemeReview.model_validate(shown)
