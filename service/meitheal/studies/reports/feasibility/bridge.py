"""From this study's result to Fagan's, and the proposal against its own aims."""

from itertools import pairwise

from meitheal.studies.reports.feasibility.evidence import Evidence, support
from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.feasibility import Case
from meitheal.studies.schemas.results import Outcomes
from meitheal.studies.variants import PAPERS_YEARS
from meitheal.web.document import Answer, Block, TableBlock, percent

_PAPERS_PATHS = 2000
_SELF_SUFFICIENT = "no outside money is needed"
_WHY = {
    "bridge_nobody_stops": "Fagan takes cashflows to be independent of markets. Here, some members "
    "stop paying when a contribution buys less than it costs, which is when the fund most needs it.",
    "bridge_years": "His runs end soon after benefits first exceed contributions.",
    "bridge_cashflow": "His net cashflow peaks after 17.5 years, reaches zero after 49 and stays "
    "mild to year 60. We draw straight lines through those points, since he gives only a chart.",
    "bridge_funding": "His 2021 note starts the buffer later than his 2022 paper does.",
}


def bridge(run: Evidence) -> list[Block]:
    steps = run.group("bridge")
    if not steps:
        return []
    cases: list[Outcomes] = [run.found, *steps]
    changes = [
        after.probability_external_support - before.probability_external_support
        for before, after in pairwise(cases)
    ]
    rows = [("This study", chance(run.found, "external_support"), "", "")]
    rows += [
        (
            it.description,
            chance(it, "external_support"),
            percent(change, signed=True).rstrip("%"),
            _WHY[it.name],
        )
        for it, change in zip(steps, changes, strict=True)
    ]
    words = (
        f"Fagan (2022) found no call on the State in {_PAPERS_PATHS:,} runs. Moving from our basis "
        f"to his takes the chance of support from {support(run.found)} to {support(steps[-1])}."
    )
    if min(changes) < 0:
        words += f" The largest step is “{steps[changes.index(min(changes))].description}”."
    if steps[-1].years_run < PAPERS_YEARS:
        words += f" The scenarios end before his {PAPERS_YEARS} years do, so this is no test of his result."
    elif calls := round(steps[-1].probability_external_support * _PAPERS_PATHS):
        words += (
            f" That still leaves about {calls:,} calls in {_PAPERS_PATHS:,} runs, which we cannot "
            "trace further without his market model and his exact cashflow."
        )
    else:
        words += " On his basis, we agree with him."
    headers = ("Step, on top of those above", "Support needed", "Change, in points", "Why")
    blocks: list[Block] = [
        Answer(words),
        _how_it_works(run),
        TableBlock("The bridge", headers, rows, is_text=True),
    ]
    exits = (it.year for it in run.found.years if it.net_cashflow and it.net_cashflow.p50 < 0)
    if first := next(exits, None):
        blocks.append(
            f"On our median path, benefits first exceed contributions in year {first}. Pensions "
            "here grow with the returns that accounts have earned, and his cashflow is fixed."
        )
    if guarded := run.case("with_fail_safe"):
        blocks.append(
            "Fagan's design also lets the trustees raise the charge when the buffer runs low. With "
            f"that fail-safe, on our basis, support is needed on {support(guarded)} of paths, so the "
            f"proposal {'misses' if run.misses(guarded) else 'meets'} the target with it. The "
            f"yearly charge ends {percent(guarded.charge_rise.mean, 2)} higher on average."
        )
    return blocks


def _how_it_works(run: Evidence) -> str:
    return (
        "Members' accounts are credited with a smoothed return, which gives the month's market value "
        f"a weight of {percent(float(run.given.smoothing.market_weight))}. After a lasting fall the "
        "accounts stand above the assets, and the ratio is the one over the other. Once benefits "
        "exceed contributions, a buffer pays that gap to those who leave. Support is what the State "
        "must put in when the buffer is empty. A figure after ± is a standard error, in points."
    )


def aims(run: Evidence) -> list[Block]:
    found = run.found
    listed = {
        "negative_month": "No month has a negative return (the paper's ideal)",
        "ratio_above_170": "The ratio stays below 170%, where even the young should stop paying",
        "shortfall": _SELF_SUFFICIENT.capitalize(),
    }
    tests: list[tuple[str, Outcomes, str]] = [(aim, found, name) for name, aim in listed.items()]
    # A deficit that comes only from our mortality fit is no fault of the proposal's: see question 8.
    endings = run.group("sufficient_deduction") or run.group("closure")
    if found.worst_lif_change:
        aim = "The Longevity Protection Fund (LPF) is never in deficit"
        tests.append((aim, run.case("sufficient_deduction") or found, "protection_fund_exhausted"))
    to_the_end = {"shortfall": _SELF_SUFFICIENT, "protection_fund_exhausted": "the LPF lasts"}
    tests += [
        (f"{case.description}: {aim}", case, name)
        for case in endings
        for name, aim in to_the_end.items()
    ]
    rows = [(aim, chance(case, name), _verdict(run, case, name)) for aim, case, name in tests]
    words = (
        f"The proposal misses {sum(row[2] == 'Fails' for row in rows)} of these {len(rows)} aims of "
        f"Fagan (2022). The test is ours: an aim fails if the chance of missing it at some time in "
        f"the run is above {run.target}."
    )
    if run.group("sufficient_deduction"):
        words += (
            " The LPF and the closures are tested at the deduction that question 8 finds is needed."
        )
    return [
        words,
        TableBlock("The proposal's aims", ("Aim", "Chance of missing it", "Verdict"), rows),
    ]


def _verdict(run: Evidence, case: Outcomes, name: str) -> str:
    if getattr(case, f"probability_{name}") > run.given.target:
        return "Fails"
    if isinstance(case, Case) and case.is_cut_short:
        return "Untested: the run ends first"
    if name == "shortfall" and not isinstance(case, Case) and not run.has_net_exit:
        return "Untested: no net exit"
    return "Holds" if run.given.paths * run.given.target >= 1 else "Too few paths"
