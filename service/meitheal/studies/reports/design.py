"""The search for a design, in words."""

import json

from meitheal.studies.reports.burdens import final_buffer, last_generation, price
from meitheal.studies.reports.departures import departures
from meitheal.studies.schemas.design import DesignResult, DesignSearch, Payer, TriedDesign
from meitheal.web.document import (
    Answer,
    Block,
    Document,
    Scatter,
    Section,
    TableBlock,
    Verbatim,
    percent,
)

_PAYERS: dict[Payer, str] = {
    "state": "the State",
    "pensioners_in_a_bad_year": "pensioners in a bad year",
    "every_member": "every member",
    "last_generation": "the last generation",
}


def design_document(given: DesignSearch, found: DesignResult) -> Document:
    both = [found.as_given, found.chosen]
    finding: list[Block] = [Answer(found.verdict)]
    if found.chosen != found.as_given:
        finding += [_cost(found), _table("On the search's paths", found, both)]
    if found.confirmed:
        confirmed = found.confirmed
        finding += [*price(confirmed), *last_generation(confirmed), *final_buffer(confirmed)]
    sections = [Section("Finding", finding), Section("The frontier, and who pays", frontier(found))]
    if found.terms:
        sections.append(Section("The terms to post", terms_to_post(given, found)))
    sections.append(Section("How it was chosen", [*departures(given), *method(given, found)]))
    return Document("A design for the smoothed scheme", sections)


def who_pays(design: TriedDesign) -> str:
    *others, last = [_PAYERS[each] for each in design.payers] or ["nobody in particular"]
    return f"{', '.join(others)} and {last}" if others else last


def _cost(found: DesignResult) -> str:
    before, after = found.as_given, found.chosen
    return (
        f"Who pays: {who_pays(after)}. The {_measure(found).lower()} goes from "
        f"{percent(before.pension)} to {percent(after.pension)}. On the worst path in 20, the worst "
        f"year's return goes from {percent(before.worst_year)} to {percent(after.worst_year)}, and "
        f"the share of years with a negative return goes from "
        f"{percent(before.share_of_years_negative)} to {percent(after.share_of_years_negative)}."
    )


def _measure(found: DesignResult) -> str:
    return "Median pension" if found.pension_year else "Median growth of an account"


def frontier(found: DesignResult) -> list[Block]:
    def point(design: TriedDesign) -> tuple[float, float]:
        return design.worst_year, design.pension

    groups: dict[str, list[TriedDesign]] = {
        "Meets the target": [],
        "Misses it": [],
        "Meets it at the last generation's cost": [],
    }
    meets, misses, moves_loss = groups.values()
    for each in found.frontier:
        if each.probability_external_support > found.target:
            misses.append(each)
        else:
            (moves_loss if "last_generation" in each.payers else meets).append(each)
    marked = {"As given": found.as_given}
    if found.chosen != found.as_given:
        marked["Recommended" if found.meets_target else "Nearest"] = found.chosen
    listed = found.frontier + [each for each in marked.values() if each not in found.frontier]
    steadiness = "Worst year's return, on the worst path in 20"
    whose = (
        f" The pension is the first year's, over earnings, for those who retire after "
        f"{found.pension_year} years. It is lower where members stop contributing."
    )
    return [
        f"Of {len(found.tried)} designs, {len(found.frontier)} are on the frontier: no other is as "
        f"good on support, pension and steadiness at once, and better on one. {len(meets)} of those "
        f"meet the target on the search's paths without moving the loss to the last generation."
        + (whose if found.pension_year else ""),
        Scatter(
            "The frontier: higher and further right is better for members",
            steadiness,
            _measure(found),
            {name: list(map(point, each)) for name, each in groups.items()},
            {name: point(each) for name, each in marked.items()},
        ),
        Scatter(
            "The frontier: what steadiness costs the State",
            steadiness,
            "Chance of support",
            {
                name: [(it.worst_year, it.probability_external_support) for it in each]
                for name, each in groups.items()
            },
            {name: (it.worst_year, it.probability_external_support) for name, it in marked.items()},
        ),
        "The State pays where support is needed more often than the target, or where it fills the "
        "buffer at the start. Pensioners pay in a bad year where a fall reaches their accounts and "
        "instalments faster, and every member pays where the pension is lower. The last generation "
        "pays where the fund meets the buffer's shortfall, which leaves less behind each account.",
        _table("The frontier", found, listed),
    ]


def _table(title: str, found: DesignResult, designs: list[TriedDesign]) -> TableBlock:
    headers = ("Design", "Support needed", _measure(found), "Worst year, 1 in 20")
    more = ("Years negative", "Peak ratio, 1 in 200", "Who pays")
    rows = [
        (
            each.description,
            percent(each.probability_external_support, 2),
            percent(each.pension),
            percent(each.worst_year),
            percent(each.share_of_years_negative),
            percent(each.peak_ratio, 0),
            who_pays(each),
        )
        for each in designs
    ]
    return TableBlock(title, (*headers, *more), rows, is_text=True)


def terms_to_post(given: DesignSearch, found: DesignResult) -> list[Block]:
    lines = [f"  {json.dumps(name)}: {json.dumps(it)}" for name, it in (found.terms or {}).items()]
    blocks: list[Block] = [
        "Send this to PUT /v1/schemes/{scheme}, with your own start month, to run the design as a "
        "live scheme. A scheme that is running already changes its terms by a review.",
        Verbatim("{\n" + ",\n".join(lines) + "\n}"),
    ]
    if (share := found.chosen.settings.equity_share) < 1:
        blocks.append(
            f"The equity share of {percent(share, 0)} is not a term of the books. It is an "
            "instruction to the investment manager."
        )
    if given.fail_safe or given.charge_cut or given.rate_review:
        blocks.append("This study also assumes yearly decisions, which trustees post as reviews.")
    return blocks


def method(given: DesignSearch, found: DesignResult) -> list[Block]:
    blocks: list[Block] = [
        f"Every design met the same {found.search_paths:,} paths of {given.years} years. The design "
        "as given is kept if it meets the target. Otherwise those that meet it with room to spare, "
        "and do not move the loss to the last generation, come first. Of those whose pension is "
        f"within {percent(given.pension_tolerance, 0)} of the best, the steadiest is chosen, with a "
        "preference for fewer changes. It must then pass again on fresh paths, where even the "
        "upper bound on its chance of support must meet the target. The search covers part of a "
        "grid, so a better design may lie between its points."
    ]
    if found.confirmations:
        rows = [
            (
                each.description,
                f"{each.paths:,}",
                percent(each.probability_external_support, 2),
                percent(each.upper_bound, 2),
                "Passes" if each.meets_target else "Fails",
            )
            for each in found.confirmations
        ]
        headers = ("Finalist", "Fresh paths", "Support needed", "Upper bound", "Result")
        blocks.append(TableBlock("Confirmation", headers, rows))
    return blocks
