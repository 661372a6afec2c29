"""The feasibility report, in the order of the Pensions Council's questions."""

from meitheal.studies.reports import simulation
from meitheal.studies.reports.cases import cases_in, risk_table
from meitheal.studies.reports.feasibility_members import MemberSections
from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import Feasibility
from meitheal.studies.schemas.results import FeasibilityResult, Outcomes
from meitheal.web.document import Block, Document, Section, Table, money, percent

# The Council asks about events of this likelihood, so a claim of "never" is tested against it.
_REMOTE = 1 / 200
_NEEDS_MEMBERS = "This needs a population of members, and the study was given a fixed cashflow."


def feasibility_document(given: Feasibility, found: FeasibilityResult) -> Document:
    members = MemberSections(given, found) if found.generations else None
    sections = {
        "Findings": [simulation.what_was_run(given, found), *_findings(found)],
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
        "The model's limits (question 5)": _limits(given, found),
    }
    title = "Feasibility of the smoothed scheme"
    return Document(
        title, [Section(name, blocks or [_NEEDS_MEMBERS]) for name, blocks in sections.items()]
    )


def _findings(found: FeasibilityResult) -> list[Block]:
    tests: list[tuple[str, Outcomes, str]] = [
        ("No month has a negative return", found, "negative_month"),
        ("Smoothed value stays within 150% of market value", found, "ratio_above_150"),
        ("The buffer never runs out", found, "external_support"),
    ]
    for case in cases_in(found, "closure"):
        tests.append((f"{case.description}: the buffer never runs out", case, "external_support"))
    if found.generations:
        tests.append(("The protection fund never runs out", found, "protection_fund_exhausted"))
    rows = [
        (
            claim,
            chance(where, name),
            "Holds" if getattr(where, f"probability_{name}") <= _REMOTE else "Fails",
        )
        for claim, where, name in tests
    ]
    failures = sum(row[2] == "Fails" for row in rows)
    blocks: list[Block] = [
        f"Of {len(rows)} aims that the proposal sets itself, {failures} fail in this model: the "
        f"chance of missing them at some time in the run is above {percent(_REMOTE)}.",
        Table("The proposal's aims", ("Aim", "Chance of missing it", "Verdict"), rows),
    ]
    if found.generations:
        last = found.generations[-1]
        blocks.append(
            f"For the generation that retires after {last.retires_after_years} years, the median "
            f"first pension is {percent(last.pension_against_lifestyle.p50, 0)} of a lifestyle "
            f"fund's, with a chance of {chance(last, 'pension_below_lifestyle')} of being lower."
        )
    return blocks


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
        f"{words} Every case meets the same random numbers, and support is in the first year's money.",
        risk_table("One assumption at a time", found, cases),
    ]


def _tail_events(found: FeasibilityResult) -> list[Block]:
    severe = cases_in(found, "1_in_200")
    worst = max(severe, key=lambda case: case.real_external_support.mean)
    extra = worst.real_external_support.mean - found.real_external_support.mean
    blocks: list[Block] = [
        f"A market fall replaces one year's return, on every path, with "
        f"{percent(found.market.one_in_200)} (1 in 200) or {percent(found.market.one_in_25)} "
        f"(1 in 25). Unless it says otherwise, it is never made up. A fall in mortality lasts.",
        f"The costliest event is “{worst.description}”. With it the chance of support is "
        f"{chance(worst, 'external_support')}, and the State's mean cost changes by {money(extra)}.",
        risk_table("1-in-200 events", found, severe),
        risk_table("1-in-25 events", found, cases_in(found, "1_in_25")),
    ]
    by_name = {case.name: case for case in severe}
    for name, guarded in by_name.items():
        if name.startswith("fail_safe"):
            plain = by_name[name.replace("fail_safe", "market")]
            blocks.append(
                f"The trustees' fail-safe takes the chance of support after that fall from "
                f"{percent(plain.probability_external_support)} to "
                f"{percent(guarded.probability_external_support)}, and the mean cost from "
                f"{money(plain.real_external_support.mean)} to "
                f"{money(guarded.real_external_support.mean)}. Members pay for it: the yearly charge "
                f"ends {percent(guarded.charge_rise.mean, 2)} of the fund higher on average."
            )
    return blocks


def _formula(found: FeasibilityResult) -> list[Block]:
    return [
        "p is the weight that each month's return gives to market value, and i is the expected return.",
        risk_table("The formula's two parameters", found, cases_in(found, "formula")),
    ]


def _limits(given: Feasibility, found: FeasibilityResult) -> list[Block]:
    tail = given.paths // 200
    blocks: list[Block] = [
        f"Each 1-in-200 figure rests on the worst {tail:,} of {given.paths:,} paths. Sampling error "
        "is the least of the uncertainty: the results hold only as far as the market model does.",
        f"The market model is {given.market.model.replace('_', '-')}, with a yearly volatility of "
        f"{percent(found.market.volatility)}. A model whose falls are never made up is hard on "
        "smoothing, and one that reverts to a mean is kind to it, so run the study on both.",
        "The trustees do not react, except where a case says so. Real ones would review i, and "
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
