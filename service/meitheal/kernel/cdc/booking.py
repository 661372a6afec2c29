"""One year of a live plan, booked in whole cents.

The valuation works in floats, on totals by age. Its rates are then rounded to ten places and
applied exactly to each member, so that members can check their own figures by hand.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from meitheal.kernel.alerts import Alert
from meitheal.kernel.cdc import valuation
from meitheal.kernel.cdc.accrual import Accrual
from meitheal.kernel.cdc.valuation import Basis, Lives, NoSolution
from meitheal.kernel.money import (
    RATE_PLACES,
    UNIT,
    multiply_divide,
    percent_text,
    require_bookable,
    scale,
    total,
)
from meitheal.kernel.numbers import Flags, Floats, Ints
from meitheal.kernel.refusal import Invalid


class NoAssets(Invalid):
    """The plan has benefits to value, and no assets."""

    code = "no_assets"


@dataclass(frozen=True)
class BookingRules:
    accrual: Accrual
    contribution_rate: Fraction  # of salary, where no contribution is posted
    target_indexation: Fraction  # h, until there are benefits to value
    floor: Fraction | None  # on h; by default, no fall in money terms
    cap: Fraction | None


@dataclass(frozen=True)
class YearValuation:
    assets: int  # before the year's contributions and pensions
    inflation: Fraction  # over the year just ended
    lives: Lives
    basis: Basis
    risky_share: float | None  # one for all ages; by default it tapers from retirement
    taper_years: int


@dataclass(frozen=True)
class PlanMembers:
    """One entry per member. A member may stand for many lives, and amounts are for each life."""

    age: Ints
    lives: Ints  # after the year's deaths
    opening_pension: Ints
    salary: Ints
    has_salary: Flags  # whether one was posted
    contribution: Ints
    has_contribution: Flags


@dataclass(frozen=True)
class RecalledFigures:
    """The text of the figures that came from floats when the year was declared.

    Floats can differ in their last digit between machines, so verification keeps a recalled figure
    that is within rounding of its own. A year that is not yet declared has none.
    """

    real_indexation: str | None = None
    bonus: str | None = None
    liabilities: str | None = None
    closing_liabilities: str | None = None
    price_by_age: Mapping[int, str | None] = field(default_factory=dict)
    accrual_by_age: Mapping[int, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class AgePrice:
    age: int
    price: Fraction  # the liability for 1 a year of new pension
    accrual: Fraction  # new pension for each 1 of salary, or of contribution


@dataclass(frozen=True)
class BookedBenefits:
    """One entry per member, in cents for each life."""

    increase: Ints
    salary: Ints
    contribution: Ints
    new_pension: Ints
    accrued_pension: Ints
    pension_due: Ints


@dataclass(frozen=True)
class BookedYear:
    living: int
    real_indexation: Fraction  # h
    bonus: Fraction  # θ
    increase: Fraction
    liabilities: int
    contributions: int
    pensions_due: int
    closing_assets: int
    closing_liabilities: int
    prices: list[AgePrice]  # for each working age
    benefits: BookedBenefits
    alerts: list[Alert]


def book_year(
    rules: BookingRules,
    given: YearValuation,
    members: PlanMembers,
    recalled: RecalledFigures,
    *,
    is_first_year: bool,
) -> BookedYear:
    """Index the accrued pensions, add the year's new ones, and pay those who have retired."""
    lives, weights = given.lives, _weights(rules.accrual, given)
    # Whoever has outlived the table is valued as of its last age.
    row = np.minimum(members.age - lives.first_age, len(lives.ages) - 1)

    def by_age(cents: Ints) -> Floats:
        totals = np.bincount(row, cents * 1.0 * members.lives, len(lives.ages))
        return totals.astype(np.float64)[:, None]

    opening = by_age(members.opening_pension)
    has_idle_assets = bool(given.assets and not opening.any())
    if has_idle_assets and is_first_year:
        raise NoSolution(
            "The plan has assets, but no accrued benefit for them to meet.", field="asset_value"
        )
    real, bonus = _indexation(rules, given, weights, opening, recalled)
    increase = round(valuation.benefit_growth(bonus, given.inflation, real) - 1, RATE_PLACES)
    increases = scale(members.opening_pension, increase)
    increased = members.opening_pension + increases

    is_alive, is_retired = members.lives > 0, members.age >= lives.retirement_age
    is_working = is_alive & ~is_retired
    salary = members.salary * is_working
    usual = scale(salary, rules.contribution_rate)
    contribution = np.where(members.has_contribution, members.contribution, usual) * is_working

    prices = valuation.prices(weights, np.array([float(real)]))
    listed = _age_prices(rules.accrual, lives, prices, real, by_age(contribution), recalled)
    new_pension = _new_pensions(salary if rules.accrual.is_by_salary else contribution, listed, row)
    accrued, due = increased + new_pension, increased * (is_alive & is_retired)

    paid_in = total(multiply_divide(contribution, members.lives, 1))
    paid_out = total(multiply_divide(due, members.lives, 1))
    owed = (by_age(increased) * prices).sum() + paid_out
    owed_at_close = (by_age(accrued) * prices).sum()
    return BookedYear(
        living=total(members.lives),
        real_indexation=real,
        bonus=bonus,
        increase=increase,
        liabilities=_booked_cents(owed, recalled.liabilities),
        contributions=paid_in,
        pensions_due=paid_out,
        closing_assets=given.assets + paid_in - paid_out,
        closing_liabilities=_booked_cents(owed_at_close, recalled.closing_liabilities),
        prices=listed,
        benefits=BookedBenefits(increases, salary, contribution, new_pension, accrued, due),
        alerts=_alerts(bonus, has_idle_assets, int((members.has_salary & ~is_working).sum())),
    )


