"""The first page: the verdict, the recommended design and what it costs members."""

from collections.abc import Callable, Iterator

from meitheal.studies.reports.design import who_pays
from meitheal.studies.reports.feasibility.evidence import Evidence, plainly, sentence, support
from meitheal.studies.reports.parts import share_text
from meitheal.studies.schemas.design import DesignResult
from meitheal.studies.schemas.results import Outcomes
from meitheal.studies.trials import NOTICEABLE_RETURN, caveat
from meitheal.web.document import Answer, Block, Points, TableBlock, money, percent


def first_page(run: Evidence) -> list[Block]:
    design = run.found.design
    if not design:
        return [
            Answer(_proposal(run)),
            "This study ran before Meitheal searched for designs. Run it again for a recommendation.",
        ]
    blocks: list[Block] = [Answer(f"{_proposal(run)} {_advice(run, design)}")]
    if other := run.alternative:
        blocks.append(_cost(run, design, other))
    cautions = Points(list(_cautions(run)))
    return [*blocks, _side_by_side(run, design), "The Council should also know that:", cautions]


def _proposal(run: Evidence) -> str:
    found, given = run.found, run.given
    need = (
        f"Over {given.years} years, the State must support it on {support(found)} of "
        f"{given.paths:,} simulated paths, against a target of {run.target}."
    )
    if found.probability_external_support > given.target:
        return f"As proposed, the scheme cannot stand without the State. {need}"
    if run.misses(found):
        return (
            "As proposed, the scheme cannot stand without outside money: benefits exceed all that "
            f"it holds on {percent(found.probability_run_out)} of paths."
        )
    if not run.has_net_exit:
        return (
            f"This run does not test the scheme. In its {given.years} years, benefits never exceed "
            "contributions over a whole year, so the buffer is hardly called on."
        )
    if found.design and (run.alternative or not found.design.meets_target):
        return f"As proposed, the scheme is too near the limit to be confirmed. {need}"
    return f"As proposed, the scheme stands without the State. {need}"


def _advice(run: Evidence, design: DesignResult) -> str:
    if not design.meets_target:
        return f"We recommend no design. {design.verdict}"
    if not run.alternative and (not run.has_net_exit or run.misses(run.found)):
        return "We can make no recommendation from it."
    last = design.confirmations[-1]
    proof = (
        f"On {last.paths:,} fresh paths it needs support on "
        f"{percent(last.probability_external_support, 2)}, or at most {percent(last.upper_bound, 2)} "
        "once sampling error is allowed for."
    ) + caveat(design.chosen)
    if not run.alternative:
        return f"We recommend no change to its terms. {proof}"
    return f"We recommend a change: {plainly(design)}. {proof}"


def _cost(run: Evidence, design: DesignResult, other: Outcomes) -> str:
    found = run.found
    words = f"In {run.adopted_name}, the cost falls on {who_pays(design.chosen)}."
    if (before := run.pension(found)) and (after := run.pension(other)):
        moves = "falls" if after < before else "rises"
        words += (
            f" The median pension {moves} from {percent(before)} to {percent(after)} of earnings."
            if percent(before) != percent(after)
            else f" The median pension stays at {percent(after)} of earnings."
        )
    steady = [run.pension(it) for it in map(run.case, ("nobody_stops", "own_rates")) if it]
    if len(steady) == 2 and steady[0] and run.people and run.people.stopping_share:
        words += (
            " Some members stop paying after a fall; if none did, the pension would go from "
            f"{percent(steady[0])} to {percent(steady[1])}."
        )
    if found.lowest_yearly_return and other.lowest_yearly_return:
        before, after = found.lowest_yearly_return.p5, other.lowest_yearly_return.p5
        how = "Bad years are no sharper"
        how = "Bad years are sharper" if after < before - NOTICEABLE_RETURN else how
        words += (
            f" {how}: on one path in 20, the worst year credits {percent(after)} or less, against "
            f"{percent(before)} in the proposal. An income for life moves with that return."
        )
    return words


def _side_by_side(run: Evidence, design: DesignResult) -> TableBlock:
    def worst_year(level: str) -> Callable[[Outcomes], str]:
        return lambda case: percent(getattr(case.lowest_yearly_return, level))

    measures: dict[str, Callable[[Outcomes], str]] = {
        "Paths on which the State must pay": support,
        "What it pays on the worst path in 200": lambda it: money(it.real_external_support.p99_5),
        "Years with a negative return": lambda it: percent(it.share_of_years_negative),
        "Worst month, on the median path": lambda it: percent(it.lowest_monthly_return.p50),
        "Worst year, on the median path": worst_year("p50"),
        "Worst year, on the worst path in 20": worst_year("p5"),
    }
    if run.pension_year:
        name = f"Median pension over earnings, retiring after {run.pension_year} years"
        measures[name] = lambda it: percent(run.pension(it))
    cases: dict[str, Outcomes] = {"The proposal": run.found}
    prices = [run.found.guarantee_value]
    if run.alternative:
        cases[sentence(run.adopted_name)] = run.alternative
        prices.append(design.confirmed.guarantee_value if design.confirmed else None)
    rows = [(name, *map(measure, cases.values())) for name, measure in measures.items()]
    if prices[0] is not None:
        shown = ("n/a" if each is None else money(each) for each in prices)
        rows.insert(2, ("The market price of the State's guarantee", *shown))
    return TableBlock("On the same paths, in the first year's money", ("Measure", *cases), rows)


def _cautions(run: Evidence) -> Iterator[str]:
    name = run.adopted_name
    harsher = {
        f"if {case.description}": case for case in run.starting("recommended_return_as_mean")
    }
    falls = run.starting("recommended_market_1_in_200")
    worst = max(falls, key=lambda case: case.probability_external_support)
    harsher[f"if every path has a 1-in-200 fall in year {worst.event_year}"] = worst
    tests = [
        f"{'misses' if run.misses(case) else 'meets'} the target {when} (support on {support(case)} of paths)"
        for when, case in harsher.items()
    ]
    yield (
        f"{sentence(name)} {'. It '.join(tests)}. All of this holds only as far as the market model "
        "does (questions 1, 5 and 11)."
    )
    if endings := run.group("recommended_acid_test"):
        worst = max(endings, key=lambda case: case.probability_shortfall)
        yield (
            f"If it is closed and run off, it {'misses' if run.misses(worst) else 'meets'} the target: "
            f"outside money is needed on up to {share_text(worst.probability_shortfall)} of paths "
            "(the acid test)."
        )
    deficits = [it.real_protection_fund_deficit for it in run.starting("mortality_1_in_200")]
    if deficit := max((each.mean for each in deficits if each), default=0):
        yield (
            "Longevity is a separate risk, which is not counted as support. A 1-in-200 fall in "
            f"mortality leaves the incomes for life up to {money(deficit)} short on average "
            "(question 8)."
        )
    if share := (run.alternative or run.found).final_buffer_share:
        yield (
            f"On the median path the buffer, which pays leavers when accounts exceed assets, ends at "
            f"{percent(share.p50, 0)} of members' accounts. No pension includes it (question 6)."
        )
