"""The parts of the feasibility report that are about members."""

import math
from statistics import median

from meitheal.studies.reports import simulation
from meitheal.studies.reports.cases import cases_in, risk_table
from meitheal.studies.reports.parts import chance
from meitheal.studies.reports.simulation import real_fan
from meitheal.studies.schemas.inputs import Feasibility
from meitheal.studies.schemas.results import FeasibilityResult, Generation, Outcomes
from meitheal.web.document import Block, Chart, TableBlock, money, percent


class MemberSections:
    def __init__(self, given: Feasibility, found: FeasibilityResult) -> None:
        self._given, self._found = given, found

    def outperformance(self) -> list[Block]:
        found, value = self._found, self._found.added_value
        sources = (
            ("investment_return", "More in equities"),
            ("charges", "Lower charges"),
            ("advice", "No advice"),
        )
        rows = [(words, percent(value[f"from_{name}"], signed=True)) for name, words in sources]
        blocks: list[Block] = [
            f"With no volatility, by the method of Fagan (2022), Appendix 1, a whole career gets "
            f"{percent(value['added_value'], signed=True)} in value over a lifestyle fund.",
            TableBlock("Sources of added value", ("Source", "Added value"), rows),
        ]
        for last in found.generations[-1:]:
            blocks.append(
                f"In the simulation, the last generation's median lifetime return differs from a "
                f"lifestyle fund's by {percent(last.return_against_lifestyle.p50, 2, True)} a year, and "
                f"from that of the same equities at market value by "
                f"{percent(last.return_against_market.p50, 2, True)}. The second figure is what "
                "smoothing itself adds or takes; the rest comes from holding equities at low cost."
            )
        return [*blocks, self._costs()]

    def _costs(self) -> str:
        years = self._found.years
        debts = [year.cost_debt.p50 / year.price_index.p50 for year in years if year.cost_debt]
        if not any(debts):
            return "On the median path, the charge always covers the running costs."
        last = max(year.year for year, debt in zip(years, debts, strict=True) if debt)
        end = "is still owed when the run ends" if debts[-1] else f"is repaid in year {last + 1}"
        return (
            "Costs above the charge are borrowed. At the median the debt peaks at "
            f"{money(max(debts))} in the first year's money, and {end}."
        )

    def fairness(self) -> list[Block]:
        found = self._found
        if not found.generations:
            return []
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
            *simulation.generations(self._given, found.generations),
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
        found, names = self._found, ("mortality_1_in_200", "improvement", "higher_deduction")
        cases: list[tuple[str, Outcomes]] = [("Base case", found)]
        cases += [(case.description, case) for case in found.cases if case.name.startswith(names)]
        rows = [
            (name, chance(case, "protection_fund_exhausted"), money(left.mean), money(left.p99_5))
            for name, case in cases
            if (left := case.real_protection_fund_deficit)
        ]
        headers = ("Case", "Ever in deficit", "Mean deficit at the end", "1-in-200 deficit")
        return [
            *simulation.lif_and_protection(found),
            TableBlock("The LPF, in the first year's money", headers, rows),
        ]

    def cost_to_members(self) -> list[Block]:
        found = self._found
        if not found.generations:
            return []
        base = {each.retires_after_years: each for each in found.generations}
        usual = median(year.declared_return.p50 for year in found.years)
        rate = usual - self._given.market.wage_growth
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
            TableBlock("A 1-in-200 market fall that lasts", headers, rows),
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
                money(case.real_unfunded_benefits.mean),
                money(case.real_final_buffer.p50),
                money(case.real_final_debt.p50 if case.real_final_debt else 0),
                money(case.real_final_smoothed_value.p50),
            )
            for case in cases
        ]
        headers = ("Case", "Years run", "Support needed", "Mean support", "Fund runs out")
        left = ("Mean unpaid", "Median buffer left", "Median debt left", "Median fund left")
        peak = max(year.market_value.p50 / year.price_index.p50 for year in found.run_off)
        return [
            "The scheme runs on until its last member dies, or for as long as the study allows. "
            "Once all have died, any fund that is left is the LPF's surplus. A deficit in the LPF "
            "shows as a fund that runs out before the last instalments are paid.",
            TableBlock("Run-off, in the first year's money", (*headers, *left), rows),
            f"After closure to entrants the median fund peaks at {money(peak)}, and the median "
            f"buffer ends at {money(cases[0].real_final_buffer.p50)}. The model does not share it "
            "out, so no pension above includes it.",
            real_fan("Market value after closure to entrants", found.run_off, "market_value"),
            real_fan("The buffer after closure to entrants", found.run_off, "buffer_balance"),
        ]


def _change(base: dict[int, Generation], shocked: Generation) -> float:
    before = base[shocked.retires_after_years].smoothed_pension.p50
    return shocked.smoothed_pension.p50 / before - 1 if before else 0
