"""Reviewing a scheme's terms, for months that are still to come."""

from dataclasses import replace
from datetime import UTC, datetime

from pydantic import ValidationError
from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window, serial
from meitheal.errors import Invalid
from meitheal.fields import Page, rate_out
from meitheal.fields.validation import describe
from meitheal.kernel.months import Month
from meitheal.kernel.terms import FAIL_SAFE, ReviewNotAllowed, check_reviews
from meitheal.members.inputs.repricing import reprice_batches
from meitheal.schemes import store
from meitheal.schemes.records import GUARDS, ReviewRecord
from meitheal.schemes.refusals import ReviewNotInFuture
from meitheal.schemes.schemas.changes import ReviewInput, SchemeReview
from meitheal.schemes.state import SchemeState, read_draft, read_scheme


def review(work: Work, name: str, sent: ReviewInput) -> Outcome[SchemeReview]:
    scheme = read_scheme(work.connection, name, lock="alone")
    month, changes = sent.effective_month, sent.changes
    draft = ReviewRecord(0, "", datetime.now(UTC), None, "", month, changes, sent.reason)
    after = replace(scheme, reviews=[*scheme.reviews, draft])
    _check_member_rules(scheme, after, month)
    if (after.terms(month), after.in_force(month)) == (scheme.terms(month), scheme.in_force(month)):
        for record in reversed(scheme.reviews):
            if (record.effective_month, record.changes, record.reason) == (
                month,
                changes,
                sent.reason,
            ):
                return Outcome(_present(scheme, record))

    _check_timing(work.connection, scheme, draft)
    for guard in GUARDS:
        if changes.get(guard) is False and getattr(scheme.in_force(), guard):
            raise ReviewNotAllowed(f"{guard} is in force, so it cannot be turned off.", field=guard)
    timeline = [record.review for record in after.reviews]
    check_reviews(scheme.rules.original, timeline, scheme.rules.review_limits)
    if "member_rules" in changes and scheme.has_ledger:
        reprice_batches(work.connection, after, month)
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


def _check_timing(connection: Connection, scheme: SchemeState, review: ReviewRecord) -> None:
    # Otherwise trustees could choose the terms after seeing the month's result.
    is_seen = review.review.changes and read_draft(connection, scheme, scheme.open_month).valuation
    first_allowed = scheme.open_month + 1 if is_seen else scheme.first_undealt
    if review.effective_month < first_allowed:
        raise ReviewNotInFuture(
            f"Months before {first_allowed} are dealt or valued, so no review can reach "
            f"{review.effective_month}.",
            field="effective_month",
        )


def _check_member_rules(before: SchemeState, after: SchemeState, month: Month) -> None:
    """In every month from this one on, because a new review can put a later one out of bounds."""
    for later in {each.effective_month for each in after.reviews if each.effective_month >= month}:
        try:
            first_rates = after.in_force(later).member_rules.contribution_rates[0].from_month
        except ValidationError as error:
            detail = f"In {later}, {describe(error.errors()[0])}."
            raise Invalid(detail, field="member_rules") from None
        if first_rates and first_rates > max(later, before.settings.start_month):
            raise Invalid(
                f"No contribution rates are given for {later}. The list replaces the one in force, "
                "so it must begin with that month's rates.",
                field="member_rules.contribution_rates",
            )


def _present(scheme: SchemeState, record: ReviewRecord) -> SchemeReview:
    shown: dict[str, object] = {**record.changes, **vars(record)}
    if FAIL_SAFE in record.changes:
        terms = replace(scheme, reviews=scheme.reviews[: record.number]).terms(
            record.effective_month
        )
        shown["management_charge"] = rate_out(terms.management_charge)
        shown["buffer_margin"] = rate_out(terms.buffer_margin)
    return SchemeReview.model_validate(shown)
