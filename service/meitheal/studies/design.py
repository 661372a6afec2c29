"""The search for a design that needs the State seldom enough.

Every design that is tried meets the same random numbers, so that their differences are not luck.
The best on those paths may still have been lucky, so each finalist must pass again on fresh ones.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy import Connection

from meitheal.kernel.choice import upper_bound
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.schemes.schemas.member_rules import MemberRuleSettings
from meitheal.studies import trials
from meitheal.studies.kind import Compute, stage
from meitheal.studies.levers import DesignGrid, Point, design_grid, with_settings
from meitheal.studies.plans import following_one_generation
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.design import (
    Confirmation,
    DesignResult,
    DesignSearch,
    DesignSettings,
    TriedDesign,
)
from meitheal.studies.schemas.inputs import Simulation
from meitheal.studies.schemas.results import SimulationResult
from meitheal.studies.simulation import SharedInputs, load_shared_inputs, run_batches
from meitheal.web.document import percent

_MIXTURES, _ROUNDS, _DESIGNS_IN_A_ROUND = 10, 3, 10
_MOST_TRIED = 60 + _ROUNDS * _DESIGNS_IN_A_ROUND
_FINALISTS = 4
# The chance of confirming a design that misses the target. It is shared among the finalists.
_RISK = 0.05
# A confirmation has enough paths to expect this many calls at the target, within a limit.
_CALLS_AT_TARGET, _MOST_ADDED_PATHS = 10, 20_000
_ENOUGH_TO_SEARCH = 1000  # paths, however few the study has
_SEARCHING = 0.85  # of the study's progress


def design_cases(given: DesignSearch) -> float:
    """The most work that a search can be, in runs of `paths`."""
    searching = _MOST_TRIED * _searching_paths(given)
    return (searching + 2 * _FINALISTS * _confirming_paths(given)) / given.paths


def prepare_design(
    connection: Connection, given: DesignSearch, opening: Mapping[str, Any] | None
) -> Callable[[Compute], DesignResult]:
    grid = design_grid(given)
    shared = load_shared_inputs(connection, given, opening, design_cases(given))
    return Search(shared, given, grid).run


@dataclass(frozen=True)
class _Winner:
    design: TriedDesign
    inputs: Simulation
    result: SimulationResult


class Search:
    def __init__(self, shared: SharedInputs, given: DesignSearch, grid: DesignGrid) -> None:
        self._shared, self._given, self._grid = shared, given, grid
        self._tried: dict[DesignSettings, TriedDesign] = {}
        self._points: dict[DesignSettings, Point] = {}
        self._confirmations: dict[DesignSettings, Confirmation] = {}
        self._winner: _Winner | None = None
        self._fresh_paths = _confirming_paths(given)
        self._paths = range(_searching_paths(given))
        if given.market.model == "scenarios":  # no more can be drawn, so the set is split in two
            self._fresh_paths = max(given.paths // 2, 1)
            self._paths = range(given.paths // 2, given.paths)[: given.search_paths]

    def run(self, compute: Compute, only_if_needed: bool = False) -> DesignResult:
        """`only_if_needed` tries no other design if the one that was given is confirmed."""
        grid, target = self._grid, self._given.target
        self._untried([grid.start])
        self._try(stage(compute, 0, 0), [grid.own])
        if only_if_needed:
            self._confirm(stage(compute, 0, 0))
        if not self._winner:
            self._explore(stage(compute, 0, _SEARCHING))
            self._confirm(stage(compute, _SEARCHING, 1))
        winner = self._winner
        safest = min(self._ranked(self._eligible), key=lambda it: it.probability_external_support)
        chosen, confirmations = winner.design if winner else safest, self._confirmations
        tried = list(self._tried.values())
        people = self._plan(grid.own).cashflow
        followed = people.reported_retirement_years if isinstance(people, Population) else []
        return DesignResult(
            target=target,
            meets_target=winner is not None,
            verdict=_verdict(target, chosen, list(confirmations.values()), len(tried)),
            recommended=winner.inputs.model_dump(mode="json", exclude={"id"}) if winner else None,
            confirmed=winner.result if winner else None,
            terms=_live_terms(winner.inputs) if winner else None,
            as_given=self._tried[grid.own],
            chosen=chosen,
            confirmations=list(confirmations.values()),
            frontier=trials.frontier(tried, grid.own),
            tried=tried,
            search_paths=len(self._paths),
            pension_year=next(iter(followed), None),
        )

    def _explore(self, compute: Compute) -> None:
        """Widely at first, and then around the best designs so far."""
        grid, first = self._grid, self._grid.first_points(self._given.seed, _MIXTURES)
        self._try(stage(compute, 0, 0.5), self._untried(first))
        for start, end in pairwise(np.linspace(0.5, 1, _ROUNDS + 1).tolist()):
            leaders = [self._points[each.settings] for each in self._ranked(self._eligible)]
            near = self._untried(point for each in leaders for point in grid.neighbours(each))
            self._try(stage(compute, start, end), near[:_DESIGNS_IN_A_ROUND])

    @property
    def _eligible(self) -> list[TriedDesign]:
        """The design that was given is not among them if it lies outside the levers' ranges."""
        return [each for each in self._tried.values() if each.settings in self._points]

    def _untried(self, points: Iterable[Point]) -> list[DesignSettings]:
        found = []
        for point in points:
            settings = self._grid.settings(point)
            self._points.setdefault(settings, point)
            if settings not in self._tried:
                found.append(settings)
        return list(dict.fromkeys(found))

    def _plan(self, settings: DesignSettings) -> ProjectionPlan:
        return following_one_generation(self._shared.plan(with_settings(self._given, settings)))

    def _try(self, compute: Compute, designs: Sequence[DesignSettings]) -> None:
        own, plans = self._grid.own, [self._plan(each) for each in designs]
        batches = [self._shared.batch(plan, paths=self._paths) for plan in plans]
        for settings, plan, tally in zip(
            designs, plans, run_batches(compute, batches), strict=True
        ):
            found = trials.measured(settings, own, plan, tally)
            as_given = self._tried.get(own, found)
            self._tried[settings] = trials.with_payers(found, as_given, self._given.target)

    def _ranked(self, designs: Sequence[TriedDesign]) -> list[TriedDesign]:
        def bound(share: float) -> float:
            return upper_bound(share, self._fresh_paths, _RISK / _FINALISTS)

        return trials.ranked(designs, self._grid.own, self._given, bound)

    def _confirm(self, compute: Compute) -> None:
        """Tests finalists on fresh paths, the best first, until one passes."""
        target, paths = self._given.target, self._fresh_paths
        while not self._winner and (done := len(self._confirmations)) < _FINALISTS:
            # After a failure, the next must have done clearly better, or it would fail as well.
            failed = [self._tried[it].probability_external_support for it in self._confirmations]
            limit = min([target, *(each / 2 for each in failed)])
            hopeful = [
                each
                for each in self._eligible
                if each.probability_external_support <= limit
                and each.settings not in self._confirmations
            ]
            if not hopeful:
                return
            finalist = self._ranked(hopeful)[0]
            inputs = self._as_simulation(finalist.settings)
            part = stage(compute, done / _FINALISTS, (done + 1) / _FINALISTS)
            found = self._shared.simulation(part, inputs)
            bound = upper_bound(found.probability_external_support, paths, _RISK / _FINALISTS)
            self._confirmations[finalist.settings] = Confirmation(
                description=finalist.description,
                paths=paths,
                probability_external_support=found.probability_external_support,
                upper_bound=bound,
                meets_target=bound <= target,
            )
            if bound <= target:
                self._winner = _Winner(finalist, inputs, found)

    def _as_simulation(self, settings: DesignSettings) -> Simulation:
        study = with_settings(self._given, settings)
        inputs = study.model_dump(mode="json", include=set(Simulation.model_fields) - {"id"})
        fresh = {"kind": "simulation", "paths": self._fresh_paths, "seed": (study.seed + 1) % 2**53}
        return Simulation.model_validate(inputs | fresh)


