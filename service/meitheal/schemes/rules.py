"""A scheme's stored terms, as the kernel takes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from pydantic_core import from_json, to_json

from meitheal.kernel.alerts import Thresholds
from meitheal.kernel.cycle import Position
from meitheal.kernel.ledger.rules import ContributionRates, MemberRules
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.kernel.terms import ReviewLimits, Terms
from meitheal.schemes.records import GUARDS
from meitheal.schemes.schemas.member_rules import MemberRuleSettings
from meitheal.schemes.schemas.terms import SchemeTerms


@dataclass(frozen=True)
class Rules:
    settings: SchemeTerms
    original: Terms
    opening: Position
    thresholds: Thresholds
    review_limits: ReviewLimits
    members: MemberRules


def stored_rules(stored_terms: Any) -> Rules:
    return _parsed(to_json(stored_terms))


def reviewed_rules(stored_terms: Any, reviews: Iterable[Mapping[str, Any]]) -> Rules:
    """With the guards and the member rules as these reviews, in order of effect, leave them."""
    terms = dict(stored_terms)
    for changes in reviews:
        terms |= {name: changes[name] for name in GUARDS if name in changes}
        terms["member_rules"] = terms["member_rules"] | changes.get("member_rules", {})
    return stored_rules(terms)


@lru_cache(maxsize=256)
def _parsed(stored_terms: bytes) -> Rules:
    return rules_of(SchemeTerms.model_validate(from_json(stored_terms)))


def rules_of(settings: SchemeTerms) -> Rules:
    opening, levels, limits = settings.opening, settings.warning_levels, settings.review_rules
    founded = settings.start_month - opening.months_elapsed
    expected_return = settings.smoothing.expected_return
    if expected_return is not None and opening.expected_return is not None:
        expected_return = opening.expected_return
    return Rules(
        settings,
        Terms(
            market_weight=Fraction(settings.smoothing.market_weight),
            expected_return=exact(expected_return),
            management_charge=Fraction(settings.management_charge),
            buffer_enabled=settings.buffer.enabled,
            buffer_margin=Fraction(settings.buffer.margin),
            buffer_funding_from=founded + 12 * settings.buffer.funding_after_years,
            lif_entry_age=settings.lif.entry_age,
            lif_years=settings.lif.years,
            lif_deduction=Fraction(settings.lif.deduction),
            valuation_every_months=settings.valuation_every_months,
            **settings.safeguards.exact(),
        ),
        Position(
            to_cents(opening.smoothed_value),
            to_cents(opening.market_value),
            to_cents(opening.buffer_balance),
            exact(opening.expected_return),
        ),
        Thresholds(Fraction(levels.ratio), Fraction(levels.market_return), levels.buffer_months),
        ReviewLimits(founded, Fraction(limits.expected_return_step), limits.market_weight_years),
        member_rules(settings.member_rules),
    )


def member_rules(settings: MemberRuleSettings) -> MemberRules:
    rules: dict[str, Any] = dict(settings)
    for name, value in rules.items():
        if isinstance(value, Decimal):
            is_money = name in ("earnings_cap", "small_pot_limit", "amount_tolerance")
            rules[name] = to_cents(value) if is_money else Fraction(value)
    rules["contribution_rates"] = [
        (
            each.from_month or Month(0),
            ContributionRates(*map(Fraction, (each.employee, each.employer, each.state))),
        )
        for each in settings.contribution_rates
    ]
    return MemberRules(**rules)


def exact(rate: Decimal | None) -> Fraction | None:
    return None if rate is None else Fraction(rate)
