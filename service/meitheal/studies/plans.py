"""From a study's inputs to the kernel's plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets.mortality import resolve
from meitheal.errors import Invalid
from meitheal.kernel import cashflows
from meitheal.kernel.comparison.added_value import Assumptions, Lifestyle, break_even_ratios
from meitheal.kernel.months import Month
from meitheal.kernel.mortality import MAX_AGE, MortalityTable
from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.plan import (
    ClosingConversion,
    FailSafe,
    OpeningMembers,
    PhasedTransfers,
    Population,
    ProjectionOpening,
    ProjectionPlan,
    RateReview,
)
from meitheal.kernel.safeguards import Safeguards
from meitheal.kernel.scenarios.market import Market
from meitheal.kernel.terms import MarginAboveCharge, ReviewNotAllowed
from meitheal.schemes.rules import member_rules
from meitheal.studies.live_start import ByAge, LiveStart
from meitheal.studies.schemas.cashflows import Explicit, PopulationCashflow, Trapezoid
from meitheal.studies.schemas.inputs import SchemeStudy
from meitheal.studies.schemas.markets import MAX_YEARS, MortalityFall, Shock

MAX_GENERATIONS = 40
# Those who retire after so many years have had a whole career, and leave a mature scheme.
_PENSION_YEAR = 60


def check_terms(connection: Connection, given: SchemeStudy, years: int) -> MortalityTable | None:
    """Refuses what cannot be planned. Returns the population's mortality table, if it has one."""
    if given.buffer.margin > given.management_charge:
        raise MarginAboveCharge("The margin cannot exceed the charge.", field="buffer.margin")
    if given.changes and given.smoothing.method == "adaptive":
        raise ReviewNotAllowed("Adaptive smoothing allows no change of p or i.", field="changes")
    for name in ("changes", "shocks"):
        for number, each in enumerate(getattr(given, name, [])):
            if each.year > years:
                raise Invalid(f"The study ends in year {years}.", field=f"{name}.{number}.year")
            if isinstance(each, MortalityFall) and not isinstance(
                given.cashflow, PopulationCashflow
            ):
                raise Invalid("A fall in mortality needs a population.", field=f"{name}.{number}")
    _check_policies(given, years)
    people = given.cashflow
    if not isinstance(people, PopulationCashflow):
        return None
    _check_members(people)
    for name in ("closed_to_entrants_from", "closed_to_contributions_from"):
        if (getattr(people, name) or 0) > years:
            raise Invalid(f"The study ends in year {years}.", field=f"cashflow.{name}")
    if years > people.report_every * MAX_GENERATIONS:
        detail = f"At most {MAX_GENERATIONS} generations are reported: raise report_every."
        raise Invalid(detail, field="cashflow.report_every")
    table = resolve(connection, people.mortality_table)
    table.require(np.array([people.entry_age, people.lif.entry_age]))
    return table


def _check_policies(given: SchemeStudy, years: int) -> None:
    if given.rate_review and given.smoothing.method == "adaptive":
        raise ReviewNotAllowed("Adaptive smoothing allows no review of i.", field="rate_review")
    for name in ("charge_cut", "opening_buffer"):
        if getattr(given, name) and not given.buffer.enabled:
            raise Invalid("This needs a buffer, and buffer.enabled is false.", field=name)
    if given.phased_transfers and given.phased_transfers.from_year > years:
        raise Invalid(f"The study ends in year {years}.", field="phased_transfers.from_year")
    if given.closing_conversion and _closed_from(given) is None:
        raise Invalid(
            "Only a closed scheme converts. Give a population a closed_to_entrants_from or a "
            "closed_to_contributions_from.",
            field="closing_conversion",
        )


def _closed_from(given: SchemeStudy) -> int | None:
    """The first year with no entrants, counted from 0. A fixed cashflow closes when it stops."""
    people = given.cashflow
    if not isinstance(people, PopulationCashflow):
        paying = np.flatnonzero(_amounts(people, 12 * MAX_YEARS) > 0)
        return int(paying[-1]) // 12 + 1 if len(paying) else 0
    closures = (people.closed_to_entrants_from, people.closed_to_contributions_from)
    return min((year - 1 for year in closures if year), default=None)


