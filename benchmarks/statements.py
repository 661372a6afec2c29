"""Everyone's yearly statement: `python -m benchmarks.statements [MEMBERS [FOLDER]]`.

Building the books takes far longer than listing them. With a folder, the first run only builds
them there, and each later run measures them.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.ledger import deal_and_declare
from benchmarks.population import Population
from benchmarks.rig import at_most, family, peak_memory_gb, seconds
from meitheal.db.embedded import EmbeddedServer
from tests.support.service import Ledger, Service, month_name, ok

MEMBERS_AN_EMPLOYER, PAGES = 10, 20
STATEMENTS, CREDITS = "annual-statements/2020", "months/2020-12/credits"


def with_employers(payroll: bytes, count: int, month: int) -> bytes:
    """Employers are scattered over the roll. One worker in eight changes job during the year, and
    one in thirty has a second job."""
    number = pl.col("member").str.slice(1).cast(pl.Int64)
    has_moved = (number % 8 == 0) & (number // 8 % 11 < month)

    def working_for(which: pl.Expr) -> pl.Expr:
        employer = (number // MEMBERS_AN_EMPLOYER + which) % (count // MEMBERS_AN_EMPLOYER)
        return pl.format("E{}", employer).alias("employer_reference")

    lines = pl.read_csv(payroll, infer_schema=False)
    second = lines.filter(number % 30 == 1).with_columns(working_for(pl.lit(2)))
    return pl.concat([lines.with_columns(working_for(has_moved)), second]).write_csv().encode()


def build(service: Service, count: int) -> None:
    people = Population(count)
    ledger, value = people.enrol(service.api), people.opening_value
    for number in range(12):
        month = month_name(number)
        payroll = with_employers(people.payroll(number), count, number)
        ok(ledger.send("PUT", f"months/{month}/payrolls/all", content=payroll))
        ok(ledger.send("POST", "events/import", content=people.events(number)))
        deal_and_declare(ledger, month, value)
        value = float(ok(ledger.get(f"months/{month}"))["market_value"])


def as_csv(ledger: Ledger, path: str, count: int) -> None:
    with ledger.api.stream("GET", f"{ledger.path}/{path}", headers={"Accept": "text/csv"}) as reply:
        assert sum(part.count(b"\n") for part in reply.iter_raw()) > 0.95 * count


def some_pages(ledger: Ledger, path: str, count: int) -> None:
    query: dict[str, str] = {}
    for _ in range(min(PAGES, count // 1000)):
        query = {"cursor": ok(ledger.get(path, **query))["next"]}


def processor_seconds(pids: list[int]) -> float:
    """Unlike the clock, this hardly changes when the machine has other work."""
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    # A process's own time, and that of its children that have ended.
    return sum(int(ticks) for each in stats for ticks in each[11:15]) / os.sysconf("SC_CLK_TCK")


def measure(service: Service, count: int, folder: Path) -> None:
    (scheme,) = ok(service.api.get("/v1/schemes"))["items"]
    ledger = Ledger(service.api, f"/v1/schemes/{scheme['scheme']}")
    postgres = int(next(folder.rglob("postmaster.pid")).read_text().split()[0])

    def used() -> float:
        return processor_seconds([service.process.pid, *family(postgres)])

    def times(listed: Callable[[Ledger, str, int], None], path: str) -> tuple[float, float]:
        before = used()
        return seconds(listed, ledger, path, count), used() - before

    for what, listed in (("Whole, as CSV", as_csv), (f"{PAGES} pages of JSON", some_pages)):
        pairs = zip(times(listed, STATEMENTS), times(listed, CREDITS), strict=True)
        for clock, (ours, base) in zip(("elapsed", "of processor"), pairs, strict=True):
            at_most(f"{what}: {ours:.1f} s {clock}, against {base:.1f} s", ours / base, 5)
    paths = [f"members/{it}/{STATEMENTS}" for it in Population(count).workers(9)]
    one = median(seconds(lambda path: ok(ledger.get(path)), path) for path in paths)
    print(f"One member's statement: {1000 * one:.0f} ms")
    at_most("Peak memory of the service, GB", peak_memory_gb(service.process.pid), 1)


def main(count: int, folder: Path, builds: bool = True, measures: bool = True) -> None:
    """Each step has a new service, so that the peak of memory is the listing's own."""
    with EmbeddedServer(folder) as postgres:
        if builds:
            with Service(database_url=postgres.url) as service:
                build(service, count)
        if measures:
            with Service(database_url=postgres.url) as service:
                measure(service, count, folder)


if __name__ == "__main__":
    members = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    if sys.argv[2:]:
        kept = Path(sys.argv[2])
        main(members, kept, builds=not kept.exists(), measures=kept.exists())
    else:
        with TemporaryDirectory(dir="/tmp") as scratch:
            main(members, Path(scratch))
