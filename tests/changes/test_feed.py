import csv
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from meitheal.changes.announce import announce
from meitheal.db.engine import Database
from tests.support.service import (
    Ledger,
    Plan,
    Pool,
    month_name,
    ok,
    refused,
    run_study,
    tamper,
    unique,
    wait_until,
)

HEADER = "month,contributions,benefits,market_value\n"
FILE = HEADER + "2020-01,100,0,100\n2020-02,0,0,100\n2020-03,0,0,100\n"
TINY_STUDY = {"kind": "simulation", "paths": 10, "years": 1}


class Follower:
    """Follows the feed from now on, as the manual says to."""

    def __init__(self, api):
        self.api, self.after = api, ok(api.get("/v1/changes?limit=1"))["newest_id"]

    def news(self, **query):
        page = ok(self.api.get("/v1/changes", params={"after": self.after, **query}))
        assert page["warnings"] == []
        self.after = page["items"][-1]["id"] if page["items"] else self.after
        return page["items"]


@pytest.fixture
def feed(api):
    return Follower(api)


def columns(changes, *names):
    return [tuple(each[name] for name in names) for each in changes]


def of_books(changes):
    """Other tests' studies may be finishing meanwhile."""
    return [each for each in changes if each["job_id"] is None]


def is_blocked_by(sql, process):
    query = "SELECT FROM pg_locks WHERE NOT granted AND %s = ANY(pg_blocking_pids(pid))"
    return sql.execute(query, [process]).rowcount > 0


def test_a_months_dealing_and_declaration_are_listed_once_each(new_scheme, feed):
    scheme = new_scheme()
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    for _ in range(2):
        ok(scheme.post("months/2020-01/dealing"))
    for _ in range(2):
        ok(scheme.delete("months/2020-01/dealing"))
    ok(scheme.post("months/2020-01/dealing"))
    for _ in range(2):
        january = ok(scheme.month("2020-01", 100, 0, 100))
    february = ok(scheme.month("2020-02", 0, 0, 100))
    assert columns(feed.news(book=scheme.name), "type", "month", "link", "hash") == [
        ("month.dealt", "2020-01", None, None),
        ("month.dealing_withdrawn", "2020-01", None, None),
        ("month.dealt", "2020-01", None, None),
        ("month.declared", "2020-01", 1, january["hash"]),
        ("month.dealt", "2020-02", None, None),
        ("month.declared", "2020-02", 2, february["hash"]),
    ]


def test_every_link_of_every_kind_of_book_is_listed_with_no_personal_data(api, feed):
    table, rows = unique("table"), "".join(f"{age},{age // 80}\n" for age in range(60, 81))
    ok(api.put(f"/v1/mortality-tables/{table}", content="age,qx\n" + rows.replace(",0", ",0.02")))
    ledger = Ledger.create(api).with_members("Aoife")
    ok(ledger.payroll("2020-01", {"Aoife": 1000}))
    ledger.declare("2020-01")
    ok(ledger.send("POST", "wind-up?dry_run=true"))
    ok(ledger.post("wind-up"), 201)
    pool = Pool.create(api, mortality_tables={"male": table, "female": table})
    for member in ("Aoife", "Brian"):
        ok(pool.join(member))
    pool.run(1, "Aoife")
    plan = Plan.create(api, mortality_table=table)
    ok(plan.send("POST", "members/import", content="member,dob,pension\nAoife,1955-01-01,900\n"))
    plan.declare(2020, 10_000)

    sealed = [each for each in feed.news() if each["link"]]
    assert [each["type"] for each in sealed] == [
        *("month.declared", "scheme.wound_up", "cycle.opened", "cycle.settled", "year.declared")
    ]
    assert columns(sealed, "book", "link", "month", "hash") == [
        (book.name, link["number"], link["month"], link["hash"])
        for book in (ledger, pool, plan)
        for link in book.items("links")
    ]
    assert "Aoife" not in str(sealed)


def test_a_dry_run_and_a_refused_import_leave_nothing(new_scheme, feed):
    scheme = new_scheme()
    ok(scheme.send("POST", "months/import?dry_run=true", content=FILE))
    assert scheme.send("POST", "months/import", content=FILE + "2020-04,0,9999,1\n").is_client_error
    assert feed.news(book=scheme.name) == []
    ok(scheme.send("POST", "months/import", content=FILE))
    assert len(feed.news(book=scheme.name, type="month.declared")) == 3


def test_a_study_is_listed_once_however_it_ends(api, feed, sql):
    done = run_study(api, **TINY_STUDY)["id"]
    long = ok(api.post("/v1/studies", json=TINY_STUDY | {"paths": 75_000, "years": 150}))["id"]
    failed = ok(api.post("/v1/studies", json=TINY_STUDY))["id"]
    sql.execute("UPDATE studies SET attempts = 99 WHERE id = %s", [failed])
    for study in (long, long, done):
        ok(api.delete(f"/v1/studies/{study}"))
    ok(api.get(f"/v1/studies/{failed}?wait=60"))
    ours = [each for each in feed.news() if each["job_id"] in (done, long, failed)]
    assert columns(ours, "type", "job_id", "book") == [
        ("study.done", done, None),
        ("study.cancelled", long, None),
        ("study.failed", failed, None),
    ]


