"""Every kind of study."""

from typing import Annotated

from pydantic import Field

from meitheal.studies import backtest, feasibility, simulation
from meitheal.studies.kind import Kind
from meitheal.studies.reports import simulation as reports
from meitheal.studies.reports.feasibility import feasibility_document
from meitheal.studies.schemas.inputs import Backtest, Feasibility, Simulation, Sweep
from meitheal.studies.schemas.results import (
    BacktestResult,
    FeasibilityResult,
    SimulationResult,
    SweepResult,
)
from meitheal.studies.schemas.study import StoredStudy

KINDS = {
    "backtest": Kind(
        Backtest, BacktestResult, backtest.prepare_backtest, reports.backtest_document
    ),
    "simulation": Kind(
        Simulation, SimulationResult, simulation.prepare_simulation, reports.simulation_document
    ),
    "sweep": Kind(Sweep, SweepResult, simulation.prepare_sweep, reports.sweep_document),
    "feasibility": Kind(
        Feasibility, FeasibilityResult, feasibility.prepare_feasibility, feasibility_document
    ),
}

AnyInput = Annotated[Backtest | Simulation | Sweep | Feasibility, Field(discriminator="kind")]
AnyResult = BacktestResult | FeasibilityResult | SimulationResult | SweepResult


class Study(StoredStudy):
    result: AnyResult | None
