"""Clients write while the API, its worker and its PostgreSQL are killed at random.

PostgreSQL has a synchronous standby. A killed primary is usually started again. In a failover it is
destroyed instead, and the standby is promoted under the running service.

python -m tests.support.fault_campaign [KILLS [SEED]]

The seed fixes the inputs and the blows. What each blow interrupts is up to the scheduler.
"""

import contextlib
import itertools
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.support import forks
from tests.support.replicas import Replicas, free_port
from tests.support.service import (
    ADMIN_KEY,
    Resource,
    Service,
    environment,
    finished,
    month_name,
    ok,
    wait_until,
)


class Persistent(httpx.Client):
    """Sends a request again until it is answered, and now and then once more after that."""

    def __init__(self, url, seed):
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False)
        self.seed, self.chance, self.counts = seed, random.Random(seed), Counter()

    def request(self, method, url, **options):
        if method == "POST":
            options["headers"] = {"Idempotency-Key": f"{self.seed}-{self.counts['writes']}"}
        self.counts["writes"] += method != "GET"
        response = self._answered(method, url, options)
        if self.chance.random() < 0.1:
            ok(self._answered(method, url, options))
        return response

    def _answered(self, method, url, options):
        for attempt in range(1500):
            with contextlib.suppress(httpx.TransportError):
                if (response := super().request(method, url, **options)).status_code != 503:
                    self.counts["interrupted"] += attempt > 0
                    return response
            time.sleep(0.1)
        raise AssertionError(f"{method} {url} was never answered")


# Each story makes one period's writes. It returns what the service must say of them ever after.


def scheme_month(book, number, chance):
    month = month_name(number)
    declared = ok(
        book.put(
            f"months/{month}",
            contributions=chance.randint(1, 999),
            benefits=0,
            market_value=500 * number + 500,
            confirm_outlier=True,
        )
    )
    return f"months/{month}", declared


def ledger_month(book, number, chance):
    month, earnings = month_name(number), 100 * chance.randint(1, 9)
    ok(book.put(f"members/m{number}", date_of_birth="1990-01-01"))
    lines = [{"member": f"m{number}", "earnings": earnings}]
    batch = ok(book.put(f"months/{month}/contributions/main", items=lines))
    ok(book.post(f"members/m{number}/events", type="voluntary_contribution", amount=earnings))
    # Last month's payroll bounced and came again, late, with 1,000 more. That brings in 105.
    if number:
        last = f"months/{month_name(number - 1)}/contributions/main"
        (line,) = book.items(f"{last}/lines")
        ok(book.post(f"{last}/reversal", reason="Bounced", cash="never_received"))
        late = [{"member": line["member"], "earnings": str(Decimal(line["earnings"]) + 1000)}]
        query = {"for_month": month_name(number - 1)}
        ok(
            book.send(
                "PUT", f"months/{month}/contributions/late", json={"items": late}, params=query
            )
        )
    ok(book.post(f"months/{month}/dealing"))
    ok(book.put(f"months/{month}/valuation", market_value=500 * number + 500, confirm_outlier=True))
    declared = ok(book.post(f"months/{month}/declaration"))
    assert Decimal(declared["contributions"]) == Decimal(
        batch["contributions"]
    ) + earnings + 105 * bool(number), "a write counted twice, or not at all"
    return f"months/{month}", declared


def pool_cycle(book, number, chance):
    cycle, born = f"cycles/{number + 1}", f"{1950 + number}-01-01"
    for member in "ab":
        ok(
            book.put(
                f"members/{member}{number}",
                date_of_birth=born,
                sex="male",
                balance=chance.randint(1, 9999),
            )
        )
    assert ok(book.post(f"{cycle}/opening"))["members"] == number + 2
    ok(
        book.put(
            f"{cycle}/deaths", items=[{"member": f"a{number}", "date": f"{2020 + number}-06-01"}]
        )
    )
    ok(book.put(f"{cycle}/valuation", pool_return="0.03", account_return="0.01"))
    return f"{cycle}/settlement", ok(book.post(f"{cycle}/settlement"))


def plan_year(book, number, chance):
    year = f"years/{2020 + number}"
    ok(book.put(f"members/m{number}", date_of_birth=f"{1980 + number}-01-01"))
    ok(
        book.put(
            f"{year}/salaries",
            items=[{"member": f"m{number}", "salary": chance.randint(20_000, 40_000)}],
        )
    )
    ok(book.put(f"{year}/valuation", asset_value=1500 * number, inflation="0.02"))
    declared = ok(book.post(f"{year}/declaration"))
    assert declared["members"] == number + 1
    return year, declared


