"""CDC plans."""

from collections.abc import Iterator
from typing import Any, Unpack

from meitheal.cdc.schemas import Benefit, CdcPlan, PlanMember, PlanStatementYear, PlanYear
from meitheal.client.arguments import (
    Amount,
    AnyDate,
    AnyMonth,
    ImportOptions,
    Rate,
    conditions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File, Rows, file_or_rows
from meitheal.members.schemas.members import MembersImport
from meitheal.steps.schemas import Listed, PostedList


class PlanMethods(Connection):
    def create_plan(self, plan: str, *, start_month: AnyMonth, **terms: Any) -> CdcPlan:
        return self._call(CdcPlan, "PUT", _plan(plan), json={"start_month": start_month, **terms})

    def plan(self, plan: str) -> CdcPlan:
        return self._call(CdcPlan, "GET", _plan(plan))

    def plans(self) -> Iterator[Listed]:
        return self._list(Listed, _plan())

    def enrol_plan_member(
        self, plan: str, member: str, date_of_birth: AnyDate, **optional: Any
    ) -> PlanMember:
        """`optional` may have `lives` and `accrued_pension`."""
        body = {"date_of_birth": date_of_birth, **optional}
        return self._call(PlanMember, "PUT", _plan(plan, "members", member), json=body)

    def import_plan_members(
        self, plan: str, file: File, **options: Unpack[ImportOptions]
    ) -> MembersImport:
        path = _plan(plan, "members", "import")
        return self._call(MembersImport, "POST", path, content=file, params=options)

    def post_salaries(
        self, plan: str, year: int, salaries: File | Rows, **options: Unpack[ImportOptions]
    ) -> PostedList:
        """The year's whole list. Each has `member` and `salary`, and may have `contribution`."""
        path = _plan(plan, "years", year, "salaries")
        return self._call(PostedList, "PUT", path, params=options, **file_or_rows(salaries))

    def post_plan_deaths(
        self, plan: str, year: int, deaths: File | Rows, **options: Unpack[ImportOptions]
    ) -> PostedList:
        """The year's whole list. Each has `member`, and for a group the number of `deaths`."""
        path = _plan(plan, "years", year, "deaths")
        return self._call(PostedList, "PUT", path, params=options, **file_or_rows(deaths))

    def post_plan_valuation(
        self, plan: str, year: int, asset_value: Amount, inflation: Rate, **optional: Any
    ) -> PlanYear:
        """Gives the preview. `optional` may have `basis`."""
        body = {"asset_value": asset_value, "inflation": inflation, **optional}
        return self._call(PlanYear, "PUT", _plan(plan, "years", year, "valuation"), json=body)

    def declare_year(self, plan: str, year: int, *, if_match: str | None = None) -> PlanYear:
        path = _plan(plan, "years", year, "declaration")
        return self._call(PlanYear, "POST", path, headers=conditions(if_match))

    def plan_year(self, plan: str, year: int) -> PlanYear:
        return self._call(PlanYear, "GET", _plan(plan, "years", year))

    def plan_benefits(self, plan: str, year: int) -> Iterator[Benefit]:
        return self._list(Benefit, _plan(plan, "years", year, "benefits"))

    def plan_statement(self, plan: str, member: str) -> Iterator[PlanStatementYear]:
        return self._list(PlanStatementYear, _plan(plan, "members", member, "statement"))


def _plan(*parts: object) -> str:
    return path_of("cdc-plans", *parts)
