"""Declared history happens once, cannot be changed, and shows it if it is."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import psycopg
import pytest

from tests.support.service import (
    ADMIN_KEY,
    Scheme,
    month_name,
    ok,
    refused,
    run_command,
    tamper,
    unique,
)


def race(service, scheme, request):
    start = Barrier(16)

    def run(number):
        with service.client(ADMIN_KEY) as api:
            api.get("/readyz")
            start.wait()
            return request(scheme.using(api), number)

    with ThreadPoolExecutor(16) as pool:
        return sorted(pool.map(run, range(16)), key=lambda response: response.status_code)


def test_sixteen_racing_declarations_leave_one_winner(service, new_scheme):
    scheme = new_scheme()
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    ok(scheme.put("months/2020-01/valuation", market_value=100))
    replies = race(service, scheme, lambda it, _: it.post("months/2020-01/declaration"))
    assert [reply.status_code for reply in replies] == [200] * 15 + [201]
    assert [reply.json() for reply in replies] == scheme.items("months") * 16


def test_sixteen_racing_versions_of_a_month_leave_one_winner(service, new_scheme):
    scheme = new_scheme()
    replies = race(service, scheme, lambda it, n: it.month("2020-01", 100, 0, 100 + n))
    assert [reply.status_code for reply in replies] == [201] + [409] * 15
    assert scheme.items("months") == [replies[0].json()]


def test_sixteen_racing_uses_of_an_idempotency_key_leave_one_winner(service, new_scheme):
    scheme, key = new_scheme(), {"Idempotency-Key": unique("race")}
    ok(scheme.month("2020-01", 100, 0, 100))
    path = "months/2020-01/corrections"
    replies = race(
        service, scheme, lambda it, n: it.post(path, key, market_value=90 + n, reason="r")
    )
    assert [reply.status_code for reply in replies] == [201] + [409] * 15
    assert len(scheme.items("corrections")) == 1


def new_history(api):
    scheme = Scheme.create(api)
    ok(scheme.post("reviews", effective_month="2020-04", expected_return="0.045", reason="Yields"))
    for n in range(5):
        ok(scheme.month(month_name(n), 1000, 0, 1000 * (n + 1)))
        if n == 1:
            ok(scheme.post("months/2020-01/corrections", market_value=990, reason="Late price"))
    assert ok(scheme.get("verification"))["ok"]
    return scheme


@pytest.fixture
def history(api):
    return new_history(api)


@pytest.fixture(scope="module")
def intact(api):
    """One history for all the tests that change nothing."""
    return new_history(api)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE declared_months SET declared_return = 0",
        "DELETE FROM declared_months",
        "TRUNCATE declared_months",
        "UPDATE corrections SET reason = ''",
        "DELETE FROM reviews",
        "DELETE FROM audit_events",
        "UPDATE books SET terms = '{}'",
    ],
)
def test_the_database_refuses_to_change_history(intact, sql, statement):
    with pytest.raises(psycopg.errors.RestrictViolation, match="append-only"):
        sql.execute(statement)


MARCH = "WHERE month = '2020-03-01'"


@pytest.mark.parametrize(
    ("statement", "month", "field"),
    [
        (f"UPDATE declared_months SET charge = charge + 1 {MARCH}", "2020-03", "charge"),
        (f"UPDATE declared_months SET market_value = 300001 {MARCH}", "2020-03", "declared_return"),
        (f"UPDATE declared_months SET benefits = 99999999 {MARCH}", "2020-03", "inputs"),
        (
            f"UPDATE declared_months SET declared_by = 'other' {MARCH}",
            "2020-03",
            "declared_months.declared_by",
        ),
        (
            f"UPDATE declared_months SET warnings = '[]' {MARCH}",
            "2020-03",
            "declared_months.warnings",
        ),
        (f"UPDATE declared_months SET warnings = '7' {MARCH}", "2020-03", "inputs"),
        (f"UPDATE declared_months SET declared_return = 'NaN' {MARCH}", "2020-03", "inputs"),
        (
            f"UPDATE declared_months SET contributions = 100001, benefits = 1 {MARCH}",
            "2020-03",
            "declared_months.benefits",
        ),
        (f"UPDATE declared_months SET month = '2020-03-15' {MARCH}", "2020-03", "inputs"),
        (f"DELETE FROM declared_months {MARCH}", "2020-03", "declared_months rows"),
        (
            "DELETE FROM declared_months WHERE month = '2020-05-01'",
            "2020-05",
            "declared_months rows",
        ),
        ("UPDATE corrections SET reason = 'None' WHERE true", "2020-03", "corrections.reason"),
        ("DELETE FROM reviews WHERE true", "2020-04", "expected_return"),
        (
            """UPDATE books SET terms = terms || '{"currency": "GBP"}' WHERE true""",
            None,
            "terms_hash",
        ),
    ],
)
def test_verification_finds_what_a_superuser_altered(history, sql, statement, month, field):
    tamper(sql, history, statement)
    result = ok(history.get("verification"))
    assert (result["ok"], result["month"]) == (False, month)
    assert field in [difference["field"] for difference in result["differences"]]


def test_a_review_altered_before_its_month_is_found_and_never_used(history, sql):
    ok(history.post("reviews", effective_month="2020-06", lif_deduction="0.02"))
    tamper(
        sql, history, """UPDATE reviews SET changes = '{"lif_deduction": "0"}' WHERE number = 2"""
    )
    assert ok(history.get("verification"))["differences"][0]["field"] == "reviews.2.hash"
    refused(history.month("2020-06", 0, 0, 5000), 409, "history_damaged")


@pytest.mark.parametrize("table", ["reviews", "corrections"])
@pytest.mark.parametrize("number", [1, 2], ids=["applied", "pending"])
def test_verification_finds_a_change_to_who_made_a_review_or_a_correction(
    history, sql, table, number
):
    ok(history.post("reviews", effective_month="2020-09", lif_deduction="0.02"), 201)
    ok(history.post("months/2020-05/corrections", market_value=4990, reason="Late price"), 201)
    assert ok(history.get("verification"))["ok"]
    tamper(sql, history, f"UPDATE {table} SET made_by = 'other' WHERE number = {number}")
    assert ok(history.get("verification"))["ok"] is False


def test_the_verify_command_exits_by_what_it_finds(service, history, sql):
    assert run_command("verify", history.name, **service.settings).returncode == 0
    tamper(sql, history, f"UPDATE declared_months SET smoothed_value = 1 {MARCH}")
    for how in ([], ["--url", service.url]):
        done = run_command("verify", history.name, *how, **service.settings)
        assert done.returncode == 1
        assert "DIFFERS at 2020-03\n  smoothed_value: stored 0.01" in done.stdout