def test_a_confined_key_sees_its_own_books_and_verifications_alone(service, api, new_scheme, sql):
    own, other = new_scheme(), new_scheme()
    reader = service.key_for("reader", [own.name])
    confined, everything = Follower(reader), Follower(api)
    for scheme in (own, other):
        ok(scheme.month("2020-01", 100, 0, 100))
    tamper(sql, other, "UPDATE declared_months SET charge = charge + 1 WHERE true")
    study = run_study(api, **TINY_STUDY, scheme=own.name)["id"]
    for books in ([own.name], [own.name, other.name]):
        job = ok(api.post("/v1/verifications", json={"books": books}))["id"]
    wait_until(lambda: ok(api.get(f"/v1/verifications/{job}"))["status"] == "done")

    seen = confined.news()
    assert other.name not in str(seen) and job not in str(seen)
    assert columns([each for each in seen if each["book"]], "type", "book", "ok") == [
        ("month.dealt", own.name, None),
        ("month.declared", own.name, None),
        ("study.done", own.name, None),
        ("verification.done", own.name, True),
    ]
    assert study in str(seen)
    assert columns(everything.news(book=other.name)[2:], "job_id", "book", "ok") == [
        (job, None, False)
    ]
    refused(reader.get("/v1/changes", params={"book": other.name}), 403, "forbidden")


def test_an_import_that_began_first_and_commits_last_is_not_skipped_and_blocks_nobody(
    new_scheme, feed, sql, service
):
    slow, quick = new_scheme(), new_scheme()
    ok(slow.put("months/2020-01/cashflow", contributions=100, benefits=0))
    with ThreadPoolExecutor() as threads, psycopg.connect(service.settings["database_url"]) as gate:
        # The import drops this row after it has written January's changes, and so waits there.
        gate.execute(
            "SELECT FROM month_drafts WHERE scheme_id = (SELECT id FROM books WHERE name = %s) "
            "FOR UPDATE",
            [slow.name],
        )
        importing = threads.submit(slow.send, "POST", "months/import", content=FILE)
        wait_until(lambda: is_blocked_by(sql, gate.info.backend_pid))
        ok(quick.send("POST", "months/import", content=FILE, timeout=60), 201)
        assert columns(of_books(feed.news()), "book") == [(quick.name,)] * 6
    ok(importing.result(), 201)
    assert columns(feed.news(type="month.declared"), "book", "link") == [
        (slow.name, number) for number in (1, 2, 3)
    ]


def test_nothing_overtakes_a_change_that_has_its_id_and_is_still_committing(
    new_scheme, feed, sql, service
):
    first, second = new_scheme(), new_scheme()
    with ThreadPoolExecutor() as threads, closing(Database(service.settings["database_url"])) as db:
        with db.writing() as connection:
            announce(connection, "month.dealt", [first.name])
            connection.exec_driver_sql("SET CONSTRAINTS ALL IMMEDIATE")  # as COMMIT does first
            process = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
            declaring = threads.submit(second.month, "2020-01", 100, 0, 100)
            wait_until(lambda: declaring.done() or is_blocked_by(sql, process))
            seen = feed.news()
        ok(declaring.result(), 201)
    assert columns(of_books(seen + feed.news()), "book") == [
        (book.name,) for book in (first, second, second)
    ]


def test_a_reader_among_concurrent_writers_sees_everything_once_and_in_order(new_scheme, feed):
    schemes, seen = [new_scheme() for _ in range(6)], []

    def write(scheme, months_at_once):
        for start in range(0, 12, months_at_once):
            rows = [
                f"{month_name(n)},100,0,{100 * (n + 1)}\n" for n in range(start + months_at_once)
            ]
            ok(scheme.send("POST", "months/import", content=HEADER + "".join(rows[start:])), 201)

    with ThreadPoolExecutor(6) as threads:
        writers = [
            threads.submit(write, *each) for each in zip(schemes, (1, 1, 2, 3, 6, 12), strict=True)
        ]
        while not all(writer.done() for writer in writers):
            seen += feed.news(limit=7)
    for writer in writers:
        writer.result()
    seen += feed.news()
    for scheme in schemes:
        assert columns([each for each in seen if each["book"] == scheme.name], "month", "type") == [
            (month_name(n), kind) for n in range(12) for kind in ("month.dealt", "month.declared")
        ]


def test_the_feed_pages_comes_as_csv_and_refuses_what_it_cannot_read(api, new_scheme):
    scheme = new_scheme()
    ok(scheme.send("POST", "months/import", content=FILE))
    query = {"book": scheme.name, "limit": 4}
    page = ok(api.get("/v1/changes", params=query))
    rest = ok(api.get("/v1/changes", params=query | {"cursor": page["next"]}))
    ids = [each["id"] for each in page["items"] + rest["items"]]
    assert (len(set(ids)), rest["next"], page["newest_id"]) == (6, None, ids[-1])
    whole = api.get("/v1/changes", params=query | {"after": ids[0]}, headers={"Accept": "text/csv"})
    assert [int(row[0]) for row in list(csv.reader(whole.text.splitlines()))[1:]] == ids[1:]
    for field, value in (("after", -1), ("after", 10**30), ("after", "x"), ("type", "month")):
        refused(api.get("/v1/changes", params={field: value}), 422, "invalid_request", field)


@pytest.mark.parametrize("statement", ["UPDATE changes SET id = -id", "DELETE FROM changes"])
def test_a_listed_change_cannot_be_altered(new_scheme, sql, statement):
    ok(new_scheme().month("2020-01", 100, 0, 100))
    with pytest.raises(psycopg.errors.RestrictViolation), sql.transaction(force_rollback=True):
        sql.execute(statement)
