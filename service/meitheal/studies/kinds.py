"""Every kind of study."""

from typing import Annotated

from pydantic import Field

from meitheal.studies import backtest, cdc, design, feasibility, history, simulation
from meitheal.studies.comparison import prepare_comparison
from meitheal.studies.kind import Kind
from meitheal.studies.reports import cdc as plan_reports
from meitheal.studies.reports import simulation as reports
from meitheal.studies.reports.backtest import backtest_document
from meitheal.studies.reports.design import design_document
from meitheal.studies.reports.feasibility.document import feasibility_document
from meitheal.studies.reports.history import history_document
from meitheal.studies.reports.survival_pool import pool_document
from meitheal.studies.schemas import cdc as plans
from meitheal.studies.schemas.design import Design, DesignResult
from meitheal.studies.schemas.feasibility import Feasibility, FeasibilityResult
from meitheal.studies.schemas.history import History, HistoryResult
from meitheal.studies.schemas.inputs import Backtest, Simulation, Sweep
from meitheal.studies.schemas.results import (
    BacktestResult,
    SimulationResult,
    SweepResult,
)
from meitheal.studies.schemas.study import StoredStudy
from meitheal.studies.survival_pool import PoolStudy, PoolStudyResult, prepare_pool

KINDS = {
    "backtest": Kind(Backtest, BacktestResult, backtest.prepare_backtest, backtest_document),
    "simulation": Kind(
        Simulation, SimulationResult, simulation.prepare_simulation, reports.simulation_document
    ),
    "sweep": Kind(Sweep, SweepResult, simulation.prepare_sweep, reports.sweep_document),
    "feasibility": Kind(
        Feasibility, FeasibilityResult, feasibility.prepare_feasibility, feasibility_document
    ),
    "design": Kind(Design, DesignResult, design.prepare_design, design_document),
    "history": Kind(History, HistoryResult, history.prepare_history, history_document),
    "survival_pool": Kind(PoolStudy, PoolStudyResult, prepare_pool, pool_document),
    "cdc": Kind(plans.Cdc, plans.CdcResult, cdc.prepare_cdc, plan_reports.cdc_document),
    "cdc_cross_subsidies": Kind(
        plans.CrossSubsidies,
        plans.CrossSubsidiesResult,
        cdc.prepare_cross_subsidies,
        plan_reports.cross_subsidies_document,
    ),
    "cdc_calibration": Kind(
        plans.Calibration,
        plans.CalibrationResult,
        cdc.prepare_calibration,
        plan_reports.calibration_document,
    ),
    "cdc_contribution_search": Kind(
        plans.ContributionSearch,
        plans.SearchResult,
        cdc.prepare_search,
        plan_reports.search_document,
    ),
    "comparison": Kind(
        plans.Comparison,
        plans.ComparisonResult,
        prepare_comparison,
        plan_reports.comparison_document,
    ),
}

_PlanInput = (
    plans.Cdc
    | plans.CrossSubsidies
    | plans.Calibration
    | plans.ContributionSearch
    | plans.Comparison
)
AnyInput = Annotated[
    Backtest | Simulation | Sweep | Feasibility | Design | History | PoolStudy | _PlanInput,
    Field(discriminator="kind"),
]
AnyResult = (
    BacktestResult
    | FeasibilityResult
    | SimulationResult
    | SweepResult
    | DesignResult
    | HistoryResult
    | PoolStudyResult
    | plans.CdcResult
    | plans.CrossSubsidiesResult
    | plans.CalibrationResult
    | plans.SearchResult
    | plans.ComparisonResult
)


class Study(StoredStudy):
    result: AnyResult | None
