"""A live scheme's latest declared month, as the start of a study."""

from decimal import Decimal
from typing import Any

import numpy as np
from pydantic import ValidationError
from sqlalchemy import Connection

from meitheal.errors import Invalid
from meitheal.fields import MonthField, Reply, rate_out
from meitheal.fields.validation import invalid, place_in
from meitheal.kernel.ledger.accounts import Status, age_in_years
from meitheal.kernel.mortality import MAX_AGE
from meitheal.kernel.safeguards import STRESSED_WEIGHT
from meitheal.kernel.terms import Terms
from meitheal.members.reports.protection_fund import all_opening_accounts
from meitheal.members.storage.payroll_store import total_earnings
from meitheal.schemes.records import Draft
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.schemas.safeguards import SafeguardSettings
from meitheal.schemes.state import SchemeState, read_scheme
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import SimulatedStudy, Sweep

_REVIEWED = ("market_weight", "expected_return", "management_charge", "buffer_margin")
_REVIEWED_TOO = (*SafeguardSettings().flattened, "valuation_every_months")
_CAREER_YEARS = 45

ByAge = dict[str, list[float]]  # totals, from age 0


class LiveStart(Reply):
    month: MonthField
    hash: str
    months_elapsed: int
    smoothed_value: float
    market_value: float
    buffer_balance: float
    expected_return: float
    reviews: dict[int, dict[str, float | None]]  # those still to come, by months ahead
    members: dict[str, ByAge] | None  # savers and pensioners

    @property
    def open_month_index(self) -> int:
        return self.month.index + 1


def start_from(connection: Connection, given: SimulatedStudy) -> tuple[SimulatedStudy, LiveStart]:
    """The inputs with the scheme's terms filled in, and the scheme as it stands."""
    assert given.scheme
    scheme = read_scheme(connection, given.scheme)
    scheme.require_running()
    if scheme.last is None:
        raise MonthNotDeclared("The scheme has no declared month to start from.", field="scheme")
    own = given.model_dump(mode="json", exclude_unset=True)
    has_population = isinstance(given.cashflow, PopulationCashflow)
    if "cashflow" not in own:
        has_population = scheme.has_ledger
    if has_population and not scheme.has_ledger:
        raise Invalid(
            "The scheme has no ledger to draw a population from. Give an explicit cashflow.",
            field="cashflow",
        )
    month, position = scheme.open_month, scheme.opening(Draft(scheme.open_month))
    terms = scheme.terms(month)
    start = LiveStart(
        month=month - 1,
        hash=scheme.last_hash,
        months_elapsed=month.since(scheme.rules.review_limits.founded),
        smoothed_value=position.smoothed_value / 100,
        market_value=position.market_value / 100,
        buffer_balance=position.buffer_balance / 100,
        expected_return=float(scheme.last.figures.expected_return),
        reviews=_reviews(scheme, terms, _overridden(given, own)),
        members=_members(connection, scheme) if has_population else None,
    )
    charge = rate_out(terms.management_charge)
    inputs = _scheme_terms(
        scheme, terms, given.management_charge if "management_charge" in own else charge
    )
    if own.get("smoothing", {}).get("method") not in (None, scheme.settings.smoothing.method):
        del inputs["smoothing"]
    if given.rate_review:
        inputs["rate_review"] = {"largest_step": scheme.settings.review_rules.expected_return_step}
    if start.members:
        inputs["cashflow"] = _population(
            connection, scheme, terms, sum(start.members["savers"]["contributors"])
        )
    elif "cashflow" not in own:
        net = (scheme.last.figures.contributions - scheme.last.figures.benefits) / 100
        inputs["cashflow"] = {"shape": "explicit", "amounts": [net] * 12 * given.years}
    inputs = _overlaid(inputs, own)
    try:
        return type(given).model_validate(inputs), start
    except ValidationError as error:
        faults = invalid(
            [{**each, "loc": place_in(inputs, each["loc"])} for each in error.errors()]
        )
        raise Invalid(
            f"With the scheme's terms filled in, {faults}", faults=faults.faults
        ) from None


