import subprocess
import threading
from decimal import Decimal

import httpx
import psycopg
import pytest

from meitheal.books.schemas import VerificationScope
from meitheal.db import bulk
from meitheal.db.engine import Database
from meitheal.verification.kinds import verify
from tests.support.service import Ledger, Service, ok, refused, tamper, unique, wait_until


def new_example(api):
    name = unique("example")
    ok(api.put(f"/v1/example-ledgers/{name}"), 201)
    return Ledger(api, f"/v1/schemes/{name}")


@pytest.fixture
def example(api):
    return new_example(api)


@pytest.fixture(scope="module")
def intact(api):
    """One example for all the tests that change nothing."""
    return new_example(api)


MARCH = "WHERE month = '2020-03-01'"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE pension_accounts SET balance = 0",
        "DELETE FROM pension_accounts_{id}_2020_03",
        "INSERT INTO lif_accounts_{id}_2020_03 SELECT * FROM lif_accounts_{id}_2020_03",
        "UPDATE members SET date_of_birth = '2000-01-01' WHERE scheme_id = {id}",
        "DELETE FROM payroll_blocks WHERE scheme_id = {id}",
        "DELETE FROM member_events WHERE scheme_id = {id}",
        "TRUNCATE movements",
    ],
)
def test_the_database_refuses_to_change_declared_member_rows(intact, sql, statement):
    (number,) = sql.execute("SELECT id FROM books WHERE name = %s", [intact.name]).fetchone()
    with pytest.raises(psycopg.errors.RestrictViolation, match="append-only"):
        sql.execute(statement.format(id=number))


@pytest.mark.parametrize(
    ("statement", "month", "field"),
    [
        (
            f"UPDATE pension_accounts SET balance = balance + 1 - 2 * (member_id % 2) {MARCH}",
            "2020-03",
            "pension_accounts.balance, member_id 0",
        ),
        (f"DELETE FROM standing_blocks {MARCH}", "2020-03", "standing_blocks"),
        (f"DELETE FROM lif_accounts {MARCH}", "2020-03", "lif_accounts, member_id [3]"),
        (f"UPDATE payroll_batches SET posted_by = 'other' {MARCH}", "2020-03", "payroll_batches"),
        (f"DELETE FROM payroll_blocks {MARCH}", "2020-03", "pension_accounts."),
        (f"UPDATE member_events SET reason = 'None' {MARCH}", "2020-03", "member_events"),
        (f"UPDATE ledger_months SET suspense_account = 1 {MARCH}", "2020-03", "suspense_account"),
        (
            "UPDATE movements SET pension_account = -1 WHERE type = 'gratuity'",
            "2020-02",
            "movements",
        ),
        ("UPDATE members SET reference = 'thief' WHERE id = 0", "2020-01", "members"),
    ],
)
def test_verification_finds_altered_member_rows(example, sql, statement, month, field):
    tamper(sql, example, statement)
    result = ok(example.get("verification"))
    assert (result["ok"], result["month"]) == (False, month)
    assert result["differences"][0]["field"].startswith(field)


def test_verification_covers_the_wind_up(example, sql):
    ok(example.post("wind-up"))
    tamper(sql, example, "UPDATE wind_up_payments SET amount = amount + 1 WHERE member_id = 1")
    assert ok(example.get("verification"))["differences"][0]["field"].startswith(
        "wind_up_payments.amount"
    )


def test_no_month_is_dealt_from_accounts_that_do_not_add_up(example, sql):
    tamper(sql, example, "DELETE FROM standing_blocks WHERE month = '2020-06-01'")
    refused(example.post("months/2020-07/dealing"), 409, "history_damaged")


def test_results_and_hashes_do_not_depend_on_the_size_of_a_slice(service, intact, monkeypatch):
    monkeypatch.setattr(bulk, "SLICE", 3)
    database = Database(service.settings["database_url"])
    with database.reading() as connection:
        assert verify(connection, "scheme", intact.name, VerificationScope()).ok
    database.close()


