"""The comparison with the government's design, and the acid test of closure."""

from meitheal.studies.reports.feasibility.evidence import Evidence, sentence, support
from meitheal.studies.reports.parts import chance, share_text
from meitheal.studies.reports.simulation import real_fan
from meitheal.studies.schemas.feasibility import Case
from meitheal.studies.schemas.policies import ClosingConversionRule
from meitheal.studies.schemas.results import Distribution
from meitheal.web.document import Answer, Block, Chart, TableBlock, money, percent


def government(run: Evidence) -> list[Block]:
    enacted, own = run.case("enacted_rates"), run.case("own_rates")
    if not (enacted and own and run.people):
        return []
    same, cheaper = run.generation(enacted), run.generation(own)
    if not (same and cheaper and same.lifestyle_pension.p50):
        return []
    name, fund, last = (
        run.adopted_name,
        run.given.government_fund,
        run.people.member_rules.contribution_rates[-1],
    )
    rate = percent(float(last.employee + last.employer + last.state))
    theirs = same.lifestyle_pension

    def against(ours: Distribution) -> str:
        gain = ours.p50 / theirs.p50 - 1
        return f"{percent(abs(gain), 0)} {'higher' if gain >= 0 else 'lower'}"

    def row(design: str, pension: Distribution, state: str) -> tuple[str, ...]:
        return (design, *(percent(each) for each in (pension.p5, pension.p50, pension.p95)), state)

    rows = [
        row("The government's design", theirs, "No guarantee"),
        row(f"{sentence(name)}, at the same rates", same.smoothed_pension, support(enacted)),
        row(f"{sentence(name)}, at {rate} of earnings", cheaper.smoothed_pension, support(own)),
    ]
    headers = ("Design", "Worst path in 20", "Median", "Best path in 20", "Support needed")
    lines = {
        sentence(name): [each.smoothed_pension.p50 for each in enacted.generations],
        "The government's design": [each.lifestyle_pension.p50 for each in enacted.generations],
    }
    years = [each.retires_after_years for each in enacted.generations]
    return [
        Answer(
            f"For the same contributions, the median first pension in {name} is "
            f"{against(same.smoothed_pension)} than in the government's design, and it is lower on "
            f"{percent(same.probability_pension_below_lifestyle)} of paths. At its own rate of "
            f"{rate} of earnings, the median is {against(cheaper.smoothed_pension)}. "
            f"On the worst path in 20 that pension is {percent(cheaper.smoothed_pension.p5)} of earnings, "
            f"against the government's {percent(theirs.p5)}."
        ),
        "The government's design is that of the Automatic Enrolment Retirement Savings System Act "
        "2024. Contributions rise in steps to 14% of earnings by the tenth year (section 61). Each "
        "member holds units at market value, and moves to lower risk 15 and then 5 years before "
        "retirement (section 70). The Act sets no equity shares, so we assume "
        f"{percent(fund.higher_risk, 0)}, {percent(fund.medium_risk, 0)} and "
        f"{percent(fund.lower_risk, 0)}, and a charge of {percent(run.people.lifestyle.charge, 2)}. "
        "Both designs pay the same gratuity and draw at the same rate, and nobody stops paying. "
        "A first pension leaves out what either earns after retirement (question 2).",
        TableBlock(
            f"The first pension over earnings, retiring after {same.retires_after_years} years",
            headers,
            rows,
        ),
        Chart("Median first pension, at the enacted rates", "Retires after years", years, lines),
    ]


def acid_test(run: Evidence) -> list[Block]:
    found, closures = run.found, run.group("closure")
    if not closures:
        return []
    blocks: list[Block] = [
        "The scheme closes, and runs on until its last member dies. With no further rule, the buffer "
        "is never shared out, and any fund that is left is the LPF's surplus. A deficit in the LPF "
        "shows as a fund that runs out before the last instalments are paid. The cases below "
        "keep the proposal's own deduction, and question 8 says whether that is enough.",
        _run_off("The proposal, with no conversion", closures),
        real_fan("Market value after closure to entrants", found.run_off, "market_value"),
        real_fan("The buffer after closure to entrants", found.run_off, "buffer_balance"),
    ]
    if not (converting := run.group("acid_test")):
        return blocks
    designs = {"the proposal": converting}
    if run.alternative:
        designs[run.adopted_name] = run.group("recommended_acid_test")
    rows = [
        (
            f"{sentence(name)}. {case.description}",
            chance(case, "shortfall"),
            money(case.real_external_support.mean),
            f"{case.conversion_year.p50:.0f}" if case.conversion_year else "never",
            percent(case.conversion_bonus.p5 if case.conversion_bonus else None, 0),
            percent(case.conversion_bonus.p50 if case.conversion_bonus else None, 0),
        )
        for name, cases in designs.items()
        for case in cases
    ]
    headers = ("Case", "Outside money needed", "Mean support", "Median year of conversion")
    bonuses = ("Added to accounts, worst path in 20", "Added to accounts, median")
    rule = run.given.closing_conversion or ClosingConversionRule()
    return [
        Answer(" ".join(_passes(run, name, cases) for name, cases in designs.items())),
        f"In Fagan's test, a closed scheme converts once the end is in sight, which we take to be "
        f"{percent(rule.below_share, 0)} of its real peak. The remaining accounts become guaranteed "
        "amounts, backed by bonds, and share the buffer. What that adds to them was paid in by "
        "members who have since died. These cases use a deduction that the LPF can live on "
        "(question 8), and the buffer goes on earning after the fund is empty.",
        TableBlock("Closure, with the conversion", (*headers, *bonuses), rows),
        *blocks,
    ]


def _passes(run: Evidence, name: str, cases: list[Case]) -> str:
    worst = max(cases, key=lambda case: case.probability_shortfall)
    verdict = "passes"
    if run.misses(worst):
        verdict = "fails"
    elif worst.is_cut_short:
        verdict = "has not yet failed, when the scenarios end,"
    return (
        f"{sentence(name)} {verdict} the acid test: outside money is needed on up to "
        f"{share_text(worst.probability_shortfall)} of paths."
    )


def _run_off(title: str, cases: list[Case]) -> TableBlock:
    rows = [
        (
            case.description,
            str(case.years_run),
            chance(case, "external_support"),
            money(case.real_external_support.mean),
            chance(case, "run_out"),
            money(case.real_unfunded_benefits.mean),
            money(case.real_final_buffer.p50),
            money(case.real_final_debt.p50 if case.real_final_debt else 0),
        )
        for case in cases
    ]
    headers = ("Case", "Years run", "Support needed", "Mean support", "Fund runs out")
    return TableBlock(
        title, (*headers, "Mean unpaid", "Median buffer left", "Median debt left"), rows
    )
