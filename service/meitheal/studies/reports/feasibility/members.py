"""The Council's questions about members: 2, 6, 7 and 8."""

from statistics import median

from meitheal.datasets.schemas import MortalityBasis
from meitheal.studies.follow_ups import sufficient_deduction
from meitheal.studies.reports import simulation
from meitheal.studies.reports.burdens import final_buffer
from meitheal.studies.reports.feasibility.evidence import Evidence
from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.results import Outcomes
from meitheal.web.document import Answer, Block, Chart, TableBlock, money, percent

# Generations whose lifetime returns lie within this of one another are treated alike.
_FAIR_GAP = 0.005
# Our table's break-even deduction is above that of the printed survivors by less than this.
_WITHIN_OUR_FIT = 0.0003
_SOURCES = {
    "investment_return": "More in equities",
    "charges": "Lower charges",
    "advice": "No charge for advice",
}


def outperformance(run: Evidence) -> list[Block]:
    value, generation = run.found.added_value, run.generation(run.found)
    if not run.people:
        return []
    parts = {words: value[f"from_{name}"] for name, words in _SOURCES.items()}
    largest = max(parts, key=lambda name: abs(parts[name]))
    words = (
        f"By the method of Fagan (2022), Appendix 1, a whole career gets "
        f"{percent(value['added_value'], signed=True)} in value against a lifestyle fund. The "
        f"largest part, {percent(parts[largest], signed=True)}, is “{largest}”."
    )
    if generation:
        words += (
            f" Smoothing itself changes the median lifetime return by "
            f"{percent(generation.return_against_market.p50, 2, True)} a year, against the same "
            "assets at market value."
        )
    rows = [(name, percent(part, signed=True)) for name, part in parts.items()]
    blocks: list[Block] = [
        Answer(words),
        TableBlock("Sources of added value", ("Source", "Added value"), rows),
    ]
    if generation and "on_papers_basis" in value:
        ratio = generation.pension_against_lifestyle.p50
        steps = {
            "The paper's method and assumptions, for which it prints 70%": value["on_papers_basis"],
            "With this study's assumptions": value["added_value"],
            "Counting only the fund at retirement": value["gratuity"],
            "With contributions that rise with wages": value["gratuity_with_rising_wages"],
            "Simulated: the median first pension": ratio - 1,
        }
        blocks += [
            f"In the simulation, the median first pension is {percent(ratio, 0)} of a lifestyle "
            "fund's. That is not the paper's measure. Both funds start drawing at the same rate here, "
            "so a first pension compares only the funds at retirement. The paper also counts the "
            "returns and charges of the years after it. The last step adds volatility, smoothing's "
            "lag, and any members who stop paying.",
            TableBlock(
                "From the paper's added value to the simulated pension",
                ("Step, on top of those above", "Gain over a lifestyle fund"),
                [(name, percent(gain, signed=True)) for name, gain in steps.items()],
            ),
        ]
    return blocks


def fairness(run: Evidence) -> list[Block]:
    found = run.found
    if not found.generations:
        return []
    cases: dict[str, Outcomes] = {"The proposal": found}
    cases |= {case.description: case for case in run.group("fairness")}
    lines = {
        name: [each.return_against_market.mean for each in case.generations]
        for name, case in cases.items()
    }
    gaps = {name: max(line) - min(line) for name, line in lines.items()}
    widest = max(gaps, key=gaps.__getitem__)
    years = [each.retires_after_years for each in found.generations]
    uneven = [
        f"“{name}”" for name, gap in gaps.items() if gap > _FAIR_GAP and name != "The proposal"
    ]
    own = gaps["The proposal"]
    words = (
        f"In the proposal, returns are shared {'evenly' if own <= _FAIR_GAP else 'unevenly'} between "
        f"generations. Measured against market value, the best and the worst treated differ by "
        f"{percent(own, 2)} a year in their mean lifetime return, and our test is {percent(_FAIR_GAP)}. "
        f"That test is failed with {' and with '.join(uneven) or 'none of the changes below'}. The "
        f"widest gap is {percent(gaps[widest], 2)}."
    )
    return [
        Answer(words),
        *final_buffer(found),
        Chart(
            "Mean lifetime return, less that at market value", "Retires after years", years, lines
        ),
        run.risk_table("A shrinking scheme, and lasting shifts", run.group("fairness")),
    ]


