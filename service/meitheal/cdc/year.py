"""Working out a year. The valuation costs by the age; members only have rates applied to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.cdc import schemas
from meitheal.cdc.schemas import PlanTerms, PlanValuation
from meitheal.cdc.tables import cdc_benefits
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Arrays
from meitheal.errors import Invalid
from meitheal.fields import Notice, money_out, rate_out
from meitheal.kernel.cdc import valuation
from meitheal.kernel.cdc.accrual import Accrual, PriceModel
from meitheal.kernel.cdc.valuation import Basis, Lives, NoSolution
from meitheal.kernel.ledger.accounts import age_in_years
from meitheal.kernel.money import (
    UNIT,
    multiply_divide,
    percent_text,
    require_bookable,
    scale,
    to_cents,
    total,
)
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Floats, Ints
from meitheal.members.admission import enrolled
from meitheal.schemes.refusals import ValuationMissing
from meitheal.steps.book import Book, NoMembers, Posted, Product, Step, Worked
from meitheal.steps.inputs import spread_over
from meitheal.steps.member_rows import joined

PlanBook = Book[PlanTerms]
FIRST_AGE = 14


class NoAssets(Invalid):
    """The plan has benefits to value, and no assets."""

    code = "no_assets"


def _month_of(book: PlanBook, number: int) -> Month:
    return book.terms.start_month + 12 * number


def _step(book: PlanBook, number: int) -> Step:
    month = _month_of(book, number)
    return Step(
        f"The year {month.year}",
        month,
        cdc_benefits,
        schemas.PlanYear,
        partial(_work_out, book, number),
        True,
    )


PLANS = Product("CDC plan", PlanTerms, _step)


def standing(connection: Connection, book: PlanBook, number: int) -> Arrays:
    """Who was alive a year ago or joins now, with their age now."""
    month = _month_of(book, number)
    new = enrolled(
        connection, book.id, f"month = '{month.first_day}'", "date_of_birth", "lives", "pension"
    )
    rows = {"member_id": new["member_id"], "age": age_in_years(new["date_of_birth"], month)}
    rows |= {"lives": np.maximum(new["lives"], 1), "opening_pension": np.maximum(new["pension"], 0)}
    if number == 0:
        return rows
    last = book.rows(connection, number - 1, "age", "lives", "accrued_pension")
    last |= {"age": last["age"] + 1, "opening_pension": last.pop("accrued_pension")}
    return joined(rows, {name: values[last["lives"] > 0] for name, values in last.items()})


@dataclass(frozen=True)
class _Recall:
    """Floats can differ in their last digit between machines, so verification keeps a stored
    figure that is within rounding of its own."""

    stored: Mapping[str, Any]

    def rate(self, name: str, value: float) -> Fraction:
        return self.near(self.stored.get(name), value, 10)

    def money(self, name: str, cents: float) -> int:
        require_bookable(abs(cents))
        return int(100 * self.near(self.stored.get(name), cents / 100, 2))

    @staticmethod
    def near(stored: str | None, value: float, places: int) -> Fraction:
        if not abs(value) < 1e17:
            raise NoSolution("The basis gives figures too large to book.", field="basis")
        if stored and abs(float(stored) - value) <= 10.0**-places + 1e-12 * abs(value):
            return Fraction(stored)
        return round(Fraction(value), places)


def _work_out(
    book: PlanBook, number: int, connection: Connection, inputs: Mapping[str, Posted], stored: Any
) -> Worked:
    terms, month, recall = book.terms, _month_of(book, number), _Recall(stored or {})
    if "valuation" not in inputs:
        raise ValuationMissing(f"Post the valuation of {month.year}.", field="asset_value")
    given = PlanValuation.model_validate(inputs["valuation"].content)
    rows = _after_deaths(standing(connection, book, number), inputs.get("deaths"))
    people, weights = _weights(connection, terms, given)
    # Whoever has outlived the table is valued as of its last age.
    row, lives = np.minimum(rows["age"] - FIRST_AGE, len(people.ages) - 1), rows["lives"]

    def by_age(cents: Ints) -> Floats:
        return np.bincount(row, cents * 1.0 * lives, len(people.ages)).astype(np.float64)[:, None]

    assets, benefits = to_cents(given.asset_value), by_age(rows["opening_pension"])
    has_idle_assets = bool(assets and not benefits.any())
    if has_idle_assets and number == 0:
        raise NoSolution(
            "The plan has assets, but no accrued benefit for them to meet.", field="asset_value"
        )
    real, bonus = _indexation(terms, given, weights, benefits, recall)
    increase = round(valuation.benefit_growth(bonus, Fraction(given.inflation), real) - 1, 10)
    rows["increase"] = scale(rows["opening_pension"], increase)
    increased = rows["opening_pension"] + rows["increase"]

    unused_salaries = _add_salaries(rows, terms, inputs.get("salaries"))
    prices = valuation.prices(weights, np.array([float(real)]))
    listed = _prices(terms, people, prices, real, by_age(rows["contribution"]), recall)
    rows["new_pension"] = _new_pensions(rows, terms, listed, np.minimum(row, people.career))
    rows["accrued_pension"] = increased + rows["new_pension"]
    rows["pension_due"] = increased * (rows["age"] >= terms.retirement_age) * (lives > 0)

    paid_in = total(multiply_divide(rows["contribution"], lives, 1))
    paid_out = total(multiply_divide(rows["pension_due"], lives, 1))
    owed = (by_age(increased) * prices).sum() + paid_out
    owed_at_close = (by_age(rows["accrued_pension"]) * prices).sum()
    figures = schemas.YearFigures(
        year=month.year,
        month=month,
        members=total(lives),
        asset_value=given.asset_value,
        inflation=given.inflation,
        real_indexation=rate_out(real),
        bonus=rate_out(bonus),
        increase=rate_out(increase),
        liabilities=money_out(recall.money("liabilities", owed)),
        contributions=money_out(paid_in),
        pensions_due=money_out(paid_out),
        closing_assets=money_out(assets + paid_in - paid_out),
        closing_liabilities=money_out(recall.money("closing_liabilities", owed_at_close)),
        prices=listed,
        warnings=_warnings(bonus, has_idle_assets, unused_salaries),
    )
    return Worked(figures, rows)


def _after_deaths(rows: Arrays, deaths: Posted | None) -> Arrays:
    lives = rows["lives"] - spread_over(rows["member_id"], deaths, "deaths", 0)
    if (lives < 0).any():
        raise Invalid("More have died than were enrolled. Post the deaths again.", field="deaths")
    if not len(lives):
        raise NoMembers("The plan has no living member to value.")
    return rows | {"lives": lives}


def _add_salaries(rows: Arrays, terms: PlanTerms, salaries: Posted | None) -> int:
    """Adds `salary` and `contribution`. Returns how many lines were for the dead or retired."""
    ids, is_working = rows["member_id"], (rows["lives"] > 0) & (rows["age"] < terms.retirement_age)
    rows["salary"] = spread_over(ids, salaries, "salary", 0) * is_working
    usual = scale(rows["salary"], Fraction(terms.contribution_rate))
    rows["contribution"] = spread_over(ids, salaries, "contribution", usual) * is_working
    is_posted = spread_over(ids, salaries, "salary", -1) >= 0
    return int((is_posted & ~is_working).sum())


def _new_pensions(rows: Arrays, terms: PlanTerms, listed: list[schemas.Price], at: Ints) -> Ints:
    """`at` is each member's place in `listed`, or one past its end once they have retired."""
    rates = np.array([int(each.accrual * UNIT) for each in listed] + [0])[at]
    base = rows["salary" if _accrual(terms).is_by_salary else "contribution"]
    return multiply_divide(base, rates, UNIT)


