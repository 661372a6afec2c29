"""Working out a year: its inputs go to the kernel, and what that books becomes the reply."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.books.refusals import ValuationMissing
from meitheal.cdc import schemas
from meitheal.cdc.schemas import PlanTerms, PlanValuation
from meitheal.cdc.tables import cdc_benefits
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Arrays
from meitheal.errors import Invalid
from meitheal.fields import Notice, money_out, rate_out
from meitheal.kernel.cdc import booking
from meitheal.kernel.cdc.accrual import Accrual, PriceModel
from meitheal.kernel.cdc.valuation import Basis, Lives
from meitheal.kernel.ledger.accounts import age_in_years
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.members.roll.admission import enrolled
from meitheal.steps.inputs import ABSENT, spread_over
from meitheal.steps.member_rows import joined
from meitheal.steps.state import NoMembers, Posted, Product, ProductState, Step, Worked

PlanState = ProductState[PlanTerms]
FIRST_AGE = 14


def _month_of(book: PlanState, number: int) -> Month:
    return book.terms.start_month + 12 * number


def _step(book: PlanState, number: int) -> Step:
    month = _month_of(book, number)
    return Step(
        f"The year {month.year}",
        "year",
        month,
        cdc_benefits,
        schemas.PlanYear,
        partial(_work_out, book, number),
    )


PLANS = Product("CDC plan", PlanTerms, _step)


def standing(connection: Connection, book: PlanState, number: int) -> Arrays:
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


def _work_out(
    book: PlanState, number: int, connection: Connection, inputs: Mapping[str, Posted], stored: Any
) -> Worked:
    terms, month = book.terms, _month_of(book, number)
    if "valuation" not in inputs:
        raise ValuationMissing(f"Post the valuation of {month.year}.", field="asset_value")
    given = PlanValuation.model_validate(inputs["valuation"].content)
    rows = _after_deaths(standing(connection, book, number), inputs.get("deaths"))
    booked = booking.book_year(
        _rules(terms),
        _valuation(connection, terms, given),
        _members(rows, inputs.get("salaries")),
        _recalled(stored or {}),
        is_first_year=number == 0,
    )
    return Worked(_figures(month, given, booked), rows | vars(booked.benefits))


def _after_deaths(rows: Arrays, deaths: Posted | None) -> Arrays:
    lives = rows["lives"] - spread_over(rows["member_id"], deaths, "deaths", 0)
    if (lives < 0).any():
        raise Invalid("More have died than were enrolled. Post the deaths again.", field="deaths")
    if not len(lives):
        raise NoMembers("The plan has no living member to value.")
    return rows | {"lives": lives}


def _rules(terms: PlanTerms) -> booking.BookingRules:
    model = PriceModel(**dict(terms.coefficients)) if terms.coefficients else None
    return booking.BookingRules(
        accrual=Accrual(terms.design, float(terms.accrual_rate), float(terms.age_discount), model),
        contribution_rate=Fraction(terms.contribution_rate),
        target_indexation=Fraction(terms.target_indexation),
        floor=None if terms.floor is None else Fraction(terms.floor),
        cap=None if terms.cap is None else Fraction(terms.cap),
    )


def _valuation(
    connection: Connection, terms: PlanTerms, given: PlanValuation
) -> booking.YearValuation:
    basis = given.basis
    mortality = resolve(connection, basis.mortality_table or terms.mortality_table)
    return booking.YearValuation(
        assets=to_cents(given.asset_value),
        inflation=Fraction(given.inflation),
        lives=Lives(FIRST_AGE, terms.retirement_age, mortality),
        basis=Basis(float(basis.inflation), float(basis.stock_return), float(basis.bond_return)),
        risky_share=None if basis.risky_share is None else float(basis.risky_share),
        taper_years=basis.taper_years,
    )


def _members(rows: Arrays, salaries: Posted | None) -> booking.PlanMembers:
    salary = spread_over(rows["member_id"], salaries, "salary", ABSENT)
    contribution = spread_over(rows["member_id"], salaries, "contribution", ABSENT)
    has_salary, has_contribution = salary != ABSENT, contribution != ABSENT
    return booking.PlanMembers(
        age=rows["age"],
        lives=rows["lives"],
        opening_pension=rows["opening_pension"],
        salary=salary * has_salary,
        has_salary=has_salary,
        contribution=contribution * has_contribution,
        has_contribution=has_contribution,
    )


def _recalled(stored: Mapping[str, Any]) -> booking.RecalledFigures:
    prices = dict(enumerate(stored.get("prices") or [], FIRST_AGE))
    return booking.RecalledFigures(
        real_indexation=stored.get("real_indexation"),
        bonus=stored.get("bonus"),
        liabilities=stored.get("liabilities"),
        closing_liabilities=stored.get("closing_liabilities"),
        price_by_age={age: held.get("price") for age, held in prices.items()},
        accrual_by_age={age: held.get("accrual") for age, held in prices.items()},
    )


def _figures(month: Month, given: PlanValuation, booked: booking.BookedYear) -> schemas.YearFigures:
    return schemas.YearFigures(
        year=month.year,
        month=month,
        members=booked.living,
        asset_value=given.asset_value,
        inflation=given.inflation,
        real_indexation=rate_out(booked.real_indexation),
        bonus=rate_out(booked.bonus),
        increase=rate_out(booked.increase),
        liabilities=money_out(booked.liabilities),
        contributions=money_out(booked.contributions),
        pensions_due=money_out(booked.pensions_due),
        closing_assets=money_out(booked.closing_assets),
        closing_liabilities=money_out(booked.closing_liabilities),
        prices=[
            schemas.Price(age=each.age, price=rate_out(each.price), accrual=rate_out(each.accrual))
            for each in booked.prices
        ],
        warnings=[Notice(code=each.code, detail=each.detail) for each in booked.alerts],
    )
