"""A live scheme's latest declared month, as the start of a study."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.errors import Invalid
from meitheal.fields import MonthField, Reply, rate_out
from meitheal.kernel.ledger.accounts import Status, age_in_months
from meitheal.kernel.mortality import MAX_AGE
from meitheal.kernel.terms import Terms
from meitheal.members.protection_fund import all_opening_accounts
from meitheal.schemes.books import Books, read_books
from meitheal.schemes.records import Draft
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import SimulatedStudy

_REVIEWED = ("market_weight", "expected_return", "management_charge", "buffer_margin")


class LiveStart(Reply):
    month: MonthField
    hash: str
    months_elapsed: int
    smoothed_value: float
    market_value: float
    buffer_balance: float
    expected_return: float
    reviews: dict[int, dict[str, float]]  # those still to come, by months ahead
    members: dict[str, list[float]] | None  # totals by age, from 0


def start_from(connection: Connection, given: SimulatedStudy) -> tuple[SimulatedStudy, LiveStart]:
    """The inputs with the scheme's terms filled in, and the scheme as it stands."""
    assert given.scheme
    books = read_books(connection, given.scheme)
    books.require_running()
    if books.last is None:
        raise MonthNotDeclared("The scheme has no declared month to start from.", field="scheme")
    has_population = isinstance(given.cashflow, PopulationCashflow)
    if has_population and not books.has_ledger:
        raise Invalid(
            "The scheme has no ledger to draw a population from. Give an explicit cashflow.",
            field="cashflow",
        )
    month, position = books.open_month, books.opening(Draft(books.open_month))
    terms = books.terms(month)
    start = LiveStart(
        month=month - 1,
        hash=books.last_hash,
        months_elapsed=month.since(books.rules.review_limits.founded),
        smoothed_value=position.smoothed_value / 100,
        market_value=position.market_value / 100,
        buffer_balance=position.buffer_balance / 100,
        expected_return=float(books.last.figures.expected_return),
        reviews=_reviews(books, terms, given),
        members=_members(connection, books) if has_population else None,
    )
    own = given.model_dump(mode="json", exclude_unset=True)
    inputs = _scheme_terms(books, terms) | own
    if has_population:
        lif = {
            "entry_age": terms.lif_entry_age,
            "years": terms.lif_years,
            "deduction": rate_out(terms.lif_deduction),
        }
        rules = books.settings.member_rules.model_dump(mode="json")
        kept = {"shape": "population", "member_rules": rules, "lif": lif, "start_year": month.year}
        # The defaults for a national scheme would swamp a small one.
        contributors = sum((start.members or {})["contributors"])
        kept |= {"entrants": contributors / 45, "fixed_costs": 0}
        inputs["cashflow"] = kept | own.get("cashflow", {})
    return type(given).model_validate(inputs), start


def _scheme_terms(books: Books, terms: Terms) -> dict[str, Any]:
    smoothing = {name: rate_out(getattr(terms, name)) for name in _REVIEWED[:2]}
    return {
        "smoothing": {"method": books.settings.smoothing.method, **smoothing},
        "management_charge": rate_out(terms.management_charge),
        "buffer": dict(books.settings.buffer) | {"margin": rate_out(terms.buffer_margin)},
    }


def _reviews(books: Books, now: Terms, given: SimulatedStudy) -> dict[int, dict[str, float]]:
    """Left out for any term that the study sets itself."""
    inputs = dict(
        zip(_REVIEWED, ("smoothing", "smoothing", "management_charge", "buffer"), strict=True)
    )
    reviews = {}
    for month in sorted({each.effective_month for each in books.reviews}):
        if month > books.open_month:
            before, now = now, books.terms(month)
            reviews[month.since(books.open_month)] = {
                name: float(getattr(now, name))
                for name in _REVIEWED
                if getattr(now, name) != getattr(before, name)
                and inputs[name] not in given.model_fields_set
            }
    return reviews


def _members(connection: Connection, books: Books) -> dict[str, list[float]]:
    totals: dict[str, Any] = {}
    for accounts in all_opening_accounts(connection, books):
        ages = np.clip(age_in_months(accounts.date_of_birth, books.open_month) // 12, 0, MAX_AGE)
        is_spent = (accounts.lif_years > 0) & (accounts.lif_balance == 0)
        for name, values in {
            "lives": accounts.has_account,
            "contributors": accounts.status == Status.ACTIVE,
            "balance": accounts.balance / 100,
            "pension": accounts.pension / 100,
            "lif_balance": accounts.lif_balance / 100,
            "lif_instalment": accounts.lif_last_payout * is_spent / 100,
        }.items():
            totals[name] = totals.get(name, 0) + np.bincount(ages, values, MAX_AGE + 1)
    return {name: by_age.tolist() for name, by_age in totals.items()}
