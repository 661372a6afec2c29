import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from meitheal.client import Client
from meitheal.db.engine import Database
from meitheal.db.migrate import upgrade
from tests.support.service import (
    ADMIN_KEY,
    Ledger,
    Scheme,
    Service,
    ok,
    refused,
    run_command,
    wait_until,
)


def test_requests_are_logged_and_counted_across_processes_without_members_details(
    database_url, tmp_path
):
    with (
        (tmp_path / "log").open("w") as log,
        Service("--workers", 2, database_url=database_url, stderr=log, log_level="info") as service,
    ):
        ledger = Ledger.create(service.api).with_members("PPS-1234567")
        headers = {"X-Request-Id": "mine-1", "Connection": "close"}
        replies = [ledger.send("GET", "members/PPS-1234567", headers=headers) for _ in range(20)]
        assert replies[0].headers["x-request-id"] == "mine-1"
        assert (
            ledger.send("GET", headers={"X-Request-Id": 'a "b'}).headers["x-request-id"].isalnum()
        )
        metrics = service.client(None).get("/metrics").text
    route, text = "/v1/schemes/{scheme}/members/{member}", (tmp_path / "log").read_text()
    samples = [
        each for family in text_string_to_metric_families(metrics) for each in family.samples
    ]
    assert [
        each.value
        for each in samples
        if each.labels == {"method": "GET", "route": route, "status": "200"}
    ] == [20]
    lines = [
        line for line in map(json.loads, text.splitlines()) if line.get("request_id") == "mine-1"
    ]
    assert [(line["route"], line["status"], line["key"]) for line in lines] == [
        (route, 200, "admin")
    ] * 20
    assert not any(secret in text + metrics for secret in ("PPS-1234567", "1960-01-01", ADMIN_KEY))


def test_each_key_has_its_own_limits(database_url):
    with Service(database_url=database_url, requests_per_minute=60, queued_studies=2) as service:
        busy, queue = service.key_for("analyst"), {"kind": "simulation"}
        first, _ = (ok(busy.post("/v1/studies", json=queue)) for _ in range(2))
        refused(busy.post("/v1/studies", json=queue), 429, "too_many_requests")
        ok(service.api.post("/v1/studies", json=queue))
        ok(busy.delete(f"/v1/studies/{first['id']}"))
        ok(busy.post("/v1/studies", json=queue))

        replies = [busy.get("/v1/schemes") for _ in range(150)]
        assert all(each.is_success for each in replies[:55])
        assert {each.headers["retry-after"] for each in replies if each.status_code == 429} == {"1"}
        ok(service.api.get("/v1/schemes"))
        with Client(
            service.url, busy.headers["authorization"].split()[1], trust_env=False
        ) as client:
            assert [list(client.schemes()) for _ in range(2)] == [[], []]


def test_the_audit_trail_says_who_did_what(service, new_scheme):
    own, other = new_scheme(), new_scheme()
    confined = service.key_for("admin", [own.name])
    ok(own.using(confined).month("2020-01", 10, 0, 10))
    events = ok(confined.get("/v1/audit-events"))["items"]
    assert (
        events[0]["summary"].startswith("Month declared: month 2020-01")
        and events[0]["key"] != "admin"
    )
    assert (events[-1]["action"], events[-1]["key"]) == ("scheme_created", "admin")
    assert {each["scheme"] for each in events} == {own.name}
    page = ok(service.api.get("/v1/audit-events", params={"scheme": own.name, "limit": 1}))
    rest = ok(
        service.api.get("/v1/audit-events", params={"scheme": own.name, "cursor": page["next"]})
    )
    assert page["items"] + rest["items"] == events
    assert "Month declared" in confined.get("/v1/audit-events", headers={"Accept": "text/csv"}).text
    refused(confined.get("/v1/audit-events", params={"scheme": other.name}), 403, "forbidden")


def test_two_services_migrate_at_once_and_declare_a_month_once(database_url):
    with ExitStack() as stack, ThreadPoolExecutor(6) as threads:
        both = list(
            threads.map(lambda _: stack.enter_context(Service(database_url=database_url)), range(2))
        )
        scheme = Scheme.create(both[0].api)
        replies = threads.map(
            lambda each: scheme.using(each.api).month("2020-01", 10, 0, 10), both * 3
        )
        assert sorted(each.status_code for each in replies) == [200] * 5 + [201]


def test_shutdown_finishes_a_request_in_flight(database_url):
    with (
        Service(database_url=database_url) as service,
        psycopg.connect(database_url) as sql,
        ThreadPoolExecutor(1) as thread,
    ):
        scheme = Scheme.create(service.api)
        sql.execute("LOCK declared_months")
        reply = thread.submit(scheme.month, "2020-01", 10, 0, 10)
        waiting = (
            "SELECT FROM pg_locks WHERE NOT granted AND relation = 'declared_months'::regclass"
        )
        wait_until(lambda: sql.execute(waiting).rowcount)
        service.process.terminate()
        wait_until(lambda: is_closed(service.url))
        sql.rollback()
        ok(reply.result(), 201)


def is_closed(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", httpx.URL(url).port)) != 0


def test_a_visiting_command_does_not_migrate_under_an_older_release(database_url):
    older = Database(database_url)
    with older.writing() as connection:
        upgrade(connection, "0006")
    assert "Another release" in run_command("verify", database_url=database_url).stderr
    older.close()
    assert run_command("verify", database_url=database_url).returncode == 0
