"""A scheme's parameters in one month, and the limits on reviewing them (Fagan 2022, section 6)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from meitheal.kernel.decimals import percent_text
from meitheal.kernel.months import Month
from meitheal.kernel.refusal import Invalid
from meitheal.kernel.rules_versions import RULES_VERSION

MAX_CHARGE = "0.1"
# A rise in both the charge and the buffer's margin, over whatever they would have been.
FAIL_SAFE = "fail_safe_rise"


class ReviewNotAllowed(Invalid):
    """Adaptive smoothing allows no review of i or of p, and no review turns a guard off."""

    code = "review_not_allowed"


class ReviewTooSoon(Invalid):
    """The expected return changes once a year at most, and the market weight once in 25 years."""

    code = "review_too_soon"


class ReviewTooLarge(Invalid):
    """The expected return would move by more than the scheme's largest step."""

    code = "review_too_large"


class MarginAboveCharge(Invalid):
    """The buffer's margin is part of the charge, so it cannot exceed it."""

    code = "margin_above_charge"


@dataclass(frozen=True)
class Terms:
    """Rates are annual. `expected_return` is None under adaptive smoothing."""

    market_weight: Fraction
    expected_return: Fraction | None
    management_charge: Fraction
    buffer_enabled: bool
    buffer_margin: Fraction
    buffer_funding_from: Month
    lif_entry_age: int
    lif_years: int
    lif_deduction: Fraction
    rules_version: int = RULES_VERSION
    # See `safeguards`.
    stressed_above_ratio: Fraction | None = None
    stressed_market_weight: Fraction | None = None
    ratio_cap: Fraction | None = None
    fund_pays_shortfall: bool = False
    valuation_every_months: int = 1


@dataclass(frozen=True)
class Review:
    effective_month: Month
    changes: Mapping[str, Any]  # new values by field of Terms, or FAIL_SAFE


@dataclass(frozen=True)
class ReviewLimits:
    founded: Month
    expected_return_step: Fraction
    market_weight_years: int


def terms_in(month: Month, original: Terms, reviews: Iterable[Review]) -> Terms:
    """Reviews come in the order made; of two for the same month, the later prevails."""
    by_month: dict[int, dict[str, Any]] = {}
    for review in reviews:
        if review.effective_month <= month:
            changes = by_month.setdefault(review.effective_month.index, {})
            if {"management_charge", "buffer_margin"} & set(review.changes):
                changes.pop(FAIL_SAFE, None)
            changes |= review.changes
    values = dict(vars(original))
    for index in sorted(by_month):
        values |= by_month[index]
        if rise := values.pop(FAIL_SAFE, None):
            values["management_charge"] += rise
            values["buffer_margin"] += rise
    return Terms(**values)


def check_margin(terms: Terms, field: str) -> None:
    if terms.buffer_margin > terms.management_charge:
        raise MarginAboveCharge(
            f"The buffer's margin of {percent_text(terms.buffer_margin, 3)} would exceed the "
            f"charge of {percent_text(terms.management_charge, 3)}. Lower it, or raise the charge.",
            field=field,
        )


def check_reviews(original: Terms, reviews: Sequence[Review], limits: ReviewLimits) -> None:
    """Check the whole timeline, because a new review can put a later one out of bounds."""
    for name in ("expected_return", "market_weight"):
        if original.expected_return is None and any(name in r.changes for r in reviews):
            raise ReviewNotAllowed(f"Adaptive smoothing allows no review of {name}.", field=name)
    rate_changes, weight_changes = [], [limits.founded]
    before = original
    for month in sorted({review.effective_month for review in reviews}):
        after = terms_in(month, original, reviews)
        check_margin(after, "buffer_margin")
        if after.management_charge > Fraction(MAX_CHARGE):
            raise Invalid(f"The charge would exceed {MAX_CHARGE} in {month}.", field=FAIL_SAFE)
        if after.expected_return != before.expected_return:
            _check_step(month, before, after, limits.expected_return_step)
            rate_changes.append(month)
        if after.market_weight != before.market_weight:
            weight_changes.append(month)
        before = after
    _check_spacing("expected_return", rate_changes, 12)
    _check_spacing("market_weight", weight_changes, 12 * limits.market_weight_years)


def _check_step(month: Month, before: Terms, after: Terms, largest: Fraction) -> None:
    old, new = before.expected_return or Fraction(), after.expected_return or Fraction()
    if abs(new - old) > largest:
        raise ReviewTooLarge(
            f"The expected return would go from {percent_text(old)} to {percent_text(new)} in "
            f"{month}. One review may move it by {percent_text(largest)} at most.",
            field="expected_return",
        )


def _check_spacing(name: str, changes: Sequence[Month], months_apart: int) -> None:
    for earlier, later in pairwise(changes):
        if later.since(earlier) < months_apart:
            raise ReviewTooSoon(
                f"{name} is set in {earlier}, so it cannot change again in {later}. "
                f"The first month allowed is {earlier + months_apart}.",
                field=name,
            )