def _overlaid(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return base | {
        name: _overlaid(base[name], value) if _are_objects(base.get(name), value) else value
        for name, value in own.items()
    }


def _are_objects(*values: object) -> bool:
    return all(isinstance(each, dict) for each in values)


def _scheme_terms(scheme: SchemeState, terms: Terms, charge: Decimal) -> dict[str, Any]:
    margin = min(rate_out(terms.buffer_margin), charge)
    smoothing = {name: rate_out(getattr(terms, name)) for name in _REVIEWED[:2]}
    return {
        "smoothing": {"method": scheme.settings.smoothing.method, **smoothing},
        "management_charge": charge,
        "safeguards": SafeguardSettings.from_flattened(vars(terms)).model_dump(),
        "valuation_every_months": terms.valuation_every_months,
        "buffer": dict(scheme.settings.buffer) | {"margin": margin},
    }


def _population(
    connection: Connection, scheme: SchemeState, terms: Terms, contributors: float
) -> dict[str, Any]:
    """The defaults for a national scheme would swamp a small one, or break its rules."""
    rules, usual = scheme.in_force().member_rules, PopulationCashflow(shape="population")
    lowest, highest = float(rules.minimum_drawdown), float(rules.maximum_drawdown)
    retirement_age = max(
        min(usual.retirement_age, terms.lif_entry_age), rules.minimum_retirement_age
    )
    people = {
        "shape": "population",
        "member_rules": rules.model_dump(mode="json"),
        "lif": {
            "entry_age": max(terms.lif_entry_age, retirement_age),
            "years": terms.lif_years,
            "deduction": rate_out(terms.lif_deduction),
        },
        "start_year": scheme.open_month.year,
        "entrants": contributors / _CAREER_YEARS,
        "fixed_costs": 0,
        "drawdown_rate": min(max(usual.drawdown_rate, lowest), highest),
        "retirement_age": retirement_age,
    }
    earnings = total_earnings(connection, scheme, scheme.open_month - 1) / 100
    if earnings and contributors:
        people["earnings"] = min(max(round(12 * earnings / contributors), 1), 1e9)
    return people


def _overridden(given: SimulatedStudy, own: dict[str, Any]) -> set[str]:
    """The terms that the study sets itself, whose reviews are left out."""
    names = {*own, *own.get("smoothing", {}), *(f"buffer_{name}" for name in own.get("buffer", {}))}
    names |= {*own.get("safeguards", {})}
    if "stressed_weight" in names:
        names |= {*STRESSED_WEIGHT}
    if given.smoothing.method == "adaptive":
        names |= {*_REVIEWED[:2]}
    if isinstance(given, Sweep):
        names |= {name for name, values in given.grid if values}
    return names


def _reviews(
    scheme: SchemeState, now: Terms, overridden: set[str]
) -> dict[int, dict[str, float | None]]:
    reviews = {}
    for month in sorted({each.effective_month for each in scheme.reviews}):
        if month > scheme.open_month:
            before, now = now, scheme.terms(month)
            reviews[month.since(scheme.open_month)] = {
                name: None if (new := getattr(now, name)) is None else float(new)
                for name in (*_REVIEWED, *_REVIEWED_TOO)
                if getattr(now, name) != getattr(before, name) and name not in overridden
            }
    return reviews


def _members(connection: Connection, scheme: SchemeState) -> dict[str, ByAge]:
    totals: dict[str, dict[str, Any]] = {"savers": {}, "pensioners": {}}
    for accounts in all_opening_accounts(connection, scheme):
        ages = np.clip(age_in_years(accounts.date_of_birth, scheme.open_month), 0, MAX_AGE)
        is_spent = (accounts.lif_years > 0) & (accounts.lif_balance == 0)
        is_retired = accounts.status == Status.RETIRED
        for name, values in {
            "lives": accounts.has_account,
            "contributors": accounts.status == Status.ACTIVE,
            "balance": accounts.balance / 100,
            "pension": accounts.pension / 100,
            "lif_balance": accounts.lif_balance / 100,
            "lif_instalment": accounts.lif_last_payout * is_spent / 100,
        }.items():
            for group, within in zip(totals.values(), (~is_retired, is_retired), strict=True):
                group[name] = group.get(name, 0) + np.bincount(ages, values * within, MAX_AGE + 1)
    return {
        group: {name: by_age.tolist() for name, by_age in sums.items()}
        for group, sums in totals.items()
    }