def _weights(accrual: Accrual, given: YearValuation) -> Floats:
    lives, retirement = given.lives, given.lives.retirement_age
    if given.risky_share is not None:
        shares = np.full(len(lives.ages), given.risky_share)
    elif accrual.is_by_salary:
        later_ages = lives.first_age + lives.later_rows
        shares = valuation.taper(later_ages, retirement, retirement + given.taper_years)
    else:
        detail = "Dynamic accrual must charge every age alike for the same cash, so give one risky_share."
        raise Invalid(detail, field="basis.risky_share")
    return given.basis.weights(lives, shares)


def _indexation(
    rules: BookingRules,
    given: YearValuation,
    weights: Floats,
    benefits: Floats,
    recalled: RecalledFigures,
) -> tuple[Fraction, Fraction]:
    """The real indexation and the bonus at which `benefits`, by age, are worth the assets."""
    if not benefits.any():
        return rules.target_indexation, Fraction(1)
    if not given.assets:
        raise NoAssets("Assets of zero would cut every pension to nothing.", field="asset_value")
    floor = -given.inflation if rules.floor is None else rules.floor
    # Deflation can lift the default floor above the cap.
    floor = floor if rules.cap is None else min(floor, rules.cap)
    assets, inflation, least = (
        np.array([float(each)]) for each in (given.assets, given.inflation, floor)
    )
    cap = None if rules.cap is None else float(rules.cap)
    found = valuation.solve(weights, benefits, assets, inflation, least, cap, np.zeros(1))
    return _booked(found.real[0], recalled.real_indexation), _booked(found.bonus[0], recalled.bonus)


def _age_prices(
    accrual: Accrual,
    lives: Lives,
    prices: Floats,
    real: Fraction,
    paid: Floats,
    recalled: RecalledFigures,
) -> list[AgePrice]:
    """`paid` are the contributions of each age in all."""
    fair = prices[: lives.career]
    if accrual.is_by_salary:
        rates = accrual.of_salary(lives)
    else:
        with np.errstate(all="ignore"):
            charged = accrual.charged(lives, fair, np.array([float(real)]), paid[: lives.career])
            rates = 1 / charged[:, 0]
    if not rates.max() < 1e6:
        raise NoSolution("On this basis, new pension would cost next to nothing.", field="basis")
    return [
        AgePrice(
            age,
            price=_booked(fair[row, 0], recalled.price_by_age.get(age)),
            accrual=_booked(rates[row], recalled.accrual_by_age.get(age)),
        )
        for row, age in enumerate(range(lives.first_age, lives.retirement_age))
    ]


def _new_pensions(base: Ints, listed: list[AgePrice], row: Ints) -> Ints:
    """`row` is each member's place in `listed`. The retired are past its end, and earn nothing."""
    rates = np.array([round(each.accrual * UNIT) for each in listed] + [0])
    return multiply_divide(base, rates[np.minimum(row, len(listed))], UNIT)


def _booked(value: float, recalled: str | None, places: int = RATE_PLACES) -> Fraction:
    """The recalled figure if it is within rounding of `value`, and otherwise `value` rounded."""
    if not abs(value) < 1e17:
        raise NoSolution("The basis gives figures too large to book.", field="basis")
    if recalled and abs(float(recalled) - value) <= 10.0**-places + 1e-12 * abs(value):
        return Fraction(recalled)
    return round(Fraction(value), places)


def _booked_cents(cents: float, recalled: str | None) -> int:
    require_bookable(abs(cents))
    return int(100 * _booked(cents / 100, recalled, places=2))


def _alerts(bonus: Fraction, has_idle_assets: bool, unused_salaries: int) -> list[Alert]:
    alerts = []
    if bonus < 1:
        alerts.append(Alert("benefit_cut", f"Benefits are cut by {percent_text(1 - bonus)}."))
    if bonus > 1:
        alerts.append(Alert("benefit_bonus", f"Benefits get a bonus of {percent_text(bonus - 1)}."))
    if has_idle_assets:
        detail = "There are assets, but no benefit for them to meet."
        alerts.append(Alert("assets_without_benefits", detail))
    if unused_salaries:
        detail = f"{unused_salaries:,} of the salaries are of members who have died or retired, and count for nothing."
        alerts.append(Alert("salaries_unused", detail))
    return alerts
