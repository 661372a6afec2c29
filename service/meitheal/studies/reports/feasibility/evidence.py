"""A feasibility study's inputs and result, as the report's sections look things up in them."""

from collections.abc import Sequence
from dataclasses import dataclass

from meitheal.kernel.safeguards import STRESSED_WEIGHT
from meitheal.studies.reports.parts import share_text
from meitheal.studies.reports.simulation import RISK_HEADERS, risks
from meitheal.studies.schemas.cashflows import Explicit, PopulationCashflow
from meitheal.studies.schemas.design import DesignResult
from meitheal.studies.schemas.feasibility import Case, Feasibility, FeasibilityResult
from meitheal.studies.schemas.results import Generation, Outcomes
from meitheal.studies.trials import changes
from meitheal.web.document import TableBlock, money, percent


@dataclass(frozen=True)
class Evidence:
    """A study that release 0.1 stored has no `design`, and none of the cases that follow from it."""

    given: Feasibility
    found: FeasibilityResult

    @property
    def people(self) -> PopulationCashflow | None:
        people = self.given.cashflow
        return people if isinstance(people, PopulationCashflow) else None

    def group(self, *groups: str) -> list[Case]:
        return [case for group in groups for case in self.found.cases if case.group == group]

    def case(self, name: str) -> Case | None:
        return next((case for case in self.found.cases if case.name == name), None)

    def starting(self, *starts: str) -> list[Case]:
        return [case for case in self.found.cases if case.name.startswith(starts)]

    @property
    def alternative(self) -> Case | None:
        """The design that the search chose, on the proposal's paths, if that is another design."""
        design = self.found.design
        return self.case("recommended") if design and design.chosen != design.as_given else None

    @property
    def adopted_name(self) -> str:
        """What to call the design that the follow-up cases were run on."""
        design = self.found.design
        if not design or not self.alternative:
            return "the proposal"
        return "the recommended design" if design.meets_target else "the nearest design"

    @property
    def target(self) -> str:
        return percent(self.given.target, 2)

    def misses(self, case: Outcomes) -> bool:
        return case.probability_shortfall > self.given.target

    @property
    def has_net_exit(self) -> bool:
        """Without one, the buffer is never called on."""
        if isinstance(cashflow := self.given.cashflow, Explicit):
            return min(cashflow.amounts[: 12 * self.given.years]) < 0
        return any(year.net_cashflow and year.net_cashflow.p0_5 < 0 for year in self.found.years)

    @property
    def pension_year(self) -> int | None:
        if self.found.design:
            return self.found.design.pension_year
        return self.found.generations[-1].retires_after_years if self.found.generations else None

    def generation(self, case: Outcomes) -> Generation | None:
        """The one whose pension the report quotes."""
        year = self.pension_year
        return next((each for each in case.generations if each.retires_after_years == year), None)

    def pension(self, case: Outcomes) -> float | None:
        generation = self.generation(case)
        return generation.smoothed_pension.p50 if generation else None

    def risk_table(self, title: str, cases: Sequence[Case], with_base: bool = True) -> TableBlock:
        """Money is that of the first year."""

        def row(name: str, case: Outcomes) -> list[str]:
            cells = [name, *risks(case)]
            if deficit := case.real_protection_fund_deficit:
                cells.append(money(deficit.mean))
            return cells + ([percent(self.pension(case))] if self.pension_year else [])

        headers = ["Case", *RISK_HEADERS]
        headers += ["Mean LPF deficit"] if self.found.real_protection_fund_deficit else []
        headers += [f"Median pension, year {self.pension_year}"] if self.pension_year else []
        rows = [row("The proposal", self.found)] if with_base else []
        return TableBlock(title, headers, rows + [row(it.description, it) for it in cases])


def plainly(design: DesignResult) -> str:
    """The chosen design's changes, as instructions that need no term of art."""
    new, old = design.chosen.settings, design.as_given.settings
    steps = []
    if new.stressed_above_ratio and any(
        getattr(new, n) != getattr(old, n) for n in STRESSED_WEIGHT
    ):
        steps.append(
            f"pass falls on faster while members' accounts are above "
            f"{percent(new.stressed_above_ratio, 0)} of the assets, by giving market value a weight "
            f"of {percent(new.stressed_market_weight)} a month in place of {percent(old.market_weight)}"
        )
        if new.market_weight != old.market_weight:
            steps.append(f"give it {percent(new.market_weight)} at other times")
        said = (*STRESSED_WEIGHT, "market_weight")
        old = old.model_copy(update={name: getattr(new, name) for name in said})
    if new.ratio_cap and new.ratio_cap != old.ratio_cap:
        steps.append(f"never let the accounts exceed {percent(new.ratio_cap, 0)} of the assets")
        old = old.model_copy(update={"ratio_cap": new.ratio_cap})
    if others := list(changes(new, old)):
        steps.append(f"adopt these terms: {'; '.join(others)}")
    return ", and ".join(steps)


def support(case: Outcomes) -> str:
    return share_text(case.probability_external_support)


def unmet(case: Outcomes) -> float:
    """The mean of all that the scheme cannot meet from its own money."""
    parts = (
        case.real_external_support,
        case.real_unfunded_benefits,
        case.real_protection_fund_deficit,
    )
    return sum(each.mean for each in parts if each)


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]
