"""The Council's last two questions: the lessons for policy, and whatever else we saw."""

from collections.abc import Iterator

from meitheal.studies.follow_ups import sufficient_deduction
from meitheal.studies.reports import burdens
from meitheal.studies.reports.design import who_pays
from meitheal.studies.reports.feasibility.evidence import Evidence, plainly, sentence, support
from meitheal.web.document import Answer, Block, Points, money, percent


def lessons(run: Evidence) -> list[Block]:
    found, design = run.found, run.found.design
    if not design:
        return []
    if not run.has_net_exit:
        words = (
            "Run the study until benefits exceed contributions before drawing any lesson from it."
        )
    elif not design.meets_target:
        words = (
            "Do not adopt the scheme without a State guarantee: no design that was tried is "
            "confirmed to do without one."
        )
    elif run.alternative:
        words = (
            "Do not adopt the proposal as it stands. Write this into its rules from the start: "
            f"{plainly(design)}."
        )
    elif run.misses(found):
        words = "Do not adopt the proposal as it stands: its benefits can exceed all that it holds."
    else:
        words = "On these assumptions the proposal can be adopted as it stands."
    return [Answer(words), Points(list(_lessons(run)))]


def _lessons(run: Evidence) -> Iterator[str]:
    found, design = run.found, run.found.design
    assert design
    if run.misses(found) and found.guarantee_value:
        yield (
            f"If the proposal is adopted unchanged, say who stands behind it. That guarantee is worth "
            f"{money(found.guarantee_value)}, or {percent(found.guarantee_yearly_charge, 3)} of the "
            "fund a year."
        )
    adopted = run.alternative or found
    if run.alternative:
        yield f"Tell members who pays in {run.adopted_name}: {who_pays(design.chosen)}."
    if adopted.probability_negative_year > run.given.target:
        yield (
            f"Do not present the account as a deposit. In {run.adopted_name}, "
            f"{percent(adopted.share_of_years_negative)} of years have a negative return."
        )
    if run.misses(found) and (steady := run.case("nobody_stops")):
        gain = found.probability_external_support - steady.probability_external_support
        if gain > 2 * found.probability_external_support_standard_error:
            yield (
                "Keep members contributing after a fall. If nobody stops, the proposal's chance of "
                f"support goes from {support(found)} to {support(steady)}."
            )
    if failing := [case for case in run.group("recommended_acid_test") if run.misses(case)]:
        yield (
            f"Do not close the scheme without a plan to meet its cost. In {run.adopted_name}, closure "
            f"needs outside money on up to {percent(max(it.probability_shortfall for it in failing))} of paths."
        )
    if deduction := sufficient_deduction(run.given, found.break_even_deduction):
        yield (
            "Price the longevity option on the members' own mortality, and review it. On this "
            f"study's table it needs a deduction of {percent(deduction, 2)}."
        )
    if (share := adopted.final_buffer_share) and share.p50 > 0.5:
        yield (
            f"Decide in advance who owns a surplus. In {run.adopted_name}, the median buffer ends at "
            f"{percent(share.p50, 0)} of members' accounts."
        )
    yield "Run this study again when the assumptions of question 1 change."


def observations(run: Evidence) -> list[Block]:
    cases, base = run.group("policy"), run.case("recommended")
    if not cases or not base:
        return []
    failing = [f"“{case.description}”" for case in cases if run.misses(case)]
    words = (
        f"The papers suggest refinements that they do not test. Added one at a time to "
        f"{run.adopted_name}, {len(cases) - len(failing)} of these {len(cases)} meet the target."
    )
    if 0 < len(failing) < len(cases):
        words += f" It is missed with {' and with '.join(failing)}."
    points = []
    if quarterly := run.case("quarterly"):
        points.append(
            "Quarterly valuation gathers three months' news into one. The median path's worst month "
            f"goes from {percent(base.lowest_monthly_return.p50)} to "
            f"{percent(quarterly.lowest_monthly_return.p50)}."
        )
    if cut := run.case("charge_cut"):
        points.append(
            f"Cutting the charge takes the median final buffer from "
            f"{money(base.real_final_buffer.p50)} to {money(cut.real_final_buffer.p50)}."
        )
        if cut.real_final_buffer.p50 > 0.99 * base.real_final_buffer.p50 > 0:
            points[-1] += " It hardly shrinks, if at all: a lower charge also spares the buffer."
        if cut.generations:
            before, after = (it.generations[-1].smoothed_pension.p50 for it in (base, cut))
            points[-1] += (
                f" The last generation's median pension goes from {percent(before)} to "
                f"{percent(after)} of earnings."
            )
    if review := run.case("rate_review"):
        points.append(
            f"Reviewing the expected return i each year takes the chance of support from "
            f"{support(base)} to {support(review)}. A higher i leaves smoothed value higher against "
            "market value, and so draws more on the buffer."
        )
    points += [_costs(run)] if run.people else []
    first = base.model_copy(update={"description": sentence(run.adopted_name)})
    return [
        Answer(words),
        Points(points),
        run.risk_table("The papers' refinements", [first, *cases], with_base=False),
        *(burdens.transfers(run.found.transfers) if run.found.transfers else []),
    ]


def _costs(run: Evidence) -> str:
    years = run.found.years
    debts = [year.cost_debt.p50 / year.price_index.p50 for year in years if year.cost_debt]
    if not any(debts):
        return "On the median path, the charge always covers the running costs."
    last = max(year.year for year, debt in zip(years, debts, strict=True) if debt)
    end = "is still owed when the run ends" if debts[-1] else f"is repaid in year {last + 1}"
    return (
        "Running costs above the charge must be borrowed. At the median the debt peaks at "
        f"{money(max(debts))} in the first year's money, and {end}."
    )
