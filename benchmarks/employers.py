"""A country's small employers, and their mistakes: `python -m benchmarks.employers [MEMBERS]`."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import httpx
import numpy as np
import polars as pl
import psycopg

from benchmarks import ledger_baselines as baselines
from benchmarks.ledger import deal_and_declare
from benchmarks.monthly_cycle import bare_route
from benchmarks.rig import at_least, at_most, peak_memory_gb, scratch_service, seconds
from meitheal.files.table import shown
from tests.support.service import ADMIN_KEY, Ledger, Service, month_name, ok

CLIENTS, ROUND, ROUNDS = 4, 200, 5
LINES_A_BATCH, MEMBERS_AN_EMPLOYER = 8, 10
MONTHS_BACK, FILE_MONTHS = 12, 3


class Country:
    """Everyone works, and an employer's members are scattered all over the roll."""

    def __init__(self, service: Service, count: int) -> None:
        self.chance, self.count, self.number, self.value = np.random.default_rng(1), count, 0, 0.0
        self.ledger = Ledger.create(service.api)
        self.members = pl.select(member=pl.format("M{}", pl.int_range(count)))
        roll = self.members.with_columns(date_of_birth=pl.lit("1985-05-05"))
        ok(self.ledger.send("POST", "members/import", content=roll.write_csv()))

    @property
    def month(self) -> str:
        return month_name(self.number)

    def lines(self) -> pl.DataFrame:
        employer = pl.format("E{}", pl.int_range(self.count) // MEMBERS_AN_EMPLOYER)
        earnings = self.chance.lognormal(12.7, 0.5, self.count).astype(np.int64)
        lines = self.members[self.chance.permutation(self.count)]
        lines = lines.with_columns(employer_reference=employer, earnings=earnings)
        return lines.with_columns(shown("earnings", "money"))

    def post(self, path: str, lines: pl.DataFrame) -> float:
        file = lines.write_csv().encode()
        return seconds(
            lambda: ok(self.ledger.send("PUT", f"months/{self.month}/{path}", content=file))
        )

    def close_month(self) -> float:
        taken = seconds(deal_and_declare, self.ledger, self.month, self.value)
        self.value = float(ok(self.ledger.get(f"months/{self.month}"))["market_value"])
        self.number += 1
        return taken

    def verify_newest(self, depth: str) -> float:
        scope = {"from_month": month_name(self.number - 1), "depth": depth}
        began = time.perf_counter()
        assert ok(self.ledger.get("verification", **scope))["ok"]
        return time.perf_counter() - began


def rate(
    clients: list[httpx.Client], send: Callable[[httpx.Client, int], object], start: int
) -> float:
    def work(at: int) -> None:
        for number in range(start + at, start + ROUND, len(clients)):
            send(clients[at], number)

    with ThreadPoolExecutor(CLIENTS) as pool:
        return ROUND / seconds(lambda: list(pool.map(work, range(len(clients)))))


def small_batches(service: Service, country: Country, bare_url: str, start: int) -> float:
    """Against the bare route from one client, as in `monthly_cycle`, in alternate rounds."""
    ours = [service.client(ADMIN_KEY) for _ in range(CLIENTS)]
    bare = [httpx.Client(base_url=bare_url, trust_env=False) for _ in range(CLIENTS)]

    def batch(api: httpx.Client, number: int) -> None:
        members = (number * LINES_A_BATCH + np.arange(LINES_A_BATCH)) * 7919 % country.count
        lines = {f"M{each}": "2500.00" for each in members}
        ok(country.ledger.using(api).payroll(country.month, lines, employer=f"S{number}"), 201)

    def row(api: httpx.Client, number: int) -> None:
        ok(api.put(f"/{number}", json={"amount": "1"}))

    starts = range(start, start + ROUND * ROUNDS, ROUND)
    rates = [
        (rate(ours, batch, each), rate(bare[:1], row, each), rate(bare, row, each + 10**6))
        for each in starts
    ]
    batches, rows, rows_at_once = map(median, zip(*rates, strict=True))
    print(f"{batches:.0f} batches a second. The bare route: {rows:.0f} from one client, ", end="")
    print(f"{rows_at_once:.0f} from four ({batches / rows_at_once:.2f} of that)")
    return batches / rows


def stored_bytes(url: str) -> int:
    with psycopg.connect(url) as sql:
        query = "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relname !~ '^(bare|pg_)'"
        return int(sql.execute(query).fetchone()[0])


def main(service: Service, count: int) -> None:
    url, country = service.settings["database_url"], Country(service, count)
    one_batch, plain, newest = [], [], {}
    while country.number < MONTHS_BACK:
        before = stored_bytes(url)
        one_batch.append(
            country.post("contributions/all", country.lines().drop("employer_reference"))
        )
        plain.append(country.close_month())
        if country.number == 1:
            baselines.prepare(url, country.ledger.name)
        if country.number == 2:
            newest[2] = median(country.verify_newest("figures") for _ in range(3))
    print(f"Bytes stored for each member-month: {(stored_bytes(url) - before) / count:.0f}")

    restated = []
    for _ in range(FILE_MONTHS):
        late = f"contributions/late?for_month={month_name(country.number - MONTHS_BACK)}"
        country.post(late, country.lines().drop("employer_reference").head(count // 100))
        country.post("contributions/all", country.lines().drop("employer_reference"))
        restated.append(country.close_month())
    print(
        f"Deal and declare: {median(plain[1:]):.1f} s; with a hundredth restated {median(restated):.1f} s"
    )
    at_most("With members restated from 12 months back", median(restated) / median(plain[-3:]), 2)

    files, closings, bare = [], [], []
    for _ in range(FILE_MONTHS):
        lines = country.lines()
        files.append(country.post("payrolls/all", lines))
        closings.append(country.close_month())
        baselines.copy_and_join(url, lines.select("member", "earnings").write_csv().encode())
        bare.append(baselines.insert_select(url))
    print(
        f"One batch {median(one_batch):.1f} s; one file {median(files):.1f} s; its month {median(closings):.1f} s"
    )
    at_most("A file of many employers, against one batch", median(files) / median(one_batch), 3)
    at_most("Its dealing and declaring, against bare SQL", median(closings) / median(bare), 1.5)

    while country.number < 24:
        country.post("contributions/all", country.lines().drop("employer_reference"))
        country.close_month()
    times = [(country.verify_newest("seals"), country.verify_newest("figures")) for _ in range(3)]
    seals, newest[24] = map(median, zip(*times, strict=True))
    print(f"Verifying the newest month: seals {seals:.1f} s, figures {newest[24]:.1f} s")
    at_most("Seals against figures", seals / newest[24], 0.5)
    at_most("The newest of 24 months against the newest of 2", newest[24] / newest[2], 1.2)

    with bare_route(url) as bare_url:
        at_least(
            "Small batches in an empty month", small_batches(service, country, bare_url, 0), 0.4
        )
        country.post("payrolls/all", country.lines())
        full = small_batches(service, country, bare_url, ROUND * ROUNDS)
        at_least("The same, with every employer's batch in", full, 0.4)
    at_most("Peak memory of the service, GB", peak_memory_gb(service.process.pid), 1)


if __name__ == "__main__":
    with scratch_service() as running:
        main(running, int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
