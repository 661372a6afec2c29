"""What release 0.1 wrote still reads the same, verifies and carries on, and its client still works.

The books are those of tests/support/every_record.py. A figure with no sum beside it is the one that
release 0.1 gave when it carried the same book on.
"""

import hashlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import psycopg
import pytest

from tests.support.every_record import DESIGNS, RELEASED, SILE, send_retried
from tests.support.journal import assert_adds_up, split_payments
from tests.support.service import (
    ADMIN_KEY,
    Ledger,
    Plan,
    Pool,
    Scheme,
    Service,
    environment,
    new_database,
    ok,
    refused,
    run_command,
    unique,
)

ROOT = Path(__file__).parents[2]
COMMIT = "45b03d6"
BACKUP = RELEASED / "0.1-every-record.zip"
REPLIES = json.loads(BACKUP.with_suffix(".json").read_text(encoding="utf-8"))
VERIFICATIONS = [path for path in REPLIES if path.endswith("/verification")]
SEAL = ("status", "etag", "hash", "declared_by")  # all that declaring adds to a preview

# Where a reply may differ from release 0.1's, and why. Each key is a regular expression for a whole
# place, and a place reads like "/v1/schemes/totals/months/2020-06 warnings 0 detail".
MAY_DIFFER = {
    r".*/(lives|totals)/months(/2021-03|/2020-05| items 4) etag": "a dealing has a tag to sign",
    r".*/(taken-on/months/2020-04|winding-up/months/2020-02) etag": "the same",
    r".*/two-keys/months(/2020-02| items 1) etag": "a ledger's tag covers its members' inputs",
}


def differences(then, now, place):
    """Every field that was given must have the same value. New fields are allowed."""
    if any(re.fullmatch(pattern, place) for pattern in MAY_DIFFER):
        return []
    if isinstance(then, dict) and isinstance(now, dict):
        parts = [(name, value, now.get(name, "(absent)")) for name, value in then.items()]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        parts = zip(range(len(then)), then, now, strict=True)
    else:
        # Only estimates are floats, and their last digits depend on the processor.
        expected = pytest.approx(then, rel=1e-9) if isinstance(then, float) else then
        return [] if now == expected else [f"{place}: was {then!r}, is {now!r}"]
    return [each for name, old, new in parts for each in differences(old, new, f"{place} {name}")]


class Restored:
    """Its replies are read at once, so that the tests which write may run in any order."""

    def __init__(self, service):
        self.service, self.api = service, service.api
        self.replies = {path: self.api.get(path).json() for path in REPLIES}

    def key(self, name):
        """A backup holds no secret, so the key is given a new one."""
        secret = unique(name)
        with psycopg.connect(self.service.settings["database_url"]) as sql:
            hashed = hashlib.sha256(secret.encode()).hexdigest()
            sql.execute("UPDATE api_keys SET secret_hash = %s WHERE name = %s", [hashed, name])
        return self.service.client(secret)


@pytest.fixture(scope="module")
def restored(postgres):
    with new_database(postgres) as url:
        done = run_command("restore", BACKUP, database_url=url)
        assert done.returncode == 0, done.stdout + done.stderr
        with Service(database_url=url) as service:
            yield Restored(service)


def pick(reply, *names):
    return [reply[name] for name in names]


def carry_on(scheme, month, market_value=None):
    """Deals and declares, on the valuation that was posted ahead unless one is given."""
    ok(scheme.post(f"months/{month}/dealing"))
    if market_value:
        ok(scheme.put(f"months/{month}/valuation", market_value=market_value))
    declared = ok(scheme.post(f"months/{month}/declaration"), 201)
    return pick(declared, "contributions", "benefits", "declared_return", "smoothed_value")


def funds(ledger, month):
    reconciliation = ok(ledger.get(f"months/{month}/reconciliation"))
    return pick(reconciliation, "pension_accounts", "protection_fund", "suspense_account")


def assert_verifies(book):
    result = ok(book.get("verification"))
    assert result["ok"], result


def changed(book, path, *apart_from):
    """How a reply differs now from the one that was recorded."""
    then = REPLIES[f"{book.path}/{path}"]
    kept = {name: value for name, value in then.items() if name not in apart_from}
    return differences(kept, ok(book.get(path)), f"{book.path}/{path}")


def test_the_comparison_allows_a_new_field_and_nothing_else():
    then = {"items": [{"amount": "1.00", "payee": None}]}
    assert differences(then, {"items": [{"amount": "1.00", "payee": None, "new": 1}]}, "/") == []
    for items in ([], [{"amount": "1.00"}], [{"amount": "1.0", "payee": None}], then["items"] * 2):
        assert len(differences(then, {"items": items}, "/")) == 1


def test_every_reply_is_still_given(restored):
    found = [
        each
        for path, then in REPLIES.items()
        for each in differences(then, restored.replies[path], path)
    ]
    assert not found, "\n".join(found)


