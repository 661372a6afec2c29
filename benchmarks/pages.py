"""The pages of a large ledger, against those of one of 1,000: `python -m benchmarks.pages [MEMBERS]`."""

import sys
from statistics import median

from benchmarks.ledger import run_month
from benchmarks.population import Population
from benchmarks.rig import scratch_service, seconds
from tests.support.service import Service, month_name, ok
from tests.support.visitor import Visitor, page_of

REPEATS = 5


def measure(service: Service, count: int) -> dict[str, float]:
    people = Population(count)
    ledger = people.enrol(service.api)
    run_month(ledger, people, 0)
    open_month = f"months/{month_name(1)}"
    ok(ledger.send("PUT", f"{open_month}/contributions/all", content=people.payroll(1)))
    member, visitor = people.workers(1)[0], Visitor(service, "reader", [ledger.name])
    paths = {
        "The home page": "/",
        "The list of members": page_of(ledger, "members"),
        "A search for a reference": page_of(ledger, f"members?search={member}"),
        "A search for a start that all have": page_of(ledger, "members?search=M0"),
        "A search that finds nobody": page_of(ledger, "members?search=nobody"),
        "A common status": page_of(ledger, "members?status=retired"),
        "A status that nobody has": page_of(ledger, "members?status=merged"),
        "A member's page": page_of(ledger, f"statement?member={member}"),
        "The checklist, before dealing": page_of(ledger, open_month),
    }

    def load(path: str) -> None:
        visitor.http.get(path).raise_for_status()

    return {
        name: median(seconds(load, path) for _ in range(REPEATS)) for name, path in paths.items()
    }


def main(count: int) -> None:
    with scratch_service() as service:
        small, large = measure(service, 1000), measure(service, count)
    for name, taken in large.items():
        print(f"{name}: {taken / small[name]:,.1f} times as long ({1000 * taken:,.0f} ms)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
