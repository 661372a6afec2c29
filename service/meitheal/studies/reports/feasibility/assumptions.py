"""The Council's questions about assumptions, risks and the model: 1, 3, 4 and 5."""

from meitheal.kernel.cdc.valuation import mean_return
from meitheal.studies.reports import simulation
from meitheal.studies.reports.feasibility.evidence import Evidence, sentence, support
from meitheal.web.document import Answer, Block, Points, TableBlock, money, percent

_PAPERS_PREMIUM = 0.04


def reliance(run: Evidence) -> list[Block]:
    found, rows, cases = run.found, [], []
    for assumption, value, ground, name in _key_assumptions(run):
        if case := run.case(name):
            cases.append((assumption, case))
            rows.append((assumption, value, ground, case.description, support(case)))
    base = found.probability_external_support
    cases.sort(key=lambda each: -abs(each[1].probability_external_support - base))
    moves = [
        f"{assumption.lower()} ({support(case)} with “{case.description}”)"
        for assumption, case in cases[:3]
        if case.probability_external_support != base
    ]
    words = f"No assumption below moves the chance of support from {support(found)}."
    if moves:
        words = f"The chance of support, {support(found)}, relies most on: {'; '.join(moves)}."
    headers = ("Assumption", "Value", "Ground", "If instead", "Support needed")
    return [
        Answer(f"{words} {_premium(run)}"),
        *_median_or_mean(run),
        TableBlock("The key assumptions", headers, rows, is_text=True),
    ]


def _key_assumptions(run: Evidence) -> list[tuple[str, str, str, str]]:
    """Each with its value, its ground and the case that varies it."""
    given, market, ours = run.given, run.found.market, "Ours, with no source"
    is_model = given.market.model in ("lognormal", "mean_reverting")
    model = sentence(given.market.model.replace("_", "-"))
    listed = [
        (
            "Equity returns",
            f"Median {percent(market.median_return)}",
            "Fagan expects 5.5%" if is_model else "The data given",
            "reading_return_as_mean" if run.case("reading_return_as_mean") else "returns_lower",
        ),
        (
            "Volatility",
            percent(market.volatility),
            ours if is_model else "The data given",
            "more_volatile",
        ),
        ("Recovery after falls", model, "The model chosen", "reading_mean_reverting"),
        (
            "The buffer's margin",
            percent(float(given.buffer.margin), 2),
            "Fagan gives 0.2%",
            "half_margin",
        ),
    ]
    if people := run.people:
        listed += [
            ("Members who stop paying", percent(people.stopping_share, 0), ours, "nobody_stops"),
            (
                "Drawdown",
                percent(people.drawdown_rate),
                "Fagan allows 3% to 8%",
                "highest_drawdown",
            ),
            ("Running costs", percent(people.cost_rate, 2), "Fagan gives 0.3%", "higher_cost_rate"),
            ("Mortality", people.mortality_table.table, "The table given", "improvement"),
        ]
    return listed


def _premium(run: Evidence) -> str:
    market = run.found.market
    premium = mean_return(market.median_return, market.volatility) - run.given.market.bond_yield
    gap = round(premium - _PAPERS_PREMIUM, 3)
    how = "as much as" if abs(gap) < 0.003 else "more than" if gap > 0 else "less than"
    return (
        f"This study expects equities to beat bonds by {percent(premium)} a year, which is {how} "
        f"the {percent(_PAPERS_PREMIUM, 0)} that Fagan takes as the experts' consensus."
    )


def _median_or_mean(run: Evidence) -> list[Block]:
    lower, other = run.case("reading_return_as_mean"), run.case("recommended_return_as_mean")
    if not lower:
        return []
    words = (
        "The papers give an expected return, and this study uses its figure as a median, which is "
        f"the kinder reading. If {lower.description}, the proposal needs support on "
        f"{support(lower)} of paths, against {support(run.found)}."
    )
    if other and run.alternative:
        words += f" {sentence(run.adopted_name)} then needs it on {support(other)}."
    if pension := run.pension(lower):
        words += (
            f" The proposal's median pension is then {percent(pension)} of earnings, against "
            f"{percent(run.pension(run.found))}."
        )
    return [words]