def test_every_book_verifies(restored):
    assert [restored.replies[path]["ok"] for path in VERIFICATIONS] == [True] * 13


def test_the_declared_months_hold_every_type_of_event_of_that_release():
    contract = json.loads((ROOT / "openapi" / "released" / "0.1.json").read_text())
    declared = {
        event["type"]
        for path, reply in REPLIES.items()
        if re.fullmatch("/v1/schemes/lives/members/.*/events", path)
        for event in reply["items"]
        if event["month"] < REPLIES["/v1/schemes/lives"]["open_month"]
    }
    assert declared == set(
        contract["components"]["schemas"]["EventInput"]["properties"]["type"]["enum"]
    )


def test_the_months_of_that_release_have_a_journal_that_adds_up(restored):
    names = set()
    for kind, books in (
        (Scheme, ["totals", "adaptive"]),
        (Ledger, ["lives", "taken-on", "wound-up"]),
    ):
        for name in books:
            names |= assert_adds_up(kind(restored.api, f"/v1/schemes/{name}"))
    assert names >= {"adjustment", "missed_interest", "external_support", "wind_up"}


def test_a_payment_of_that_release_has_an_id_and_can_come_back(restored):
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    months = ("2020-11", "2020-12", "2021-01", "2021-02", "2021-03")
    payments = [each for month in months for each in split_payments(ledger, month)]
    assert {each["payee_type"] for each in payments} >= {"estate", "beneficiary", "employer"}
    for each in {(it["type"], it["payee_type"]): it for it in payments}.values():
        returned = ok(ledger.post(f"payments/{each['id']}/return?dry_run=true"))
        assert pick(returned, "owed_to_payee", "payee") == pick(each, "amount", "payee")


def test_a_dealt_month_takes_its_corrections_and_the_next_its_review(restored):
    scheme = Scheme(restored.api, "/v1/schemes/totals")
    assert carry_on(scheme, "2020-05", 490_000) == ["8000.00", "0.00", "-0.0040474057", "994776.21"]
    assert carry_on(scheme, "2020-06") == ["9000.00", "1000.00", "-0.0036774292", "999088.57"]
    # A twelfth of 0.6% and of 0.3%, on the 510,000 that is left after the charge itself.
    assert pick(ok(scheme.get("months/2020-06")), "charge", "buffer_funding") == [
        "255.13",
        "127.56",
    ]
    assert_verifies(scheme)


def test_an_adaptive_scheme_carries_on(restored):
    scheme = Scheme(restored.api, "/v1/schemes/adaptive")
    assert carry_on(scheme, "2020-03") == ["1000.00", "50.00", "0.0029833212", "2969.16"]
    assert_verifies(scheme)


def test_a_ledger_declares_what_it_dealt_and_then_what_was_posted_ahead(restored):
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    # 14% of 12,100, and last year's 10.5% of an adjustment of 200.
    march = carry_on(ledger, "2021-03", 288_000)
    assert march == ["1715.00", "61383.06", "0.0042081583", "265133.62"]
    assert changed(ledger, "months/2021-03/payments") == []
    assert changed(ledger, "members/gratuity-dealt/events") == []
    assert funds(ledger, "2021-03") == ["216347.72", "716.58", "-859.94"]

    # 14% of 4,200 and of an adjustment of 500, and a recovery of 100.
    assert carry_on(ledger, "2021-04") == ["758.00", "594.46", "0.0042311385", "266419.67"]
    assert funds(ledger, "2021-04") == ["217621.98", "800.67", "-763.98"]

    may = carry_on(ledger, "2021-05", 291_000)
    assert may == ["462.00", "1595.21", "0.0042692745", "266419.04"]  # 14% of 3,300
    assert ledger.payments("2021-05") == {
        ("saver", "withdrawal"): "1000.00",
        ("retiree", "pension"): "301.47",
        ("insured", "lif_instalment"): "293.74",
    }
    balances = {each["member"]: each["pension_balance"] for each in ledger.items("members")}
    assert pick(balances, SILE, "leaver", "newcomer") == ["23403.68", "5717.40", "141.19"]
    assert_verifies(ledger)


def test_an_exhausted_protection_fund_goes_on_paying(restored):
    ledger = Ledger(restored.api, "/v1/schemes/taken-on")
    assert carry_on(ledger, "2020-04", 18_400) == ["0.00", "423.07", "0.0026478978", "19735.69"]
    assert funds(ledger, "2020-04") == ["20589.51", "-401.32", "-452.52"]
    assert changed(ledger, "months/2020-04/payments") == []
    assert_verifies(ledger)


