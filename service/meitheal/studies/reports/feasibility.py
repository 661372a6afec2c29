"""The feasibility report, in the order of the Pensions Council's questions."""

from collections.abc import Iterator

from meitheal.studies.reports import simulation
from meitheal.studies.reports.cases import case_named, cases_in, risk_table, unmet
from meitheal.studies.reports.feasibility_members import MemberSections
from meitheal.studies.reports.findings import ONE_IN, findings, lessons
from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import Feasibility
from meitheal.studies.schemas.results import FeasibilityResult, Outcomes
from meitheal.web.document import Block, Document, Section, money, percent

_NEEDS_MEMBERS = "This needs a population of members, and the study was given a fixed cashflow."
_NEEDS_GENERATIONS = "No generation of contributors that is reported retires within this run."


def feasibility_document(given: Feasibility, found: FeasibilityResult) -> Document:
    members = MemberSections(given, found) if found.worst_lif_change else None
    sections = {
        "Findings": [*findings(given, found), *simulation.what_was_run(given, found)],
        "Reliance on the assumptions (questions 1 and 4)": _reliance(found),
        "What drives the outperformance (question 2)": members and members.outperformance(),
        "The risks (question 3)": [
            *simulation.returns_and_ratio(found),
            *simulation.buffer_and_support(found),
        ],
        "Fairness between generations (questions 6 and 7)": members and members.fairness(),
        "The longevity option (question 8)": members and members.longevity(),
        "Tail events, and their cost to the State (questions 9 to 11)": _tail_events(found),
        "The cost to members (question 12)": members and members.cost_to_members(),
        "Closure, and the run-off to zero": members and members.closure(),
        "Changing p and i": _formula(found),
        "Lessons (questions 13 and 14)": lessons(found),
        "The model's limits (question 5)": _limits(given, found),
    }
    title = "Feasibility of the smoothed scheme"
    missing = [_NEEDS_GENERATIONS if members else _NEEDS_MEMBERS]
    return Document(title, [Section(name, blocks or missing) for name, blocks in sections.items()])


def _reliance(found: FeasibilityResult) -> list[Block]:
    cases = cases_in(found, "sensitivity")
    worst = max(cases, key=lambda case: case.probability_external_support)
    words = "No single change below raises the chance of external support."
    if worst.probability_external_support > found.probability_external_support:
        words = (
            f"Of the changes below, “{worst.description}” does most harm: the chance of external "
            f"support goes from {percent(found.probability_external_support)} to "
            f"{percent(worst.probability_external_support)}."
        )
    return [
        f"{words} Every case meets the same random numbers, and amounts are in the first year's money.",
        risk_table("One assumption at a time", found, cases),
    ]


def _tail_events(found: FeasibilityResult) -> list[Block]:
    severe = cases_in(found, "1_in_200")
    worst = max(severe, key=unmet)
    extra = worst.real_external_support.mean - found.real_external_support.mean
    costliest = "No event calls on any money from outside."
    if unmet(worst):
        costliest = (
            f"The costliest event is “{worst.description}”. Support, unpaid benefits and any deficit "
            f"of the LPF come to {money(unmet(worst))} on average, against {money(unmet(found))} "
            f"without it. The chance of support is {chance(worst, 'external_support')}, and its "
            f"mean changes by {money(extra)}."
        )
    return [
        f"A market fall replaces one year's return, on every path, with "
        f"{percent(found.market.one_in_200)} (1 in 200) or {percent(found.market.one_in_25)} "
        f"(1 in 25). Unless it says otherwise, it is never made up. A fall in mortality lasts. An "
        "event can lower the mean support, since it may also leave a smaller fund to support.",
        costliest,
        risk_table("1-in-200 events", found, severe),
        risk_table("1-in-25 events", found, cases_in(found, "1_in_25")),
        *_remedies(found),
    ]


def _remedies(found: FeasibilityResult) -> Iterator[str]:
    other = case_named(found, "fail_safe") or case_named(found, "no_fail_safe")
    assert other and other.event_year
    fall = case_named(found, f"market_1_in_200_after_{other.event_year - 1}")
    assert fall
    plain, guarded = (other, fall) if other.name.startswith("no_") else (fall, other)
    if not guarded.charge_rise.mean:
        yield f"After the fall in year {fall.event_year}, the trustees' fail-safe is never used."
    else:
        yield (
            f"After the fall in year {fall.event_year}, the trustees' fail-safe takes "
            f"{_support_changes(plain, guarded)}. Members pay for it: the yearly charge ends "
            f"{percent(guarded.charge_rise.mean, 2)} of the fund higher on average."
        )
    if quicker := case_named(found, "quicker"):
        yield (
            "The formula itself could answer such a fall by passing it on sooner. Tripling p for "
            f"five years takes {_support_changes(fall, quicker)}. On the median path, the worst "
            f"month's return goes from {percent(fall.lowest_monthly_return.p50, 2)} to "
            f"{percent(quicker.lowest_monthly_return.p50, 2)}."
        )


def _support_changes(before: Outcomes, after: Outcomes) -> str:
    return (
        f"the chance of support from {percent(before.probability_external_support)} to "
        f"{percent(after.probability_external_support)}, and its mean from "
        f"{money(before.real_external_support.mean)} to {money(after.real_external_support.mean)}"
    )


def _formula(found: FeasibilityResult) -> list[Block]:
    return [
        "p is the weight that each month's return gives to market value, and i is the expected return.",
        risk_table("The formula's two parameters", found, cases_in(found, "formula")),
    ]


def _limits(given: Feasibility, found: FeasibilityResult) -> list[Block]:
    sampling = f"With {given.paths:,} paths, the 1-in-200 figures cannot be trusted."
    if tail := given.paths // ONE_IN:
        sampling = f"Each 1-in-200 figure rests on the worst {tail:,} of {given.paths:,} paths."
    reaction = "only by the fail-safe" if given.fail_safe else "only where a case says so"
    blocks: list[Block] = [
        f"{sampling} Standard errors cover sampling alone: the results hold only as far as the "
        "market model does.",
        f"The market model is {given.market.model.replace('_', '-')}, with a yearly volatility of "
        f"{percent(found.market.volatility)}. A model whose falls are never made up is hard on "
        "smoothing, and one that reverts to a mean is kind to it, so run the study on both.",
        f"The trustees react {reaction}. Real ones would review i, and "
        "could wind the scheme up. Support is never repaid, even where the buffer later recovers.",
    ]
    if isinstance(people := given.cashflow, PopulationCashflow):
        blocks.append(
            f"Members are alike: all join at {people.entry_age}, earn the same and retire at "
            f"{people.retirement_age}. Deaths follow the table {people.mortality_table.table} with no "
            f"chance variation. {percent(people.stopping_share, 0)} of a generation stop paying once "
            "the ratio passes its break-even point; that share, the number of entrants, their "
            "earnings and the fixed costs are assumptions with no source."
        )
    return blocks
