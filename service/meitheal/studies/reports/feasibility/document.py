"""The report's order: the verdict, the bridge, the Pensions Council's questions, and the rest."""

from collections.abc import Callable

from meitheal.studies.reports import design, simulation
from meitheal.studies.reports.feasibility import (
    assumptions,
    bridge,
    comparisons,
    lessons,
    members,
    tails,
    verdict,
)
from meitheal.studies.reports.feasibility.evidence import Evidence
from meitheal.studies.schemas.feasibility import Feasibility, FeasibilityResult
from meitheal.web.document import Block, Document, Section

_QUESTIONS: dict[str, Callable[[Evidence], list[Block]]] = {
    "How far does it rely on its assumptions, and are they reasonable?": assumptions.reliance,
    "What drives its outperformance?": members.outperformance,
    "What are its risks?": assumptions.risks,
    "What if the assumptions are wrong?": assumptions.if_wrong,
    "What are the limits of the modelling?": assumptions.limits,
    "Does it share returns fairly, even as it shrinks or markets shift?": members.fairness,
    "What are the risks and rewards for each generation?": members.cohorts,
    "Does the longevity option give a reliable and stable income?": members.longevity,
    "Can it adjust to a 1-in-200 event?": tails.adjusting,
    "Can or should the formula allow for black swans?": tails.black_swans,
    "Is the buffer enough after a 1-in-200 event, and what would the State pay?": tails.cost_to_the_state,
    "What would it cost members?": tails.cost_to_members,
    "What are the lessons for policy?": lessons.lessons,
    "What else should the Council know?": lessons.observations,
}


def feasibility_document(given: Feasibility, found: FeasibilityResult) -> Document:
    run = Evidence(given, found)
    sections: dict[str, list[Block]] = {
        "The verdict": verdict.first_page(run),
        "From our result to Fagan's": bridge.bridge(run),
        **{
            f"Question {number}. {question}": answer(run)
            for number, (question, answer) in enumerate(_QUESTIONS.items(), start=1)
        },
        "The comparison with the government's design": comparisons.government(run),
        "The acid test: closure, and the run-off to zero": comparisons.acid_test(run),
        "Changing p and i": [
            "p is the weight that each month's return gives to market value, and i is the expected return.",
            run.risk_table("The formula's two parameters", run.group("formula")),
        ],
        "The proposal against its own aims": bridge.aims(run),
    }
    if found.design and len(found.design.tried) > 1:
        blocks = [*design.method(given, found.design), *design.frontier(found.design)]
        sections["The other designs, and who pays for each"] = blocks
    if found.design and found.design.terms:
        sections["The terms to post"] = design.terms_to_post(given, found.design)
    sections["What was run"] = simulation.what_was_run(given, found)
    return Document(
        "Feasibility of the smoothed scheme",
        [Section(name, blocks or [_why_empty(run)]) for name, blocks in sections.items()],
        opens_with_summary=True,
    )


def _why_empty(run: Evidence) -> str:
    if not run.people:
        return "This needs a population of members, and the study was given a fixed cashflow."
    if not run.found.design:
        return "This study ran before Meitheal could answer this. Run it again."
    return "No generation of contributors that is reported retires within this run."