def _warnings(bonus: Fraction, has_idle_assets: bool, unused_salaries: int) -> list[Notice]:
    found = {
        "benefit_cut": bonus < 1 and f"Benefits are cut by {percent_text(1 - bonus)}.",
        "benefit_bonus": bonus > 1 and f"Benefits get a bonus of {percent_text(bonus - 1)}.",
        "assets_without_benefits": has_idle_assets
        and "There are assets, but no benefit for them to meet.",
        "salaries_unused": unused_salaries > 0
        and f"{unused_salaries:,} of the salaries are of members who have died or retired, and count for nothing.",
    }
    return [Notice(code=code, detail=detail) for code, detail in found.items() if detail]


def _weights(
    connection: Connection, terms: PlanTerms, given: PlanValuation
) -> tuple[Lives, Floats]:
    basis, retirement = given.basis, terms.retirement_age
    people = Lives(
        FIRST_AGE, retirement, resolve(connection, basis.mortality_table or terms.mortality_table)
    )
    if basis.risky_share is not None:
        shares = np.full(len(people.ages), float(basis.risky_share))
    elif _accrual(terms).is_by_salary:
        shares = valuation.taper(
            FIRST_AGE + people.later_rows, retirement, retirement + basis.taper_years
        )
    else:
        detail = "Dynamic accrual must charge every age alike for the same cash, so give one risky_share."
        raise Invalid(detail, field="basis.risky_share")
    rates = (float(each) for each in (basis.inflation, basis.stock_return, basis.bond_return))
    return people, Basis(*rates).weights(people, shares)


def _indexation(
    terms: PlanTerms, given: PlanValuation, weights: Floats, benefits: Floats, recall: _Recall
) -> tuple[Fraction, Fraction]:
    if not benefits.any():
        return Fraction(terms.target_indexation), Fraction(1)
    if not given.asset_value:
        raise NoAssets("Assets of zero would cut every pension to nothing.", field="asset_value")
    floor = -given.inflation if terms.floor is None else terms.floor
    floor = floor if terms.cap is None else min(floor, terms.cap)  # deflation can lift it that far
    assets, inflation, least = (
        np.array([float(each)]) for each in (100 * given.asset_value, given.inflation, floor)
    )
    cap = None if terms.cap is None else float(terms.cap)
    found = valuation.solve(weights, benefits, assets, inflation, least, cap, np.zeros(1))
    return recall.rate("real_indexation", found.real[0]), recall.rate("bonus", found.bonus[0])


def _accrual(terms: PlanTerms) -> Accrual:
    model = PriceModel(**dict(terms.coefficients)) if terms.coefficients else None
    return Accrual(terms.design, float(terms.accrual_rate), float(terms.age_discount), model)


def _prices(
    terms: PlanTerms, people: Lives, prices: Floats, real: Fraction, paid: Floats, recall: _Recall
) -> list[schemas.Price]:
    accrual, fair = _accrual(terms), prices[: people.career]
    if accrual.is_by_salary:
        rates = accrual.of_salary(people)
    else:
        with np.errstate(all="ignore"):
            charged = accrual.charged(people, fair, np.array([float(real)]), paid[: people.career])
            rates = 1 / charged[:, 0]
    if not rates.max() < 1e6:
        raise NoSolution("On this basis, new pension would cost next to nothing.", field="basis")
    stored = recall.stored.get("prices") or [{}] * people.career
    return [
        schemas.Price(
            age=FIRST_AGE + at,
            price=rate_out(recall.near(held.get("price"), fair[at, 0], 10)),
            accrual=rate_out(recall.near(held.get("accrual"), rates[at], 10)),
        )
        for at, held in enumerate(stored)
    ]
