"""The member ledger at national scale: `python -m benchmarks.ledger [MEMBERS]`.

It measures a tenth of that many members too, and 1,000.
"""

import sys
import threading
from dataclasses import dataclass
from statistics import median

import httpx

from benchmarks import ledger_baselines as baselines
from benchmarks.population import Population
from benchmarks.rig import at_least, at_most, peak_memory_gb, scratch_service, seconds
from tests.support.service import ADMIN_KEY, Ledger, Service, month_name, ok

MONTHS = 4  # the first also opens the accounts, and is not timed
REPEATS = 40


@dataclass
class Times:
    upload: float
    declare: float


def deal_and_declare(ledger: Ledger, month: str, value_before: float) -> None:
    dealt = ok(ledger.post(f"months/{month}/dealing"))
    value = 1.004 * (value_before + float(dealt["fund_cashflow"]))
    ok(ledger.put(f"months/{month}", market_value=f"{value:.2f}"), 201)


def run_month(ledger: Ledger, people: Population, number: int) -> Times:
    month, payroll = month_name(number), people.payroll(number)
    upload = seconds(
        lambda: ok(ledger.send("PUT", f"months/{month}/contributions/all", content=payroll))
    )
    ok(ledger.send("POST", "events/import", content=people.events(number)))
    before = ledger.items("months")[-1]["market_value"] if number else people.opening_value
    return Times(upload, seconds(deal_and_declare, ledger, month, float(before)))


def slowest_read(service: Service, ledger: Ledger, people: Population) -> float:
    writer = threading.Thread(target=run_month, args=(ledger, people, MONTHS))
    reader, times = ledger.using(service.client(ADMIN_KEY)), []
    writer.start()
    while writer.is_alive():
        times.append(seconds(lambda: ok(reader.get(f"members/{people.workers(1)[0]}/statement"))))
    return max(times)


def small_operations(ledger: Ledger, people: Population, repeat: int) -> list[float]:
    month, workers = month_name(MONTHS + 1), people.workers(10 + REPEATS)
    lines = dict.fromkeys(workers[:10], 1000 + repeat)
    member = workers[10 + repeat]
    return [
        seconds(lambda: ok(ledger.payroll(month, lines, f"small-{repeat}"), 201)),
        seconds(lambda: ok(ledger.event(member, "retirement", drawdown_rate="0.05"), 201)),
        seconds(lambda: ok(ledger.get(f"members/{member}/statement"))),
    ]


def measure(service: Service, count: int, compare: bool) -> tuple[Ledger, Population, Times]:
    people = Population(count)
    ledger = people.enrol(service.api)
    url, ours, bare = service.settings["database_url"], [], []
    run_month(ledger, people, 0)
    if compare:
        baselines.prepare(url, ledger.name)
    for number in range(1, MONTHS):
        ours.append(run_month(ledger, people, number))
        if compare:
            bare.append(
                Times(
                    baselines.copy_and_join(url, people.payroll(number)),
                    baselines.insert_select(url),
                )
            )
    times = medians(ours)
    print(
        f"{count:,} members: payroll {times.upload:.2f} s; deal and declare {times.declare:.2f} s"
    )
    if compare:
        base, orm = medians(bare), baselines.batched_orm(url, count)
        print(f"COPY {base.upload:.2f} s; INSERT {base.declare:.2f} s; ORM {orm:.0f} s")
        at_most("Payroll against COPY and join", times.upload / base.upload, 2)
        at_most("Deal and declare against INSERT … SELECT", times.declare / base.declare, 1.5)
        at_least("Times faster than a batched ORM loop", orm / times.declare, 25)
    return ledger, people, times


def medians(times: list[Times]) -> Times:
    return Times(median(each.upload for each in times), median(each.declare for each in times))


def main(service: Service, count: int) -> None:
    small, few, _ = measure(service, 1000, compare=False)
    run_month(small, few, MONTHS)
    *_, tenth = measure(service, count // 10, compare=False)
    large, many, whole = measure(service, count, compare=True)
    at_most("Payroll, against a tenth of the members", whole.upload / tenth.upload, 12)
    at_most("Deal and declare, against a tenth of the members", whole.declare / tenth.declare, 12)
    print(f"Slowest read meanwhile: {slowest_read(service, large, many):.2f} s")

    pairs = [
        small_operations(small, few, n) + small_operations(large, many, n) for n in range(REPEATS)
    ]
    costs = list(map(median, zip(*pairs, strict=True)))
    for at, name in enumerate(["A 10-line payroll", "An event", "A statement"]):
        at_most(
            f"{name} ({1000 * costs[at + 3]:.0f} ms), against 1,000 members",
            costs[at + 3] / costs[at],
            2,
        )
    print(f"Verifying a month: {seconds(lambda: verified(large)) / (MONTHS + 1):.1f} s")
    at_most(
        "Peak memory of the service, GB",
        peak_memory_gb(service.process.pid),
        1 if count <= 10**6 else 4,
    )


def verified(ledger: Ledger) -> None:
    assert ok(ledger.send("GET", "verification", timeout=httpx.Timeout(None)))["ok"]


if __name__ == "__main__":
    with scratch_service() as running:
        main(running, int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
