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


def _step(book: PlanBook, number: int) -> Step:
    month = book.terms.start_month + 12 * number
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
    month = book.terms.start_month + 12 * number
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
    terms, month, recall = book.terms, book.terms.start_month + 12 * number, _Recall(stored or {})
    if "valuation" not in inputs:
        raise ValuationMissing(f"Post the valuation of {month.year}.", field="asset_value")
    given, rows = (
        PlanValuation.model_validate(inputs["valuation"].content),
        standing(connection, book, number),
    )
    ids = rows["member_id"]
    rows["lives"] = lives = rows["lives"] - spread_over(ids, inputs.get("deaths"), "deaths", 0)
    if (lives < 0).any():
        raise Invalid("More have died than were enrolled. Post the deaths again.", field="deaths")
    if not len(ids):
        raise NoMembers("The plan has no living member to value.")
    people, weights = _weights(connection, terms, given)
    # Whoever has outlived the table is valued as of its last age.
    row = np.minimum(rows["age"] - FIRST_AGE, len(people.ages) - 1)

    def by_age(cents: Ints) -> Floats:
        return np.bincount(row, cents * 1.0 * lives, len(people.ages)).astype(np.float64)[:, None]

    assets = to_cents(given.asset_value)
    benefits = by_age(rows["opening_pension"])
    if assets and not benefits.any() and number == 0:
        raise NoSolution(
            "The plan has assets, but no accrued benefit for them to meet.", field="asset_value"
        )
    real, bonus = _indexation(terms, given, weights, benefits, recall)
    increase = round(valuation.benefit_growth(bonus, Fraction(given.inflation), real) - 1, 10)
    rows["increase"] = scale(rows["opening_pension"], increase)
    increased, is_retired = (
        rows["opening_pension"] + rows["increase"],
        rows["age"] >= terms.retirement_age,
    )
    salaries, is_working = inputs.get("salaries"), (lives > 0) & ~is_retired
    rows["salary"] = spread_over(ids, salaries, "salary", 0) * is_working
    posted_to = spread_over(ids, salaries, "salary", -1) >= 0
    usual = scale(rows["salary"], Fraction(terms.contribution_rate))
    rows["contribution"] = spread_over(ids, salaries, "contribution", usual) * is_working

    prices = valuation.prices(weights, np.array([float(real)]))
    accrual, listed = (
        _accrual(terms),
        _prices(terms, people, prices, real, by_age(rows["contribution"]), recall),
    )
    rates = np.array([int(each.accrual * UNIT) for each in listed] + [0])[
        np.minimum(row, people.career)
    ]
    rows["new_pension"] = multiply_divide(
        rows["salary" if accrual.is_by_salary else "contribution"], rates, UNIT
    )
    rows["accrued_pension"] = increased + rows["new_pension"]
    rows["pension_due"] = increased * is_retired * (lives > 0)
    paid_in, paid_out = (
        total(multiply_divide(rows[name], lives, 1)) for name in ("contribution", "pension_due")
    )
    figures = schemas.YearFigures(
        year=month.year,
        month=month,
        members=total(lives),
        asset_value=given.asset_value,
        inflation=given.inflation,
        real_indexation=rate_out(real),
        bonus=rate_out(bonus),
        increase=rate_out(increase),
        liabilities=money_out(
            recall.money("liabilities", (by_age(increased) * prices).sum() + paid_out)
        ),
        contributions=money_out(paid_in),
        pensions_due=money_out(paid_out),
        closing_assets=money_out(assets + paid_in - paid_out),
        closing_liabilities=money_out(
            recall.money("closing_liabilities", (by_age(rows["accrued_pension"]) * prices).sum())
        ),
        prices=listed,
        warnings=_warnings(
            bonus, bool(assets and not benefits.any()), int((posted_to & ~is_working).sum())
        ),
    )
    return Worked(figures, rows)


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
            rates = (
                1
                / accrual.charged(people, fair, np.array([float(real)]), paid[: people.career])[
                    :, 0
                ]
            )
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
