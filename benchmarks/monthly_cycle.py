"""A month in one call against a bare route that commits one row, and LIF payouts in bulk."""

import multiprocessing
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from statistics import median

import httpx
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import create_engine, text

from benchmarks.rig import at_least, at_most, scratch_service, seconds
from tests.support.scheme_model import lif_instalments
from tests.support.service import Scheme, month_name, ok

MONTHS = 1200
PAIRS = 15
POLICIES = 100_000
POLICY_MONTHS = 240


class BareRow(BaseModel):
    amount: str


def serve_bare_route(database_url: str, listener: socket.socket) -> None:
    app, engine = FastAPI(), create_engine(database_url)
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE bare (id integer PRIMARY KEY, amount text)"))
    insert = text("INSERT INTO bare VALUES (:id, :amount)")

    @app.put("/{number}")
    def put(number: int, row: BareRow) -> BareRow:
        with engine.begin() as connection:
            connection.execute(insert, {"id": number, "amount": row.amount})
        return row

    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


def declare(scheme: Scheme, number: int) -> None:
    ok(scheme.month(month_name(number), "1000.00", "0", f"{1000 * (number + 1)}.25"), 201)


def aged(api: httpx.Client, months: int) -> Scheme:
    scheme = Scheme.create(api)
    rows = (f"{month_name(n)},1000,0,{1000 * (n + 1)}\n" for n in range(months))
    file = "month,contributions,benefits,market_value\n" + "".join(rows)
    ok(scheme.send("POST", "months/import", content=file))
    return scheme


@contextmanager
def bare_route(database_url: str) -> Iterator[str]:
    listener = socket.create_server(("127.0.0.1", 0))
    server = multiprocessing.get_context("spawn").Process(
        target=serve_bare_route, args=(database_url, listener), daemon=True
    )
    server.start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
    finally:
        server.terminate()


def against_a_bare_route(api: httpx.Client, url: str) -> None:
    bare, scheme = httpx.Client(base_url=url, timeout=60, trust_env=False), Scheme.create(api)
    # Interleaved, so that both meet the same noise.
    times = [
        (
            seconds(lambda n: ok(bare.put(f"/{n}", json={"amount": "1"})), n),
            seconds(declare, scheme, n),
        )
        for n in range(MONTHS)
    ]
    baseline, ours = map(median, zip(*times, strict=True))
    print(f"Bare route {baseline * 1000:.2f} ms; a month in one call {ours * 1000:.2f} ms")
    at_least("Rate against the bare route", baseline / ours, 0.25)


def old_against_young(api: httpx.Client) -> None:
    pairs = [(aged(api, 11), aged(api, MONTHS - 1)) for _ in range(PAIRS)]
    times = [(seconds(declare, a, 11), seconds(declare, b, MONTHS - 1)) for a, b in pairs]
    young, old = map(median, zip(*times, strict=True))
    at_most(f"Month {MONTHS:,} against month 12", old / young, 1.2)


def lif_payouts(api: httpx.Client) -> None:
    scheme = aged(api, POLICY_MONTHS)
    rows = (f"P{n},{month_name(n % POLICY_MONTHS)},{50_000 + n}.50\n" for n in range(POLICIES))
    file = "policy,entry_month,amount\n" + "".join(rows)
    ours = seconds(lambda: scheme.send("POST", "lif-payouts", content=file).raise_for_status())
    returns = [Fraction(month["declared_return"]) for month in scheme.items("months")]
    sample = sum(
        seconds(lif_instalments, Fraction(50_000), returns[entry:], Fraction("0.0245"))
        for entry in range(POLICY_MONTHS)
    )
    singly = sample / POLICY_MONTHS * POLICIES
    print(f"LIF payouts of {POLICIES:,} policies through HTTP: {ours:.2f} s, ", end="")
    print(f"{singly / ours:.0f} times as fast as one by one in fractions (timed on a sample)")


if __name__ == "__main__":
    with scratch_service() as service:
        with bare_route(service.settings["database_url"]) as bare_url:
            against_a_bare_route(service.api, bare_url)
        old_against_young(service.api)
        lif_payouts(service.api)
