"""The Council's questions about rare events: 9, 10, 11 and 12."""

import math
from collections.abc import Iterator
from statistics import median

from meitheal.kernel.comparison.pensions import years_to_make_up
from meitheal.kernel.smoothing import years_to_halve_a_gap
from meitheal.studies.reports.burdens import price
from meitheal.studies.reports.feasibility.evidence import Evidence, sentence, support, unmet
from meitheal.studies.schemas.feasibility import Case
from meitheal.studies.schemas.results import Outcomes
from meitheal.web.document import Answer, Block, TableBlock, money, percent


def _middle_fall(run: Evidence) -> Case:
    """The 1-in-200 fall that the remedies are tried on."""
    falls = run.starting("market_1_in_200")
    return falls[len(falls) // 2]


def adjusting(run: Evidence) -> list[Block]:
    fall, weight = _middle_fall(run), float(run.given.smoothing.market_weight)
    words = (
        f"The proposal {'does not absorb' if run.misses(fall) else 'absorbs'} a lasting 1-in-200 "
        f"fall by itself. With a return of {percent(run.found.market.one_in_200)} in year "
        f"{fall.event_year}, support is needed on {support(fall)} of paths."
    )
    cases = {"The proposal": fall}
    if run.alternative and (other := run.case(f"recommended_{fall.name}")):
        words += f" In {run.adopted_name} it is needed on {support(other)}."
        cases[sentence(run.adopted_name)] = other
    for recovering in run.starting("recovering"):
        cases["The proposal, if the fall is made up in 5 years"] = recovering
    rows = [
        (
            name,
            support(case),
            percent(case.peak_ratio.p50, 0),
            percent(case.lowest_monthly_return.p50, 2),
            percent(case.share_of_years_negative),
        )
        for name, case in cases.items()
    ]
    headers = (
        "Design",
        "Support needed",
        "Median peak ratio",
        "Median worst month",
        "Years negative",
    )
    half = years_to_halve_a_gap(weight)
    pace = "never closes" if math.isinf(half) else f"takes {half:.1f} years to halve"
    return [
        Answer(words),
        f"At a weight of {percent(weight)} a month, the formula {pace} a gap between smoothed and "
        "market value. Until it has, each net exit draws on the buffer.",
        TableBlock(f"After a 1-in-200 fall in year {fall.event_year}", headers, rows),
    ]


def black_swans(run: Evidence) -> list[Block]:
    found, design = run.found, run.found.design
    words = (
        "The formula can include such a factor: a higher weight, or a cap, once the ratio is high."
    )
    if design and design.meets_target and run.alternative:
        new, old = design.chosen.settings, design.as_given.settings
        names = ("stressed_above_ratio", "stressed_market_weight", "ratio_cap")
        is_used = any(getattr(new, name) not in (None, getattr(old, name)) for name in names)
        words += (
            f" It should: the recommended design has one, and the chance of support goes from "
            f"{support(found)} to {support(run.alternative)}."
            if is_used
            else " The search found a better remedy in other terms, and does not recommend one."
        )
    elif design and design.meets_target:
        words += " On these assumptions, the proposal meets the target without adding one."
    elif design:
        words += " Within the ranges tried, none was confirmed to meet the target."
    return [
        Answer(words),
        "Such a factor waits for the ratio, so nobody must judge whether an event is a black swan. "
        "The remedies below are those that the trustees could apply after the event.",
        *_remedies(run),
        run.risk_table("1-in-25 events", run.group("1_in_25")),
    ]


def _remedies(run: Evidence) -> Iterator[str]:
    fall, (other,) = _middle_fall(run), run.starting("fail_safe", "no_fail_safe")
    plain, guarded = (other, fall) if other.name.startswith("no_") else (fall, other)
    after = f"After a 1-in-200 fall in year {fall.event_year}, the trustees' fail-safe"
    if not guarded.charge_rise.mean:
        yield f"{after} is never used."
    else:
        yield (
            f"{after} takes {_support_changes(plain, guarded)}. Members pay for it: the yearly "
            f"charge ends {percent(guarded.charge_rise.mean, 2)} of the fund higher on average."
        )
    for quicker in run.starting("quicker"):
        yield (
            f"Tripling the weight for five years takes {_support_changes(fall, quicker)}. On the "
            f"median path, the worst month's return goes from "
            f"{percent(fall.lowest_monthly_return.p50, 2)} to "
            f"{percent(quicker.lowest_monthly_return.p50, 2)}."
        )


def _support_changes(before: Outcomes, after: Outcomes) -> str:
    return (
        f"the chance of support from {support(before)} to {support(after)}, and its mean from "
        f"{money(before.real_external_support.mean)} to {money(after.real_external_support.mean)}"
    )


def cost_to_the_state(run: Evidence) -> list[Block]:
    found, severe = run.found, run.group("1_in_200")
    worst = max(severe, key=unmet)
    words = f"The buffer misses the target after {sum(map(run.misses, severe))} of the {len(severe)} events below."
    if unmet(worst):
        words += (
            f" The costliest is “{worst.description}”. Support, unpaid benefits and any deficit of "
            f"the LPF then come to {money(unmet(worst))} on average, against {money(unmet(found))} "
            f"without it. Support alone is {money(worst.real_external_support.p99_5)} on the worst "
            "path in 200."
        )
    else:
        words += " None calls on any money from outside."
    blocks: list[Block] = [
        Answer(words),
        f"A market fall replaces one year's return, on every path, with "
        f"{percent(found.market.one_in_200)}. Unless a case says otherwise, it is never made up. A "
        "fall in mortality lasts. An event can lower the mean support, since it may also leave a "
        "smaller fund to support.",
        *price(found),
        run.risk_table("1-in-200 events", severe),
    ]
    if run.alternative:
        title = f"{sentence(run.adopted_name)}, under the same falls and in other markets"
        blocks.append(run.risk_table(title, run.group("recommended"), with_base=False))
    return blocks


def cost_to_members(run: Evidence) -> list[Block]:
    found, people = run.found, run.people
    if not people or not found.generations:
        return []
    designs: list[tuple[str, Outcomes, str]] = [("the proposal", found, "market_1_in_200")]
    if run.alternative:
        designs.append((run.adopted_name, run.alternative, "recommended_market_1_in_200"))
    rules = people.member_rules
    last = rules.contribution_rates[-1]
    paid = float(last.employee + last.employer + last.state)
    growth = median(year.declared_return.p50 for year in found.years) - run.given.market.wage_growth
    drawn = max(people.drawdown_rate * (1 - float(rules.gratuity_rate)), 1e-9)  # of a fund, a year
    rows, answers = [], []
    for name, base, falls in designs:
        hits = []
        for case in run.starting(falls):
            loss, year, before, after = _hardest_hit(base, case)
            work = years_to_make_up(after / drawn, before / drawn, paid, growth)
            shown = "never" if math.isinf(work) else f"{work:.1f}"
            hits.append((loss, shown))
            rows.append(
                (
                    f"{sentence(name)}. {case.description}",
                    str(year),
                    percent(loss, signed=True),
                    shown,
                )
            )
        loss, shown = min(hits)
        remedy = (
            "no further work would make up"
            if shown == "never"
            else f"{shown} more years of work would make up"
        )
        answers.append(
            f"In {name}, the hardest-hit generation loses {percent(-loss, 0)} of its median pension, "
            f"which {remedy}."
            if loss < 0
            else f"In {name}, no generation that is reported has a lower median pension."
        )
    headers = ("Event", "Hardest hit: retires after years", "Median pension", "More years of work")
    return [
        Answer(
            f"Smoothing delays a lasting 1-in-200 fall, but members bear it. {' '.join(answers)}"
        ),
        f"The last column assumes that contributions of {percent(paid)} of earnings go on, and that "
        f"the account earns {percent(growth)} a year over wages, as it does at the median. Those "
        "who have retired cannot make it up: they draw less, or for less long.",
        TableBlock("A 1-in-200 market fall that lasts", headers, rows),
    ]


def _hardest_hit(base: Outcomes, shocked: Outcomes) -> tuple[float, int, float, float]:
    """The change in its median pension, its year, and that pension before and after."""
    changes = []
    for plain, hit in zip(base.generations, shocked.generations, strict=True):
        before, after = plain.smoothed_pension.p50, hit.smoothed_pension.p50
        changes.append(
            (after / before - 1 if before else 0, hit.retires_after_years, before, after)
        )
    return min(changes)
