"""What the feasibility report opens and closes with: the verdicts, and the lessons."""

from meitheal.studies.reports.cases import case_named, cases_in, unmet
from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.cashflows import Explicit
from meitheal.studies.schemas.inputs import Feasibility
from meitheal.studies.schemas.results import Case, FeasibilityResult, Outcomes
from meitheal.web.document import Block, TableBlock, money, percent

# The Council asks about events of this likelihood, so a claim of "never" is tested against it.
ONE_IN = 200
_SELF_SUFFICIENT = "no outside money is needed"


def findings(given: Feasibility, found: FeasibilityResult) -> list[Block]:
    (paper,) = cases_in(found, "paper")
    aims = {
        "negative_month": "No month has a negative return (the paper's ideal)",
        "ratio_above_170": "The ratio stays below 170%, where even the young should stop paying",
        "shortfall": _SELF_SUFFICIENT.capitalize(),
    }
    if found.worst_lif_change:
        aims["protection_fund_exhausted"] = (
            "The Longevity Protection Fund (LPF) is never in deficit"
        )
    rows = [
        (aim, chance(found, name), _verdict(given, found, name), chance(paper, name))
        for name, aim in aims.items()
    ]
    to_the_end = {"shortfall": _SELF_SUFFICIENT, "protection_fund_exhausted": "the LPF lasts"}
    rows += [
        (f"{case.description}: {aim}", chance(case, name), _verdict(given, case, name), "")
        for case in cases_in(found, "closure")
        for name, aim in to_the_end.items()
    ]
    headers = ("Aim", "Chance of missing it", "Verdict", "On the paper's basis")
    blocks: list[Block] = [
        f"The scheme misses {sum(row[2] == 'Fails' for row in rows)} of these {len(rows)} aims of "
        f"Fagan (2022). The test is ours: an aim fails if the chance of missing it at some time in "
        f"the run is above 1 in {ONE_IN}. The last column is nearer the paper's own basis: "
        f"{paper.description}.",
        TableBlock("The proposal's aims", headers, rows),
    ]
    if found.generations and found.generations[-1].lifestyle_pension.p50 > 0:
        last = found.generations[-1]
        blocks.append(
            f"For the generation that retires after {last.retires_after_years} years, the median "
            f"first pension is {percent(last.pension_against_lifestyle.p50, 0)} of a lifestyle "
            f"fund's, with a chance of {chance(last, 'pension_below_lifestyle')} of being lower."
        )
    longer = case_named(found, "mortality_1_in_200")
    if longer and longer.real_protection_fund_deficit:
        blocks.append(
            f"In the case “{longer.description}”, the chance of a deficit in the Longevity "
            f"Protection Fund is {chance(longer, 'protection_fund_exhausted')}, and it ends at "
            f"{money(longer.real_protection_fund_deficit.mean)} on average, in the first year's money."
        )
    return blocks


def _verdict(given: Feasibility, case: Outcomes, name: str) -> str:
    if getattr(case, f"probability_{name}") > 1 / ONE_IN:
        return "Fails"
    if isinstance(case, Case) and case.is_cut_short:
        return "Untested: the run ends first"
    if name == "shortfall" and given.cashflow.shape != "population":
        amounts = given.cashflow.amounts if isinstance(given.cashflow, Explicit) else [0]
        if min(amounts[: 12 * given.years]) >= 0:
            return "Untested: no net exit"
    return "Holds" if given.paths >= ONE_IN else "Too few paths"


def lessons(found: FeasibilityResult) -> list[Block]:
    cases = cases_in(found, "sensitivity", "formula")
    lessons: list[Block] = []
    for what, measure, shown in (
        ("the chance of needing outside money", _chance_of_shortfall, percent),
        ("the mean of support, unpaid benefits and the LPF's deficit", unmet, money),
        ("the share of months that are negative", _negative_months, percent),
    ):
        best, worst = min(cases, key=measure), max(cases, key=measure)
        words = f"In the base case, {what} is {shown(measure(found))}."
        if measure(best) < measure(found):
            words += f" It is lowest, at {shown(measure(best))}, with “{best.description}”."
        if measure(worst) > measure(found):
            words += f" It is highest, at {shown(measure(worst))}, with “{worst.description}”."
        lessons.append(words)
    return ["Of all the single changes tried, these matter most.", *lessons]


def _chance_of_shortfall(case: Outcomes) -> float:
    return case.probability_shortfall


def _negative_months(case: Outcomes) -> float:
    return case.share_of_months_negative
