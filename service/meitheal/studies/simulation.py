"""Simulations of the scheme: one, or a sweep over p and i."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from typing import Any

from sqlalchemy import Connection

from meitheal.errors import Invalid
from meitheal.kernel.comparison.added_value import Assumptions
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.projection.simulate import simulate
from meitheal.kernel.tally import Tally, chunk_sizes, joined
from meitheal.kernel.terms import ReviewNotAllowed
from meitheal.studies import plans
from meitheal.studies.kind import Compute, require_affordable
from meitheal.studies.live_start import LiveStart
from meitheal.studies.markets import LoadedMarket, economy_of, for_paths, load_market
from meitheal.studies.outcomes import outcomes, yearly
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import SimulatedStudy, Simulation, Sweep
from meitheal.studies.schemas.results import SimulationResult, SweepCase, SweepResult

# Results depend on these, so they must never change.
_CHUNK, _POPULATION_CHUNK = 25_000, 5000
_POPULATION_COST = 6


@dataclass(frozen=True)
class SharedInputs:
    """What the cases of one study share."""

    given: SimulatedStudy
    market: LoadedMarket
    table: MortalityTable | None
    start: LiveStart | None

    def assumptions(self, case: SimulatedStudy) -> Assumptions:
        if self.table is None:
            return Assumptions()
        stated = getattr(self.given.market, "median_return", None)
        median = self.market.facts.median_return if stated is None else stated
        return plans.value_assumptions(case, median, case.market.bond_yield)

    def plan(self, case: SimulatedStudy) -> ProjectionPlan:
        market = self.market.shocked(case.shocks, economy_of(case.market))
        return plans.plan_of(
            case,
            market,
            12 * case.years,
            self._table(case),
            self.assumptions(case),
            case.shocks,
            self._start(case),
        )

    def _table(self, case: SimulatedStudy) -> MortalityTable | None:
        if self.table is None or not isinstance(case.cashflow, PopulationCashflow):
            return None
        return replace(self.table, improvement=case.cashflow.mortality_table.improvement)

    def _start(self, case: SimulatedStudy) -> LiveStart | None:
        """Without the reviews that would undo what the case varies."""
        if self.start is None:
            return None
        varied = {
            name for name, value in case.smoothing if value != getattr(self.given.smoothing, name)
        }
        varied |= {"buffer_margin"} if case.buffer.margin != self.given.buffer.margin else set()
        reviews = {
            month: {name: rate for name, rate in rates.items() if name not in varied}
            for month, rates in self.start.reviews.items()
        }
        return self.start.model_copy(update={"reviews": reviews})

    def run(self, compute: Compute, cases: Sequence[ProjectionPlan]) -> list[Tally]:
        """Every case meets the same random numbers."""
        has_population = isinstance(cases[0].cashflow, Population)
        sizes = chunk_sizes(self.given.paths, _POPULATION_CHUNK if has_population else _CHUNK)
        tasks = []
        for plan, (chunk, size) in product(cases, enumerate(sizes)):
            first = sum(sizes[:chunk])
            own = replace(plan, market=for_paths(plan.market, slice(first, first + size)))
            tasks.append(partial(simulate, own, size, self.given.seed, chunk))
        tallies = iter(compute(tasks))
        return [joined(list(islice(tallies, len(sizes)))) for _ in cases]


def load_shared_inputs(
    connection: Connection, given: SimulatedStudy, opening: Mapping[str, Any] | None, cases: float
) -> SharedInputs:
    table = plans.check_terms(connection, given, given.years)
    # However short a path, its own figures are kept until the end.
    years = max(given.years * (_POPULATION_COST if table else 1), 800)
    require_affordable(given.paths, cases * 12 * years)
    market = load_market(connection, given.market, given.paths, given.years)
    return SharedInputs(
        given, market, table, LiveStart.model_validate(opening) if opening else None
    )


def prepare_simulation(
    connection: Connection, given: Simulation, opening: Mapping[str, Any] | None
) -> Callable[[Compute], SimulationResult]:
    shared = load_shared_inputs(connection, given, opening, cases=1)

    def run(compute: Compute) -> SimulationResult:
        plan = shared.plan(given)
        (tally,) = shared.run(compute, [plan])
        return SimulationResult(
            **outcomes(plan, tally), market=shared.market.facts, years=yearly(plan, tally)
        )

    return run


def prepare_sweep(
    connection: Connection, given: Sweep, opening: Mapping[str, Any] | None
) -> Callable[[Compute], SweepResult]:
    fixed_rate = given.smoothing.expected_return
    rates: Sequence[float | None] = given.grid.expected_return or [float(fixed_rate or 0)]
    if fixed_rate is None:
        if given.grid.expected_return and given.grid != Sweep.model_fields["grid"].default:
            detail = "Adaptive smoothing derives its own expected return."
            raise ReviewNotAllowed(detail, field="grid.expected_return")
        rates = [None]
    grid = list(product(given.grid.market_weight or [float(given.smoothing.market_weight)], rates))
    for number, change in enumerate(given.changes):
        for name in change.model_dump(exclude={"year"}, exclude_none=True):
            if change.year == 1 and getattr(given.grid, name):
                detail = "From year 1, this would take the place of the grid."
                raise Invalid(detail, field=f"changes.{number}.{name}")
    shared = load_shared_inputs(connection, given, opening, cases=len(grid))

    def run(compute: Compute) -> SweepResult:
        base = shared.plan(given)
        cases = [replace(base, market_weight=weight, expected_return=rate) for weight, rate in grid]
        return SweepResult(
            cases=[
                SweepCase(
                    market_weight=plan.market_weight,
                    expected_return=plan.expected_return,
                    **outcomes(plan, tally),
                )
                for plan, tally in zip(cases, shared.run(compute, cases), strict=True)
            ]
        )

    return run