def _check_members(people: PopulationCashflow) -> None:
    """Here and not in the schema, since a live scheme's terms are filled in between the two."""
    rules, age = people.member_rules, people.retirement_age
    if not people.entry_age < age <= people.lif.entry_age:
        raise Invalid(
            f"entry_age ({people.entry_age}), retirement_age ({age}) and lif.entry_age "
            f"({people.lif.entry_age}) must come in that order.",
            field="cashflow",
        )
    if age < rules.minimum_retirement_age:
        detail = f"member_rules allow no retirement before {rules.minimum_retirement_age}."
        raise Invalid(detail, field="cashflow.retirement_age")
    lowest, highest = float(rules.minimum_drawdown), float(rules.maximum_drawdown)
    if not lowest <= people.drawdown_rate <= highest:
        detail = (
            f"It is {people.drawdown_rate:g}, and member_rules allow {lowest:g} to {highest:g}."
        )
        raise Invalid(detail, field="cashflow.drawdown_rate")


def plan_of(
    given: SchemeStudy,
    market: Market,
    months: int,
    table: MortalityTable | None,
    assumptions: Assumptions,
    shocks: Sequence[Shock] = (),
    start: LiveStart | None = None,
) -> ProjectionPlan:
    changes = {month: dict(rates) for month, rates in start.reviews.items()} if start else {}
    for change in given.changes:
        rates = change.model_dump(exclude={"year"}, exclude_none=True)
        changes.setdefault(12 * (change.year - 1), {}).update(rates)
    expected = given.smoothing.expected_return
    cashflow: Floats | Population
    if isinstance(given.cashflow, PopulationCashflow):
        assert table
        cashflow = _population(given.cashflow, -(-months // 12), table, assumptions, shocks)
        if start and start.members:
            cashflow = _opened(cashflow, start.members)
    else:
        cashflow = _amounts(given.cashflow, months)
    opening = start.model_dump(include=set(vars(ProjectionOpening()))) if start else {}
    periods = (each.get("valuation_every_months") for each in changes.values())
    is_ever_quarterly = 3 in (given.valuation_every_months, *periods)
    opening["buffer_balance"] = opening.get("buffer_balance", 0) + given.opening_buffer
    return ProjectionPlan(
        months=months,
        market=market,
        cashflow=cashflow,
        market_weight=float(given.smoothing.market_weight),
        expected_return=None if expected is None else float(expected),
        management_charge=float(given.management_charge),
        returns_are_net=given.returns_are_net,
        buffer_enabled=given.buffer.enabled,
        buffer_margin=float(given.buffer.margin),
        buffer_funding_from=12 * given.buffer.funding_after_years
        - (start.months_elapsed if start else 0),
        opening=ProjectionOpening(**opening),
        changes=changes,
        fail_safe=FailSafe(**dict(given.fail_safe)) if given.fail_safe else None,
        safeguards=Safeguards(**as_floats(given.safeguards.flattened)),
        valuation_every_months=given.valuation_every_months,
        first_month=start.open_month_index if start and is_ever_quarterly else 0,
        equity_share=given.equity_share,
        buffer_earns_when_fund_is_empty=given.buffer_earns_when_fund_is_empty,
        **_policies(given),
    )


def _policies(given: SchemeStudy) -> dict[str, Any]:
    policies: dict[str, Any] = {}
    if cut := given.charge_cut:
        policies["charge_cut_above"] = cut.buffer_share
    if review := given.rate_review:
        policies["rate_review"] = RateReview(**dict(review))
    if (rule := given.closing_conversion) and (closed := _closed_from(given)) is not None:
        policies["closing_conversion"] = ClosingConversion(rule.below_share, closed)
    if transfers := given.phased_transfers:
        policies["phased_transfers"] = PhasedTransfers(
            **transfers.model_dump(exclude={"from_year"}), first_year=transfers.from_year - 1
        )
    return policies


def as_floats(terms: Mapping[str, object]) -> dict[str, Any]:
    """Exact rates as a projection takes them. Flags and nulls stay as they are."""
    return {
        name: float(value) if isinstance(value, Decimal) else value for name, value in terms.items()
    }


def following_one_generation(plan: ProjectionPlan) -> ProjectionPlan:
    """The one whose pension is quoted. Following them all is over a third of a run's time."""
    if not isinstance(people := plan.cashflow, Population):
        return plan
    years = sorted(people.reported_retirement_years, key=lambda year: abs(year - _PENSION_YEAR))
    return replace(plan, cashflow=replace(people, reported_retirement_years=years[:1]))


def value_assumptions(given: SchemeStudy, median_return: float, bond_yield: float) -> Assumptions:
    """The basis on which members judge whether joining still pays."""
    people = given.cashflow
    if not isinstance(people, PopulationCashflow):
        return Assumptions()
    charge = float(given.management_charge)
    return Assumptions(
        equity_premium=median_return + charge * given.returns_are_net - bond_yield,
        bond_yield=bond_yield,
        smoothed_charge=charge,
        gratuity_rate=float(people.member_rules.gratuity_rate),
        lifestyle=Lifestyle(**dict(people.lifestyle)),
        smoothed_equity_share=given.equity_share,
    )


def papers_assumptions(given: SchemeStudy, bond_yield: float) -> Assumptions:
    """For a known history, whose members could not know its returns in advance."""
    return value_assumptions(given, bond_yield + Assumptions().equity_premium, bond_yield)


def as_decimal(rate: float) -> Decimal:
    return Decimal(f"{rate:.10f}")


def _amounts(shape: Trapezoid | Explicit, months: int) -> Floats:
    amounts = shape.amounts[:months] if isinstance(shape, Explicit) else cashflows.trapezoid(months)
    return np.pad(np.array(amounts, dtype=np.float64), (0, months - len(amounts)))


def _population(
    people: PopulationCashflow,
    years: int,
    table: MortalityTable,
    assumptions: Assumptions,
    shocks: Sequence[Shock],
) -> Population:
    rules, career = member_rules(people.member_rules), people.retirement_age - people.entry_age
    counted = (
        1.0 if rules.earnings_cap is None else min(rules.earnings_cap / 100 / people.earnings, 1)
    )
    rates = [rules.total_rate(Month.of(people.start_year + year, 1)) for year in range(years)]
    last_contributions = (people.closed_to_contributions_from or MAX_YEARS + 1) - 2
    last_entrants = min((people.closed_to_entrants_from or MAX_YEARS + 1) - 2, last_contributions)
    retirements = range(
        people.report_every, min(years, last_entrants + career + 1), people.report_every
    )
    same = ("entrants", "workforce_growth", "entry_age", "retirement_age", "earnings")
    same_too = ("drawdown_rate", "lif_share", "stopping_share", "fixed_costs", "cost_rate")
    return Population(
        **people.model_dump(include={*same, *same_too}),
        contribution_rates=counted * np.array(rates, dtype=np.float64),
        rules=rules,
        lif_entry_age=people.lif.entry_age,
        lif_years=people.lif.years,
        lif_deduction=float(people.lif.deduction),
        mortality=table,
        last_entrants_year=last_entrants,
        last_contributions_year=last_contributions,
        break_even_ratios=break_even_ratios(career, assumptions),
        lifestyle=assumptions.lifestyle,
        reported_retirement_years=list(retirements),
        mortality_falls=[(s.year - 1, s.size) for s in shocks if isinstance(s, MortalityFall)],
    )


def _opened(people: Population, members: dict[str, ByAge]) -> Population:
    """A generation in which nobody contributes has nothing to report."""
    savers, pensioners = (
        _opening_members(members[name], name == "pensioners", people)
        for name in ("savers", "pensioners")
    )
    career = people.retirement_age - people.entry_age
    reported = [
        year
        for year in people.reported_retirement_years
        if year > career or savers.contributors[career - year]
    ]
    return replace(people, opening=(savers, pensioners), reported_retirement_years=reported)


def _opening_members(by_age: ByAge, are_retired: bool, people: Population) -> OpeningMembers:
    """Anyone younger than the entry age, or older than the table, counts as of the nearest age."""
    first, last = people.entry_age, people.mortality.last_age
    rows = np.clip(np.arange(MAX_AGE + 1), first, last) - first
    sums = {name: np.bincount(rows, totals, last - first + 1) for name, totals in by_age.items()}
    floats = {name: each.astype(np.float64) for name, each in sums.items()}
    return OpeningMembers(are_retired, **floats)
