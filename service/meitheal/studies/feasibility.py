"""A proposal, a design that would work, and the cases that test both, on common random numbers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from meitheal.kernel.comparison.added_value import Assumptions, added_value
from meitheal.kernel.lif_projection import break_even_deduction
from meitheal.studies.design import Search
from meitheal.studies.follow_ups import follow_ups
from meitheal.studies.kind import Compute, stage
from meitheal.studies.levers import design_grid, with_settings
from meitheal.studies.outcomes import outcomes, transfer_costs, yearly
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.feasibility import Case, Feasibility, FeasibilityResult
from meitheal.studies.simulation import SharedInputs, load_shared_inputs, run_batches
from meitheal.studies.variants import RUN_OFF, stresses

# The limit on work counts the stresses alone, as release 0.1 did, so that no study that it took is
# refused now. The search and the follow-ups about double the time.
_CASES_COUNTED = 45
_PAPERS_CAREER = 45
_TRANSFERS = ("transfers_phased", "transfers_at_once", "recommended")
_BASE_DONE, _SEARCH_DONE = 0.02, 0.3  # of the study's progress


def prepare_feasibility(
    connection: Connection, given: Feasibility, opening: Mapping[str, Any] | None
) -> Callable[[Compute], FeasibilityResult]:
    grid = design_grid(given)
    shared = load_shared_inputs(connection, given, opening, cases=_CASES_COUNTED)

    def run(compute: Compute) -> FeasibilityResult:
        base = shared.simulation(stage(compute, 0, _BASE_DONE), given)
        searching = stage(compute, _BASE_DONE, _SEARCH_DONE)
        design = Search(shared, given, grid).run(searching, only_if_needed=True)
        adopted, break_even = with_settings(given, design.chosen.settings), _break_even(shared)

        variants = [*stresses(shared, given), *follow_ups(shared, given, adopted, break_even)]
        plans = {each.name: each.plan(shared) for each in variants}
        batches = [shared.batch(plan, with_fans=name == RUN_OFF) for name, plan in plans.items()]
        tallies = dict(
            zip(plans, run_batches(stage(compute, _SEARCH_DONE, 1), batches), strict=True)
        )
        transfers = base.transfers
        if set(_TRANSFERS) <= set(tallies):
            transfers = transfer_costs(*(tallies[name] for name in _TRANSFERS))
        return FeasibilityResult(
            **dict(base) | {"transfers": transfers},
            cases=[
                Case(
                    **vars(each),
                    years_run=plans[each.name].years,
                    **outcomes(plans[each.name], tallies[each.name]),
                )
                for each in variants
            ],
            run_off=yearly(plans[RUN_OFF], tallies[RUN_OFF]) if RUN_OFF in plans else [],
            added_value=_added_value(shared, given),
            design=design,
            break_even_deduction=break_even,
        )

    return run


def _break_even(shared: SharedInputs) -> float | None:
    people = shared.given.cashflow
    if not isinstance(people, PopulationCashflow) or shared.table is None:
        return None
    basis = shared.assumptions(shared.given)
    equities = basis.equity_premium * basis.smoothed_equity_share
    net_return = basis.bond_yield + equities - basis.smoothed_charge
    survivors = shared.table.survivors(people.lif.entry_age)
    return break_even_deduction(net_return, survivors, people.lif.years)


def _added_value(shared: SharedInputs, given: Feasibility) -> dict[str, float]:
    """With two more figures, which lead from the paper's to the simulation's."""
    people, basis = given.cashflow, shared.assumptions(given)
    career = _PAPERS_CAREER
    if isinstance(people, PopulationCashflow):
        career = people.retirement_age - people.entry_age
    # Level contributions at a return over wages stand for contributions that rise with wages.
    over_wages = replace(basis, bond_yield=basis.bond_yield - given.market.wage_growth)
    return vars(added_value(career, basis)) | {
        "on_papers_basis": added_value(_PAPERS_CAREER, Assumptions()).added_value,
        "gratuity_with_rising_wages": added_value(career, over_wages).gratuity,
    }
