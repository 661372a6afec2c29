"""The feasibility study, and what it finds."""

from typing import Literal

from pydantic import Field

from meitheal.fields import Body
from meitheal.studies.schemas.design import DesignResult, DesignSearch
from meitheal.studies.schemas.markets import Share
from meitheal.studies.schemas.results import Outcomes, SimulatedYear, SimulationResult


class GovernmentFund(Body):
    """Equity shares for the three risk levels of Ireland's 2024 Act, which sets no shares itself."""

    higher_risk: Share = Field(0.8, description="Until 15 years before retirement.")
    medium_risk: Share = Field(0.5, description="Until 5 years before retirement.")
    lower_risk: Share = 0.2


class Feasibility(DesignSearch):
    kind: Literal["feasibility"]
    government_fund: GovernmentFund = Field(default_factory=GovernmentFund)


class Case(Outcomes):
    name: str
    group: str
    description: str
    event_year: int | None
    years_run: int
    is_cut_short: bool = Field(False, description="A run-off that ends before the last death.")


class FeasibilityResult(SimulationResult):
    """The base case, then the others on the same random numbers."""

    cases: list[Case]
    run_off: list[SimulatedYear] = Field(description="After closure to entrants.")
    added_value: dict[str, float] = Field(description="Over a whole career, in closed form.")
    design: DesignResult | None = Field(None, description="The search for a design that works.")
    break_even_deduction: float | None = Field(
        None, description="For the LIF, on this study's mortality and median return."
    )
