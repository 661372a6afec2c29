"""The feasibility study's cases, side by side."""

from collections.abc import Sequence

from meitheal.studies.reports.simulation import RISK_HEADERS, risks
from meitheal.studies.schemas.results import Case, FeasibilityResult, Outcomes
from meitheal.web.document import Table, percent


def cases_in(found: FeasibilityResult, *groups: str) -> list[Case]:
    return [case for group in groups for case in found.cases if case.group == group]


def risk_table(title: str, found: FeasibilityResult, cases: Sequence[Case]) -> Table:
    """Support is in the first year's money."""
    rows = [("Base case", *risks(found), *_last_pension(found))]
    rows += [(case.description, *risks(case), *_last_pension(case)) for case in cases]
    pension = ["Median pension, last generation"] if found.generations else []
    return Table(title, ("Case", *RISK_HEADERS, *pension), rows)


def _last_pension(found: Outcomes) -> list[str]:
    return [percent(each.smoothed_pension.p50) for each in found.generations[-1:]]