def cohorts(run: Evidence) -> list[Block]:
    generations = run.found.generations
    if not generations:
        return []
    by_median = sorted(generations, key=lambda each: each.pension_against_market.p50)
    low, high = by_median[0], by_median[-1]
    exposed = max(generations, key=lambda each: each.probability_pension_below_lifestyle)
    return [
        Answer(
            f"Against the same cash at market value, the median first pension runs from "
            f"{percent(low.pension_against_market.p50, 0)} for those who retire after "
            f"{low.retires_after_years} years to {percent(high.pension_against_market.p50, 0)} for "
            f"those who retire after {high.retires_after_years}. The chance of a lower pension than "
            f"in a lifestyle fund is highest, at "
            f"{percent(exposed.probability_pension_below_lifestyle)}, for those who retire after "
            f"{exposed.retires_after_years} years."
        ),
        *simulation.generations(run.given, generations),
    ]


def longevity(run: Evidence) -> list[Block]:
    found, people = run.found, run.people
    if not people or not found.worst_lif_change:
        return []
    usual = median(year.lif_change.p50 for year in found.years if year.lif_change)
    real = (1 + usual) / (1 + run.given.market.inflation) - 1
    words = (
        f"In a median year the income changes by {percent(usual, signed=True)}, so it "
        f"{'keeps up with' if real >= 0 else 'falls behind'} prices ({percent(real, signed=True)} "
        f"after them). Its worst year is {percent(found.worst_lif_change.p5, signed=True)} on one "
        "path in 20"
    )
    if (other := run.alternative) and other.worst_lif_change:
        words += f", or {percent(other.worst_lif_change.p5, signed=True)} in {run.adopted_name}"
    words += "."
    if longer := run.starting("mortality_1_in_200"):
        risk = max(case.probability_protection_fund_exhausted or 0 for case in longer)
        words += (
            f" The promise of an income for life {'fails' if risk > run.given.target else 'holds'} "
            f"after a 1-in-200 fall in mortality: the chance that the fund behind it is ever in "
            f"deficit is then up to {percent(risk)}."
        )
    cases: list[tuple[str, Outcomes]] = [("The proposal", found)]
    cases += [
        (it.description, it)
        for it in longer + run.starting("improvement", "sufficient_deduction", "higher_deduction")
    ]
    rows = [
        (name, chance(case, "protection_fund_exhausted"), money(left.mean), money(left.p99_5))
        for name, case in cases
        if (left := case.real_protection_fund_deficit)
    ]
    headers = ("Case", "Ever in deficit", "Mean deficit at the end", "1-in-200 deficit")
    return [
        Answer(words),
        *simulation.lif_and_protection(found),
        *_deduction(run, float(people.lif.deduction)),
        TableBlock("The LPF, in the first year's money", headers, rows),
    ]


def _deduction(run: Evidence, deduction: float) -> list[str]:
    if (break_even := run.found.break_even_deduction) is None:
        return []
    words = (
        f"On this study's mortality table, the LPF breaks even at a deduction of "
        f"{percent(break_even, 3)}, against the proposal's {percent(deduction, 2)}."
    )
    if raised := run.group("sufficient_deduction"):
        before, after = (
            max(case.probability_protection_fund_exhausted or 0 for case in cases)
            for cases in (run.group("closure"), raised)
        )
        words += (
            f" So when the scheme is closed and run off, it falls into deficit on up to "
            f"{percent(before)} of paths. At "
            f"{percent(sufficient_deduction(run.given, break_even), 2)} that is {percent(after)}."
        )
        is_our_fit = run.people and run.people.mortality_table == MortalityBasis()
        if is_our_fit and break_even - deduction < _WITHIN_OUR_FIT:
            words += (
                " The table is our own fit to Fagan's survivors, so a gap this small comes from "
                "that fit and is no fault in his design."
            )
    return [words]