def _searching_paths(given: DesignSearch) -> int:
    return min(given.search_paths, max(given.paths, _ENOUGH_TO_SEARCH))


def _confirming_paths(given: DesignSearch) -> int:
    needed = math.ceil(_CALLS_AT_TARGET / max(given.target, _CALLS_AT_TARGET / _MOST_ADDED_PATHS))
    return max(given.paths, needed)


def _live_terms(study: Simulation) -> dict[str, Any]:
    names = {"smoothing", "management_charge", "buffer", "safeguards", "valuation_every_months"}
    people = study.cashflow
    if not isinstance(people, PopulationCashflow):
        people = PopulationCashflow(shape="population")
    terms = {"start_month": f"{people.start_year}-01"} | study.model_dump(
        mode="json", include=names
    )
    if people is study.cashflow:
        terms |= people.model_dump(mode="json", include={"lif", "member_rules"})
        if people.member_rules == MemberRuleSettings():  # which would be most of the text
            del terms["member_rules"]
    if study.opening_buffer:
        terms["opening"] = {"buffer_balance": f"{study.opening_buffer:.2f}"}
    return terms


def _verdict(
    target: float, chosen: TriedDesign, confirmations: Sequence[Confirmation], tried: int
) -> str:
    aim = f"the target of {percent(target, 2)}"
    if not confirmations:
        return (
            f"No design meets {aim}, of the {tried} that were tried. The nearest is "
            f"“{chosen.description}”, which needs external support on "
            f"{percent(chosen.probability_external_support, 2)} of paths."
        )
    last = confirmations[-1]
    evidence = (
        f"On {last.paths:,} fresh paths it needs external support on "
        f"{percent(last.probability_external_support, 2)}, or at most "
        f"{percent(last.upper_bound, 2)} once sampling error is allowed for."
    )
    if not last.meets_target:
        return (
            f"No design is confirmed to meet {aim}. The last to be tested was "
            f"“{last.description}”. {evidence} More paths would narrow that allowance."
        )
    name = "as given" if last.description == trials.AS_GIVEN else f"“{last.description}”"
    return f"The design {name} meets {aim}. {evidence}{trials.caveat(chosen)}"