def risks(run: Evidence) -> list[Block]:
    found = run.found
    borne = [
        f"Members see a negative return in {percent(found.share_of_years_negative)} of years.",
        f"Contributors at some time pay 150% of market value or more on "
        f"{percent(found.probability_ratio_above_150)} of paths.",
        f"The State must pay on {support(found)} of paths.",
    ]
    if uncovered := found.final_uncovered_share:
        borne.append(
            f"On the worst path in 200, the last generation ends the run with "
            f"{percent(uncovered.p99_5, 0)} of its accounts not covered by the fund or the buffer."
        )
    return [
        Answer(f"Smoothing moves market risk about, and does not remove it. {' '.join(borne)}"),
        *simulation.returns_and_ratio(found),
        *simulation.buffer_and_support(found),
    ]


def if_wrong(run: Evidence) -> list[Block]:
    found, cases = run.found, run.group("sensitivity", "reading")
    worst = max(cases, key=lambda case: case.probability_external_support)
    words = (
        f"The proposal misses the target in {sum(map(run.misses, cases))} of the {len(cases)} cases "
        "below."
    )
    if worst.probability_external_support > found.probability_external_support:
        words += (
            f" “{worst.description}” does the State most harm: the chance of support goes from "
            f"{support(found)} to {support(worst)}."
        )
    if base := run.pension(found):
        poorest = min(cases, key=lambda case: run.pension(case) or base)
        words += (
            f" “{poorest.description}” does members most harm: the median pension goes from "
            f"{percent(base)} to {percent(run.pension(poorest))} of earnings."
        )
    return [
        Answer(words),
        "Every case has the same seed. Amounts are in the first year's money. The LPF is the "
        "Longevity Protection Fund of question 8.",
        run.risk_table("One assumption at a time", cases),
    ]


def limits(run: Evidence) -> list[Block]:
    given, found = run.given, run.found
    sampling = f"With {given.paths:,} paths, the 1-in-200 figures cannot be trusted."
    if tail := given.paths // 200:
        sampling = f"Each 1-in-200 figure rests on the worst {tail:,} of {given.paths:,} paths."
    words = (
        f"Sampling error in the chance of support is "
        f"{100 * found.probability_external_support_standard_error:.1f} points."
    )
    if other := run.case("reading_mean_reverting"):
        moved = abs(other.probability_external_support - found.probability_external_support)
        matters = moved > 2 * found.probability_external_support_standard_error
        words += (
            f" The choice of market model matters {'more' if matters else 'no more'}: with "
            f"“{other.description}”, that chance goes from {support(found)} to {support(other)}."
        )
    reacts = given.fail_safe or given.rate_review or given.charge_cut
    points = [
        f"{sampling} Standard errors cover sampling alone.",
        f"The market model is {given.market.model.replace('_', '-')}, with a yearly volatility of "
        f"{percent(found.market.volatility)}. A model whose falls are never made up is hard on "
        "smoothing, and one that reverts to a mean is kind to it. A history study shows what "
        "wars and inflations have done.",
        f"The trustees react only {'by fixed rules' if reacts else 'where a case says so'}. Real "
        "ones could wind the scheme up. Support is never repaid, even if the buffer later recovers.",
    ]
    if people := run.people:
        points.append(
            f"Members are alike: all join at {people.entry_age}, earn the same and retire at "
            f"{people.retirement_age}. Deaths follow the table {people.mortality_table.table} with no "
            f"chance variation. When a contribution buys less than a lifestyle fund would, "
            f"{percent(people.stopping_share, 0)} of that generation stop paying. That share, the "
            f"{people.entrants:,.0f} entrants a year, their earnings and fixed costs of "
            f"{money(people.fixed_costs)} are assumptions with no source."
        )
    return [Answer(words), Points(points)]