STORIES = [  # with the terms, and the declarations in a period
    ("schemes", scheme_month, {}, 1),
    (
        "schemes",
        ledger_month,
        {"member_records": "ledger", "member_rules": {"voluntary_contributions": True}},
        1,
    ),
    ("survival-pools", pool_cycle, {}, 2),
    ("cdc-plans", plan_year, {}, 1),
]
PERIODS = 30


def keep_writing(client, story, stop):
    kind, period, terms, _ = story
    acknowledged = {}
    for count in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
        book = Resource(client, f"/v1/{kind}/{period.__name__}-{count // PERIODS}")
        if count % PERIODS == 0:
            ok(book.put(start_month="2020-01", **terms))
        acknowledged.setdefault(book.path, []).append(
            period(book, count % PERIODS, random.Random(f"{client.seed} {count}"))
        )
    return acknowledged


def keep_studying(client, stop, seconds):
    queued = []
    while len(queued) < 40 and not stop.wait(seconds if queued else 0):
        queued.append(
            ok(client.post("/v1/studies", json={"kind": "simulation", "paths": 500}))["id"]
        )
    return queued


def campaign(kills, seed):
    chance, blows, stop = random.Random(seed), Counter(), threading.Event()
    port = free_port()
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        Replicas(Path(folder)) as postgres,
        ThreadPoolExecutor(5) as threads,
    ):

        def start():
            return Service("--port", port, database_url=postgres.url, log_level="error")

        def start_worker():
            return forks.start(["worker", "--cores", 1], environment(**service.settings))

        def wait_for_writes(count):
            target = sum(each.counts["writes"] for each in clients) + count
            wait_until(
                lambda: (
                    any(task.done() for task in writers)
                    or sum(each.counts["writes"] for each in clients) >= target
                )
            )

        service = start()
        worker = start_worker()
        clients = [Persistent(service.url, f"{seed}-{number}") for number in range(5)]
        writers = [
            threads.submit(keep_writing, client, story, stop)
            for client, story in zip(clients, STORIES, strict=False)
        ]
        studies = threads.submit(keep_studying, clients[-1], stop, max(10, kills / 20))
        try:
            for blow in blows_in_order(chance, kills):
                wait_for_writes(chance.randint(8, 30))
                time.sleep(chance.random() / 20)
                if any(task.done() for task in writers):
                    break
                if worker.poll() is not None:  # it does not start while the database is away
                    worker = start_worker()
                if blow == "api":
                    service.kill()
                    service = start()
                elif blow == "worker":
                    worker.kill()
                    worker.wait()
                    worker = start_worker()
                elif blow == "failover":
                    postgres.fail_over()
                else:
                    postgres.crash_primary()
                blows[blow] += 1
                if blows.total() % 50 == 0:
                    print(f"{blows.total()} kills so far.", flush=True)
            wait_for_writes(8)
            stop.set()
            declarations = sum(
                check(service.api, task.result(), story[3])
                for task, story in zip(writers, STORIES, strict=True)
            )
            queued = studies.result()
            if worker.poll() is not None:
                worker = start_worker()
            assert sorted(
                each["id"] for each in Resource(service.api, "/v1").items("studies")
            ) == sorted(queued)
            # The inputs are the same, so one result must stand for all.
            assert len({str(finished(service.api, each)["result"]) for each in queued}) == 1
        finally:
            stop.set()
            worker.kill()
            with service:
                for task in [*writers, studies]:
                    task.exception()
    return (
        dict(blows)
        | dict(sum((each.counts for each in clients), Counter()))
        | {"declarations": declarations, "studies": len(queued)}
    )


def blows_in_order(chance, kills):
    """One in 25 is a failover."""
    usual = ["api", "postgres", "worker", "postgres", "postgres"]
    blows = ["failover" if at % 25 == 3 else usual[at % 5] for at in range(kills)]
    chance.shuffle(blows)
    return blows


def check(api, acknowledged, steps):
    total, events = 0, Resource(api, "/v1")
    for path, periods in acknowledged.items():
        book = Resource(api, path)
        assert [(where, ok(book.get(where))) for where, _ in periods] == periods
        verified = ok(book.get("verification"))
        recorded = [
            each
            for each in events.items("audit-events", scheme=book.name)
            if each["action"].endswith("_declared")
        ]
        assert verified["ok"] and verified["months_verified"] == len(recorded) == steps * len(
            periods
        )
        total += len(recorded)
    return total


if __name__ == "__main__":
    given = list(map(int, sys.argv[1:]))
    print(campaign(*given, *[200, 1][len(given) :]))
