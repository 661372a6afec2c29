"""CDC on all paths at once against brentq on one at a time, and a live valuation by size."""

from statistics import median
from unittest.mock import patch

import numpy as np
from scipy.optimize import brentq

from benchmarks.rig import at_least, at_most, family, peak_memory_gb, scratch_service, seconds
from meitheal.kernel.cdc import funds, outcomes, valuation
from meitheal.kernel.numbers import Floats
from meitheal.studies.cdc_model import StudyModel, load_table
from meitheal.studies.schemas.cdc import Cdc
from tests.support.service import Plan, Service, ok, run_study

PATHS, SAMPLE = 20_000, 40


def solve_one(
    weights: Floats,
    benefits: Floats,
    assets: Floats,
    inflation: Floats,
    floor: Floats,
    cap: float,
    _: Floats,
) -> valuation.Indexation:
    terms, years = (
        weights.T @ benefits[:, 0] * (1 + inflation) / assets[0],
        np.arange(1, len(weights) + 1),
    )

    def excess(real: float) -> float:
        return terms @ (1 + real) ** years - 1

    low = float(floor)
    real = (
        low if excess(low) > 0 else cap if excess(cap) < 0 else brentq(excess, low, cap, xtol=1e-13)
    )
    return valuation.Indexation(np.array([real]), np.array([1 / (excess(real) + 1)]))


def last_pension(world: funds.World, rules: funds.PlanRules, seed: int) -> float:
    """The plan alone, with none of the study's summaries."""
    plan = funds.SimulatedCdcPlan(world, rules, 1)
    for year in funds.years_of(world, np.random.default_rng(seed), 1, world.years - 1):
        plan.step(year)
    return plan.pensions[-1, 0]


def simulation(service: Service) -> None:
    given = Cdc(kind="cdc")
    model = StudyModel(given, load_table(None, given)[1])
    world, rules = model.world(), model.plan("flat")
    expected = last_pension(world, rules, 0)
    with patch.object(valuation, "solve", solve_one):
        np.testing.assert_allclose(last_pension(world, rules, 0), expected, rtol=1e-8)
        each = median(seconds(last_pension, world, rules, seed) for seed in range(SAMPLE))
    run_study(service.api, kind="cdc", paths=10)
    ours = seconds(lambda: run_study(service.api, kind="cdc", paths=PATHS, return_error=0))
    one_core = seconds(outcomes.simulate, world, rules, 60, 1000, 0, 0) * PATHS / 1000
    print(
        f"Path by path {each * PATHS:.0f} s; the study {ours:.1f} s; on one core {one_core:.1f} s"
    )
    at_least("Times faster than brentq, on one core as it is", each * PATHS / one_core, 25)
    print(f"Times faster than brentq, on all cores: {each * PATHS / ours:.0f}")
    at_most(
        "Peak memory of every process, GB", sum(map(peak_memory_gb, family(service.process.pid))), 2
    )


def live(service: Service, count: int) -> None:
    plan = Plan.create(service.api)
    rows = "".join(f"M{n},{1935 + n % 65}-03-01,{1000 + n % 9000}\n" for n in range(count))
    ok(plan.send("POST", "members/import", content=f"member,date_of_birth,pension\n{rows}"))
    plan.declare(2020, 40_000 * count)
    preview = median(seconds(lambda: ok(plan.value(2021, 41_000 * count))) for _ in range(5))
    declare = seconds(lambda: ok(plan.post("years/2021/declaration"), 201))
    print(f"{count:,} members: preview {preview:.2f} s; declare {declare:.2f} s")


if __name__ == "__main__":
    with scratch_service() as running:
        simulation(running)
        for size in (1500, 150_000):
            live(running, size)
