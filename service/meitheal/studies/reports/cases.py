"""The feasibility study's cases, side by side."""

from collections.abc import Sequence

from meitheal.studies.reports.simulation import RISK_HEADERS, risks
from meitheal.studies.schemas.results import Case, FeasibilityResult, Outcomes
from meitheal.web.document import TableBlock, money, percent


def cases_in(found: FeasibilityResult, *groups: str) -> list[Case]:
    return [case for group in groups for case in found.cases if case.group == group]


def risk_table(title: str, found: FeasibilityResult, cases: Sequence[Case]) -> TableBlock:
    """Money is that of the first year."""
    last = found.generations[-1].retires_after_years if found.generations else None

    def row(name: str, case: Outcomes) -> list[str]:
        cells = [name, *risks(case)]
        if deficit := case.real_protection_fund_deficit:
            cells.append(money(deficit.mean))
        if last:
            pensions = {g.retires_after_years: g.smoothed_pension.p50 for g in case.generations}
            cells.append(percent(pensions.get(last)))
        return cells

    headers = ["Case", *RISK_HEADERS]
    headers += ["Mean LPF deficit"] if found.real_protection_fund_deficit else []
    headers += [f"Median pension, year {last}"] if last else []
    return TableBlock(
        title, headers, [row("Base case", found), *(row(c.description, c) for c in cases)]
    )


def case_named(found: FeasibilityResult, start: str) -> Case | None:
    return next((case for case in found.cases if case.name.startswith(start)), None)


def unmet(case: Outcomes) -> float:
    """The mean of all that the scheme cannot meet from its own money."""
    parts = (
        case.real_external_support,
        case.real_unfunded_benefits,
        case.real_protection_fund_deficit,
    )
    return sum(each.mean for each in parts if each)