def test_lists_are_the_same_in_pages_and_as_csv(intact):
    for path in (
        "months/2020-06/credits",
        "months/2020-06/payments",
        "months/2020-07/payments",
        "members",
    ):
        whole = intact.items(path)
        assert intact.items(path, limit=1) == whole
        lines = intact.send("GET", path, headers={"Accept": "text/csv"}).text.splitlines()
        assert lines[1:] == [",".join(value or "" for value in item.values()) for item in whole]
    for row in intact.items("months/2020-02/credits"):
        opening, paid_in, events, paid, interest, deduction, closing = map(
            Decimal, list(row.values())[2:]
        )
        assert opening + paid_in + events - paid + interest - deduction == closing


def large_ledger(api, name):
    ledger, members = Ledger(api, f"/v1/schemes/{name}"), range(140_000)
    ok(ledger.put(start_month="2020-01", member_records="ledger"))
    roll = "member,dob\n" + "".join(f"M{n},1980-01-{n % 28 + 1:02d}\n" for n in members)
    ok(ledger.send("POST", "members/import", content=roll))
    payroll = "member,earnings\n" + "".join(f"M{n},{1000 + n % 5000}.25\n" for n in members)
    ok(ledger.send("PUT", "months/2020-01/contributions/all", content=payroll))
    value = ok(ledger.post("months/2020-01/dealing"))["contributions"]
    return ledger, ok(ledger.put("months/2020-01/valuation", market_value=value))


def test_a_kill_in_the_middle_of_a_large_declaration_leaves_the_month_open(database_url):
    def declare():
        with pytest.raises(httpx.TransportError):
            ledger.post("months/2020-01/declaration")

    waiting = (
        "SELECT count(*) FROM pg_locks WHERE relation = 'ledger_months'::regclass AND NOT granted"
    )
    with Service(database_url=database_url) as service, psycopg.connect(database_url) as sql:
        ledger, preview = large_ledger(service.api, "large")
        # This holds the declaration up once it has written every account.
        sql.execute("LOCK ledger_months IN SHARE MODE")
        declaring = threading.Thread(target=declare)
        declaring.start()
        wait_until(lambda: sql.execute(waiting).fetchone()[0])
        assert ok(ledger.get("members/M5"))["pension_balance"] == "0.00"
        service.kill()
        declaring.join()
    with Service(database_url=database_url) as service:
        ledger = ledger.using(service.api)
        assert ok(ledger.get("months/2020-01")) == preview
        declared = ok(ledger.post("months/2020-01/declaration", {"If-Match": preview["etag"]}), 201)
        books = ok(ledger.get("months/2020-01/reconciliation"))
        assert (books["accounts"], books["smoothed_value"]) == (140_000, declared["smoothed_value"])
        assert ok(ledger.get("members/M139999"))["pension_balance"] == "632.01"
        assert ok(ledger.get("verification"))["ok"]


def test_references_and_dates_of_birth_stay_out_of_the_logs(database_url):
    with Service(database_url=database_url, stderr=subprocess.STDOUT) as service:
        ledger = Ledger.create(service.api).with_members("PRIVATE-1")
        refused(ledger.payroll("2020-01", {"PRIVATE-2": 1}), 422, "invalid_request")
        with psycopg.connect(database_url) as sql:
            assert "PRIVATE" not in str(sql.execute("SELECT * FROM audit_events").fetchall())
            sql.execute("ALTER TABLE members ADD CHECK (id = 0)")
        failure = ledger.put("members/PRIVATE-3", date_of_birth="1987-06-05")
        refused(failure, 500, "internal_error")
        service.process.terminate()
        log = service.process.stdout.read()
    assert "CheckViolation" in log
    assert [it for it in ("PRIVATE", "1987-06-05", "1987, 6, 5") if it in log] == []