def test_under_two_keys_a_key_that_posted_nothing_declares(restored):
    ledger = Ledger(restored.key("checker"), "/v1/schemes/two-keys")
    seen = {"If-Match": ok(ledger.get("months/2020-02"))["etag"]}
    authors = ["deleter", "enrolment", "events", "payroll", "replacer", "valuer", "withdrawer"]
    for name in authors:
        reply = ledger.using(restored.key(name)).post("months/2020-02/declaration", seen)
        refused(reply, 403, "second_key_required")
    month = ok(ledger.post("months/2020-02/declaration", seen), 201)
    old, new = ledger.items("links")
    assert (old["format"], old["payload"], new["format"]) == (1, None, 2)
    assert (new["previous"], new["contributors"]) == (old["hash"], authors)
    # 10.5% of 3,600: the batch that was replaced counts once, and the withdrawn one not at all.
    assert pick(month, "contributions", "benefits") == ["378.00", "2505.76"]
    assert pick(month, "smoothed_value", "declared_by") == ["18172.37", "checker"]
    assert ok(ledger.get("members/first"))["status"] == "active"  # its leaving was deleted
    assert_verifies(ledger)


def test_a_proposed_wind_up_is_made_final_by_another_admin(restored):
    ledger = Ledger(restored.key("trustee"), "/v1/schemes/winding-up")
    assert ok(ledger.post("wind-up"))["status"] == "proposed"
    final = ok(ledger.using(restored.key("seconder")).post("wind-up"), 201)
    # 27,000 in the fund and 3,000 in the buffer.
    assert pick(final, "status", "assets", "surplus") == ["final", "30000.00", "66.45"]
    assert ledger.payments("2020-02") == {
        ("saver", "wind_up"): "20091.32",
        ("Pádraig", "wind_up"): "9908.68",
    }
    assert_verifies(ledger)


def test_a_final_wind_up_stays_final(restored):
    ledger = Ledger(restored.api, "/v1/schemes/wound-up")
    again = ok(ledger.post("wind-up"), 200)
    assert differences(REPLIES[f"{ledger.path}/wind-up"], again, f"{ledger.path}/wind-up") == []
    refused(ledger.payroll("2020-02", {"saver": 1}), 409, "scheme_wound_up")
    assert_verifies(ledger)


def test_a_pool_settles_as_it_was_previewed_and_takes_in_who_was_waiting(restored):
    pool = Pool(restored.api, "/v1/survival-pools/pool")
    assert ok(pool.post("cycles/3/settlement"), 201)["forfeited"] == "27069.10"
    assert changed(pool, "cycles/3/settlement", *SEAL) == []
    assert changed(pool, "cycles/3/accounts") == []
    assert pool.run(4)["waiting"]["closing_balance"] == "10000.00"
    assert_verifies(pool)


def test_under_two_keys_a_pool_is_settled_by_a_key_that_posted_nothing(restored):
    pool = Pool(restored.key("checker"), "/v1/survival-pools/two-key-pool")
    seen = {"If-Match": ok(pool.get("cycles/1/settlement"))["etag"]}
    poster = pool.using(restored.key("events"))
    refused(poster.post("cycles/1/settlement", seen), 403, "second_key_required")
    ok(pool.post("cycles/1/settlement", seen), 201)
    # Each staked 2,500 of 10,000, which earned 10%.
    assert ok(pool.get("members/survives"))["balance"] == "13000.00"
    assert_verifies(pool)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_plan_declares_its_year_as_it_was_previewed(restored, design):
    plan = Plan(restored.api, f"/v1/cdc-plans/{design}")
    # 4.84% of 40,000, and 1,500 as posted.
    assert ok(plan.post("years/2022/declaration"), 201)["contributions"] == "3436.00"
    assert changed(plan, "years/2022", *SEAL) == []
    assert changed(plan, "years/2022/benefits") == []
    assert_verifies(plan)


def test_what_format_1_sealed_cannot_be_erased(restored):
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    refused(ledger.post("members/set-off/erasure"), 409, "sealed_in_format_1")
    assert ok(ledger.get("members/set-off"))["status"] == "dead"


def test_a_stored_idempotency_key_gives_its_first_reply(restored):
    with ZipFile(BACKUP) as backup:
        rows = [row.split("\t") for row in backup.read("idempotency_keys").decode().splitlines()]
    assert {row[1] for row in rows} >= {"a-correction", "a-dealing", "an-event", "a-wind-up"}
    for _, key, _, reply, created, _ in rows:
        first = json.loads(reply.replace("\\\\", "\\"))  # COPY doubles a backslash
        again = ok(send_retried(restored.api, key), 201 if created == "t" else 200)
        assert differences(first, again, f"Idempotency-Key {key}") == []


def test_the_client_of_that_release_works_against_this_service(service, tmp_path):
    archive = tmp_path / "source.zip"
    command = ["git", "-C", ROOT, "archive", "--output", archive, COMMIT, "service"]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip(f"release 0.1's source needs git, and commit {COMMIT} in this checkout")
    shutil.unpack_archive(archive, tmp_path)
    source = tmp_path / "service"
    done = subprocess.run(
        [sys.executable, ROOT / "tests" / "support" / "client_0_1.py", service.url, ADMIN_KEY],
        env=environment() | {"PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "source": str(source / "meitheal" / "client.py"),
        "not_called": [],
    }
