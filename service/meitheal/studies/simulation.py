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
from meitheal.kernel.projection.guarantee import present_values, risk_neutral_market
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.projection.simulate import simulate
from meitheal.kernel.safeguards import STRESSED_WEIGHT
from meitheal.kernel.tally import Tally, chunk_sizes, joined
from meitheal.kernel.terms import ReviewNotAllowed
from meitheal.studies import plans
from meitheal.studies.kind import Compute, require_affordable
from meitheal.studies.live_start import LiveStart
from meitheal.studies.markets import LoadedMarket, economy_of, for_paths, load_market
from meitheal.studies.outcomes import guarantee, outcomes, transfer_costs, yearly
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import PricedStudy, SimulatedStudy, Simulation, Sweep
from meitheal.studies.schemas.markets import LognormalMarket, MeanRevertingMarket
from meitheal.studies.schemas.results import SimulationResult, SweepCase, SweepResult

# Results depend on these, so they must never change.
_CHUNK, _POPULATION_CHUNK = 25_000, 5000
_POPULATION_COST = 6
# Chunks that price the guarantee are numbered from here, far beyond any other.
_PRICING = 10**6

# The tasks that make one case, a chunk of paths each.
Batch = list[Callable[[], Tally]]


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

    def for_market_of(self, case: SimulatedStudy) -> "SharedInputs":
        """A case may have another model or median, if that needs no data."""
        spec = case.market
        if isinstance(spec, LognormalMarket | MeanRevertingMarket) and spec != self.given.market:
            return replace(
                self,
                given=self.given.model_copy(update={"market": spec}),
                market=LoadedMarket(spec),
            )
        return self

    def _table(self, case: SimulatedStudy) -> MortalityTable | None:
        if self.table is None or not isinstance(case.cashflow, PopulationCashflow):
            return None
        return replace(self.table, improvement=case.cashflow.mortality_table.improvement)

    def _start(self, case: SimulatedStudy) -> LiveStart | None:
        """Without the reviews that would undo what the case varies."""
        if self.start is None:
            return None
        own, given = _reviewable(case), _reviewable(self.given)
        varied = {name for name in own if own[name] != given[name]}
        if varied & set(STRESSED_WEIGHT):
            varied |= set(STRESSED_WEIGHT)
        reviews = {
            month: {name: rate for name, rate in rates.items() if name not in varied}
            for month, rates in self.start.reviews.items()
        }
        return self.start.model_copy(update={"reviews": reviews})

    def batch(
        self,
        plan: ProjectionPlan,
        with_fans: bool = False,
        paths: range | None = None,
        seed: int | None = None,
    ) -> Batch:
        """Batches of one seed meet the same random numbers. `paths` picks among known paths."""
        seed = self.given.seed if seed is None else seed
        paths, tasks = paths or range(self.given.paths), Batch()
        sizes = _chunks(plan, len(paths))
        for chunk, size in enumerate(sizes):
            first = paths.start + sum(sizes[:chunk])
            own = replace(plan, market=for_paths(plan.market, slice(first, first + size)))
            tasks.append(partial(simulate, own, size, seed, chunk, with_fans))
        return tasks

    def _pricing(self, case: PricedStudy, plan: ProjectionPlan) -> Batch:
        """On random numbers of its own, since its paths are of another market."""
        paths, economy = min(case.guarantee_paths, case.paths), economy_of(case.market)
        if not paths:
            return []
        volatility = self.market.volatility
        priced = replace(plan, market=risk_neutral_market(volatility, economy))
        return [
            partial(present_values, priced, economy.bond_yield, size, case.seed, _PRICING + chunk)
            for chunk, size in enumerate(_chunks(plan, paths))
        ]

    def simulation(self, compute: Compute, case: PricedStudy) -> SimulationResult:
        plan, batch = self.plan(case), partial(self.batch, paths=range(case.paths), seed=case.seed)
        batches = [batch(plan, with_fans=True), self._pricing(case, plan)]
        if rule := plan.phased_transfers:
            others = (replace(rule, years=0), None)
            batches += [batch(replace(plan, phased_transfers=each)) for each in others]
        tally, priced, *compared = run_batches(compute, batches)
        found = outcomes(plan, tally) | guarantee(priced)
        if compared:
            found["transfers"] = transfer_costs(tally, *compared)
        return SimulationResult(**found, market=self.market.facts, years=yearly(plan, tally))


def run_batches(compute: Compute, batches: Sequence[Batch]) -> list[Tally]:
    """All together, so that no core waits. A batch with no task gives a tally of no paths."""
    tallies = iter(compute([task for batch in batches for task in batch]))
    return [joined(list(islice(tallies, len(batch)))) if batch else Tally(0) for batch in batches]


def _chunks(plan: ProjectionPlan, paths: int) -> list[int]:
    has_population = isinstance(plan.cashflow, Population)
    return chunk_sizes(paths, _POPULATION_CHUNK if has_population else _CHUNK)


def _reviewable(case: SimulatedStudy) -> dict[str, object]:
    return {
        **dict(case.smoothing),
        **case.safeguards.flattened,
        "management_charge": case.management_charge,
        "buffer_margin": case.buffer.margin,
        "valuation_every_months": case.valuation_every_months,
    }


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
    shared = load_shared_inputs(connection, given, opening, 3 if given.phased_transfers else 1)
    return partial(shared.simulation, case=given)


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
        tallies = run_batches(compute, [shared.batch(plan) for plan in cases])
        return SweepResult(
            cases=[
                SweepCase(
                    market_weight=plan.market_weight,
                    expected_return=plan.expected_return,
                    **outcomes(plan, tally),
                )
                for plan, tally in zip(cases, tallies, strict=True)
            ]
        )

    return run
