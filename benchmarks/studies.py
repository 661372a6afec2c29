"""Studies from request to result, against one thread drawing the same normals."""

import threading
import time
from importlib.util import find_spec
from statistics import median

import numpy as np

from benchmarks.monthly_cycle import declare
from benchmarks.rig import at_most, family, peak_memory_gb, scratch_service, seconds
from tests.support.service import ADMIN_KEY, Scheme, Service, run_study

PATHS, MONTHS = 100_000, 1200
CASHFLOW = {"shape": "explicit", "amounts": [1000 - 1.5 * month for month in range(MONTHS)]}
SAFEGUARDS = {
    "stressed_weight": {"above_ratio": 1.3, "market_weight": 0.05},
    "ratio_cap": 1.5,
    "fund_pays_shortfall": True,
}


def draw() -> None:
    chance, normals = np.random.default_rng(0), np.empty(PATHS)
    for _ in range(MONTHS):
        chance.standard_normal(out=normals)


def pyesg_paths() -> None:
    from pyesg import GeometricBrownianMotion

    for seed in range(10):
        GeometricBrownianMotion(mu=0.065, sigma=0.15).scenarios(
            1.0, 1 / 12, PATHS // 10, MONTHS, seed
        )


def main(service: Service) -> None:
    def simulate(paths: int = PATHS, **inputs: object) -> None:
        century = {"paths": paths, "years": MONTHS // 12, "cashflow": CASHFLOW}
        run_study(service.api, kind="simulation", **century, **inputs)

    def guarded() -> None:
        simulate(safeguards=SAFEGUARDS)

    simulate(100)
    rounds = [(seconds(draw), seconds(simulate), seconds(guarded)) for _ in range(5)]
    baseline, ours, with_safeguards = map(median, zip(*rounds, strict=True))
    print(f"Drawing the normals {baseline:.2f} s; the study {ours:.2f} s")
    at_most("100,000 paths of 1,200 months, against the draw", ours / baseline, 1)
    at_most("The same with every safeguard, against none", with_safeguards / ours, 1.3)
    if find_spec("pyesg"):
        print(
            f"pyesg, generating the paths alone, against the draw: {seconds(pyesg_paths) / baseline:.1f}"
        )

    at_most("Ten times the paths", seconds(simulate, 10 * PATHS) / ours, 12)
    at_most(
        "Peak memory of every process, GB", sum(map(peak_memory_gb, family(service.process.pid))), 2
    )

    elapsed = seconds(lambda: run_study(service.api, kind="design"))
    at_most(
        f"The default design study ({elapsed:.0f} s), against the draw", elapsed / baseline, 100
    )

    scheme = Scheme.create(service.client(ADMIN_KEY))
    quiet = median(seconds(declare, scheme, month) for month in range(100))
    study = threading.Thread(target=lambda: run_study(service.api, kind="feasibility"))
    start = time.perf_counter()
    study.start()
    time.sleep(5)
    busy = median(seconds(declare, scheme, month) for month in range(100, 200))
    study.join()
    elapsed = time.perf_counter() - start
    at_most(
        f"The default feasibility study ({elapsed:.0f} s), against the draw",
        elapsed / baseline,
        120,
    )
    print(f"Declaring a month meanwhile, against an idle service: {busy / quiet:.2f}")


if __name__ == "__main__":
    with scratch_service() as running:
        main(running)
