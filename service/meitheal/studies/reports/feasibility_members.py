"""The parts of the feasibility report that are about members."""

import math

from meitheal.studies.reports import simulation
from meitheal.studies.reports.cases import cases_in, risk_table
from meitheal.studies.reports.parts import chance, fan
from meitheal.studies.reports.simulation import real_fan
from meitheal.studies.schemas.inputs import Feasibility
from meitheal.studies.schemas.results import FeasibilityResult, Generation, Outcomes
from meitheal.web.document import Block, Chart, Table, money, percent


class MemberSections:
    def __init__(self, given: Feasibility, found: FeasibilityResult) -> None:
        self._given, self._found = given, found

    def outperformance(self) -> list[Block]:
        found, value, last = self._found, self._found.added_value, self._found.generations[-1]
        sources = (
            ("investment_return", "More in equities"),
            ("charges", "Lower charges"),
            ("advice", "No advice"),
        )
        rows = [(words, percent(value[f"from_{name}"], signed=True)) for name, words in sources]
        blocks: list[Block] = [
            f"With no volatility, by the method of Fagan (2022), Appendix 1, a whole career gets "
            f"{percent(value['added_value'], signed=True)} in value over a lifestyle fund.",
            Table("Sources of added value", ("Source", "Added value"), rows),
            f"In the simulation, the last generation's median lifetime return differs from a "
            f"lifestyle fund's by {percent(last.return_against_lifestyle.p50, 2, True)} a year, and "
            f"from that of the same equities at market value by "
            f"{percent(last.return_against_market.p50, 2, True)}. The second figure is what "
            "smoothing itself adds or takes; the rest comes from holding equities at low cost.",
        ]
        if debt := found.last_year_in_debt:
            peak = max(year.cost_debt.p50 for year in found.years if year.cost_debt)
            blocks.append(
                f"Early costs above the charge are borrowed. At the median the debt peaks at "
                f"{money(peak)}, and the last year in debt is year {debt.p50:.0f}."
            )
        return blocks

    def fairness(self) -> list[Block]:
        found = self._found
        ratios = {
            each.retires_after_years: each.pension_against_market.p50 for each in found.generations
        }
        low, high = min(ratios, key=ratios.__getitem__), max(ratios, key=ratios.__getitem__)
        cases: dict[str, Outcomes] = {"Base": found} | {
            c.description: c for c in cases_in(found, "fairness")
        }
        lines = {
            name: [g.return_against_market.mean for g in case.generations]
            for name, case in cases.items()
        }
        return [
            f"Against the same cash at market value, the median first pension runs from "
            f"{percent(ratios[low], 0)} for those who retire after {low} years to "
            f"{percent(ratios[high], 0)} for those who retire after {high}.",
            *simulation.generations(found.generations),
            Chart(
                "Mean lifetime return, less that at market value",
                "Retires after years",
                list(ratios),
                lines,
            ),
            risk_table(
                "A shrinking scheme, and lasting shifts", found, cases_in(found, "fairness")
            ),
        ]

    def longevity(self) -> list[Block]:
        found = self._found
        assert found.worst_lif_change
        cases: list[tuple[str, Outcomes]] = [("Base case", found)]
        cases += [
            (c.description, c) for c in found.cases if c.name.startswith("mortality_1_in_200")
        ]
        rows = [(name, chance(case, "protection_fund_exhausted")) for name, case in cases]
        x = [year.year for year in found.years]
        return [
            f"A LIF instalment moves with the declared return, less the deduction. Its worst yearly "
            f"change in the whole run is {percent(found.worst_lif_change.p50, signed=True)} on the "
            f"median path, and {percent(found.worst_lif_change.p5, signed=True)} on one in 20.",
            fan(
                "Yearly change in a LIF instalment, before inflation",
                x,
                [y.lif_change for y in found.years],
            ),
            real_fan("The Longevity Protection Fund", found.years, "protection_fund"),
            Table("The protection fund", ("Case", "Chance that it is ever negative"), rows),
        ]

    def cost_to_members(self) -> list[Block]:
        found = self._found
        base = {each.retires_after_years: each for each in found.generations}
        rate = found.years[-1].declared_return.p50 - self._given.market.wage_growth
        rows = []
        for case in cases_in(found, "1_in_200"):
            if case.name.startswith("market") and case.generations:
                loss, year = min(
                    (_change(base, each), each.retires_after_years) for each in case.generations
                )
                years = (
                    f"{-math.log1p(loss) / math.log1p(rate):.0f}"
                    if rate > 0 and loss > -1
                    else "n/a"
                )
                rows.append((case.description, str(year), percent(loss, signed=True), years))
        headers = (
            "Event",
            "Hardest hit: retires after years",
            "Median pension",
            "Years to make it up",
        )
        return [
            "Smoothing spreads a lasting fall over later years, but members still bear it. The last "
            f"column is how long the account would take to regain the loss at {percent(rate)} a "
            "year, the median declared return over wages. Further contributions would shorten it.",
            Table("A 1-in-200 market fall that lasts", headers, rows),
        ]

    def closure(self) -> list[Block]:
        found, cases = self._found, cases_in(self._found, "closure")
        rows = [
            (
                case.description,
                str(case.years_run),
                chance(case, "external_support"),
                money(case.real_external_support.mean),
                chance(case, "run_out"),
                money(case.real_final_buffer.p50),
                money(case.real_final_smoothed_value.p50),
            )
            for case in cases
        ]
        headers = ("Case", "Years run", "Support needed", "Mean support", "Fund runs out")
        return [
            "The scheme runs on until its last member dies, or for as long as the study allows. "
            "What then remains of the smoothed value is the protection fund's surplus.",
            Table(
                "Run-off, in the first year's money",
                (*headers, "Median buffer left", "Median fund left"),
                rows,
            ),
            real_fan("Market value after closure to entrants", found.run_off, "market_value"),
            real_fan("The buffer after closure to entrants", found.run_off, "buffer_balance"),
        ]


def _change(base: dict[int, Generation], shocked: Generation) -> float:
    before = base[shocked.retires_after_years].smoothed_pension.p50
    return shocked.smoothed_pension.p50 / before - 1 if before else 0
