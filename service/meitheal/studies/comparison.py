"""Every design for the same member, contributions, mortality and scenarios."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from sqlalchemy import Connection

from meitheal.kernel.cdc import outcomes
from meitheal.kernel.cdc.accrual import Design
from meitheal.kernel.cdc.funds import World
from meitheal.kernel.comparison.added_value import Assumptions
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.tally import Tally, joined
from meitheal.studies import plans
from meitheal.studies.cdc import CHUNK, by_age, load_model, plan_rules
from meitheal.studies.kind import Compute, in_chunks
from meitheal.studies.schemas.cdc import ComparedDesign, Comparison, ComparisonResult
from meitheal.studies.schemas.inputs import Simulation
from meitheal.studies.schemas.results import Distribution

_POTS = ("pooled_annuity", "survival_pool", "lifestyle", "dc_annuity")
_BUFFER_MARGIN = 0.002


def prepare_comparison(
    connection: Connection, given: Comparison, _: Any
) -> Callable[[Compute], ComparisonResult]:
    model, facts = load_model(connection, given, runs=8)

    def run(compute: Compute) -> ComparisonResult:
        world = model.world(given.economy)
        rules: dict[str, outcomes.Rules] = {
            each: plan_rules(compute, model, each) for each in get_args(Design)
        }
        rules |= {each: model.pots(each, given.pool_allocation) for each in _POTS}
        runs: dict[str, Callable[[int, int, int], Tally]] = {
            "smoothed": partial(
                outcomes.smoothed_life, world, _smoothed(given, world), given.generation
            )
        }
        runs |= {
            name: partial(outcomes.simulate, world, each, given.generation)
            for name, each in rules.items()
        }
        tallies = map(
            joined, in_chunks(compute, list(runs.values()), given.paths, CHUNK, given.seed)
        )
        designs = [
            ComparedDesign(
                design=name,
                ages=by_age(model, tally),
                **{
                    each: Distribution.of(tally.samples[each])
                    for each in ("income", "worst_change", "bequest")
                },
            )
            for name, tally in zip(runs, tallies, strict=True)
        ]
        return ComparisonResult(**facts, designs=designs)

    return run


def _smoothed(given: Comparison, world: World) -> ProjectionPlan:
    """No design bears costs here, so the only charge is what funds the buffer. No gratuity is taken."""
    lives, margin = world.lives, plans.as_decimal(_BUFFER_MARGIN)
    people = {
        "entry_age": given.entry_age,
        "retirement_age": given.retirement_age,
        "earnings": 1,
        "entrants": 1,
    }
    study = Simulation.model_validate(
        {
            "kind": "simulation",
            "management_charge": margin,
            "buffer": {"margin": margin},
            "cashflow": {
                **people,
                "shape": "population",
                "member_rules": {"gratuity_rate": 0, "earnings_cap": None},
                "drawdown_rate": given.drawdown_rate,
                "lif_share": 1,
                "stopping_share": 0,
                "fixed_costs": 0,
                "cost_rate": 0,
            },
        }
    )
    years = given.generation + 1 + len(lives.ages) - lives.career
    table = MortalityTable.from_survivors(lives.first_age, lives.survivors)
    plan = plans.plan_of(study, world.market, 12 * years, table, Assumptions())
    assert isinstance(plan.cashflow, Population)
    rates = np.where(np.arange(years) < world.open_years, world.contribution_rate, 0.0)
    return replace(
        plan,
        expected_return=float(np.log1p(given.stock_return)) - _BUFFER_MARGIN,
        cashflow=replace(plan.cashflow, contribution_rates=rates, reported_retirement_years=[]),
    )
