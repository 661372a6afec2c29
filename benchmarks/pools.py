"""Settling a pool, against a ledger's month of the same size: `python -m benchmarks.pools [MEMBERS]`."""

import sys
from statistics import median

import numpy as np
import polars as pl

from benchmarks.ledger import run_month
from benchmarks.population import Population
from benchmarks.rig import at_most, peak_memory_gb, scratch_service, seconds
from tests.support.service import Pool, Service, ok


def main(service: Service, count: int) -> None:
    chance, pool = np.random.default_rng(0), Pool.create(service.api, method="fair")
    members = pl.DataFrame(
        {
            "member": pl.select(pl.format("P{}", pl.int_range(count))).to_series(),
            "date_of_birth": pl.Series(chance.integers(-15_000, -5500, count)).cast(pl.Date),
            "sex": chance.choice(["M", "F"], count),
            "balance": chance.integers(1000, 900_000, count),
        }
    )
    ok(pool.send("POST", "members/import", content=members.write_csv()))
    openings, settlements = [], []
    for cycle in (1, 2):
        path, dead = (
            f"cycles/{cycle}",
            members[cycle::50].select("member", date=pl.date(2019 + cycle, 6, 1)),
        )
        openings.append(seconds(lambda path=path: ok(pool.post(f"{path}/opening"), 201)))
        ok(pool.send("PUT", f"{path}/deaths", content=dead.write_csv()))
        ok(
            pool.put(
                f"{path}/valuation",
                pool_return="0.071",
                account_return="0.043",
                drawdown_rate="0.05",
            )
        )
        settlements.append(seconds(lambda path=path: ok(pool.post(f"{path}/settlement"), 201)))
    at_most("Peak memory of the service, GB", peak_memory_gb(service.process.pid), 1)

    people = Population(count)
    ledger = people.enrol(service.api)
    month = median([run_month(ledger, people, number).declare for number in range(3)][1:])
    print(
        f"Opening {median(openings):.1f} s; settling {median(settlements):.1f} s; a ledger's month {month:.1f} s"
    )
    at_most("Settling, against the ledger's month", median(settlements) / month, 2)


if __name__ == "__main__":
    with scratch_service() as running:
        main(running, int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
