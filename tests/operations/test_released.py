"""What each release wrote still reads the same, verifies and carries on.

The books are those of tests/support/every_record. A figure with no sum beside it is the one that
the first release to have the book gave when it carried the book on.
"""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import cache
from hashlib import sha256
from pathlib import Path
from zipfile import ZipFile

import pytest
from standardwebhooks import Webhook

from tests.support.every_record import RELEASED
from tests.support.every_record.ledgers import SILE
from tests.support.every_record.pools_and_plans import DESIGNS
from tests.support.every_record.steps import RETRIED, send_retried
from tests.support.journal import assert_adds_up, split_payments
from tests.support.receiver import Receiver
from tests.support.restored import RELEASES, differences, replies_of, restoring
from tests.support.service import ADMIN_KEY, Ledger, Plan, Pool, Scheme, environment, ok, refused

ROOT = Path(__file__).parents[2]
COMMIT = "45b03d6"
SEAL = ("status", "etag", "hash", "declared_by")  # all that declaring adds to a preview
only_0_1 = pytest.mark.parametrize("release", ["0.1"])
since_0_2 = pytest.mark.parametrize("release", RELEASES[1:])


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as listening:
        yield listening


@pytest.fixture(scope="module")
def restore_once(postgres, receiver):
    with ExitStack() as stack:
        yield cache(
            lambda release: stack.enter_context(
                restoring(release, postgres, webhook_hosts=receiver.address)
            )
        )


@pytest.fixture
def restored(restore_once, release):
    return restore_once(release)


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


def test_the_comparison_allows_a_new_field_and_nothing_else():
    then = {"items": [{"amount": "1.00", "payee": None}]}
    assert differences(then, {"items": [{"amount": "1.00", "payee": None, "new": 1}]}, "/") == []
    for items in ([], [{"amount": "1.00"}], [{"amount": "1.0", "payee": None}], then["items"] * 2):
        assert len(differences(then, {"items": items}, "/")) == 1


def test_every_reply_is_still_given(restored):
    found = [
        each
        for path, then in restored.then.items()
        for each in differences(then, restored.now[path], f"{restored.release} {path}")
    ]
    assert not found, "\n".join(found)


def test_every_book_verifies(restored):
    found = [reply["ok"] for path, reply in restored.now.items() if path.endswith("/verification")]
    assert all(found) and len(found) >= 13


def test_the_declared_months_hold_every_type_of_event_of_that_release(release):
    contract = json.loads((ROOT / "openapi" / "released" / f"{release}.json").read_text())
    replies = replies_of(release)
    declared = {
        event["type"]
        for path, reply in replies.items()
        if (found := re.fullmatch("(/v1/schemes/.*)/members/.*/events", path))
        for event in reply["items"]
        if event["month"] < replies[found[1]]["open_month"]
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
    late_pay = (
        {"adjustment", "missed_interest"} if restored.release == "0.1" else {"restated_interest"}
    )
    assert names >= {*late_pay, "external_support", "wind_up"}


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


def amounts_paid(reply):
    return [pick(each, "member", "type", "amount") for each in reply["items"]]


@since_0_2
def test_a_ledger_pays_what_it_dealt_and_carries_on(restored):
    # The figures differ from release 0.1's, which left a gratuity out of `paid_after_death`.
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    # An estate's 80,960.82, an heir's 292.52 and a pension of 301.47.
    assert carry_on(ledger, "2021-03", 288_000)[:2] == ["1715.00", "81554.81"]
    assert restored.changed(ledger, "months/2021-03/payments") == []
    assert carry_on(ledger, "2021-04")[0] == "758.00"
    assert carry_on(ledger, "2021-05", 291_000)[0] == "462.00"
    assert ledger.payments("2021-05")["saver", "withdrawal"] == "1000.00"
    assert_adds_up(ledger)
    assert_verifies(ledger)


@only_0_1
def test_a_ledger_declares_what_it_dealt_and_then_what_was_posted_ahead(restored):
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    # 14% of 12,100, and last year's 10.5% of an adjustment of 200.
    march = carry_on(ledger, "2021-03", 288_000)
    assert march == ["1715.00", "61383.06", "0.0042081583", "265133.62"]
    assert restored.changed(ledger, "months/2021-03/payments") == []
    assert restored.changed(ledger, "members/gratuity-dealt/events") == []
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
    # A payment gets its id when its month is dealt, so only the amounts are compared.
    then = restored.then[f"{ledger.path}/months/2020-04/payments"]
    assert amounts_paid(ok(ledger.get("months/2020-04/payments"))) == amounts_paid(then)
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
    assert (old["format"], new["format"]) == (1 if restored.release == "0.1" else 2, 2)
    assert (old["payload"] is None) == (old["format"] == 1)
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
    assert differences(restored.then[f"{ledger.path}/wind-up"], again, "wind-up") == []
    refused(ledger.payroll("2020-02", {"saver": 1}), 409, "scheme_wound_up")
    assert_verifies(ledger)


def test_a_pool_settles_as_it_was_previewed_and_takes_in_who_was_waiting(restored):
    pool = Pool(restored.api, "/v1/survival-pools/pool")
    assert ok(pool.post("cycles/3/settlement"), 201)["forfeited"] == "27069.10"
    assert restored.changed(pool, "cycles/3/settlement", *SEAL) == []
    assert restored.changed(pool, "cycles/3/accounts") == []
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
    assert restored.changed(plan, "years/2022", *SEAL) == []
    assert restored.changed(plan, "years/2022/benefits") == []
    assert_verifies(plan)


@only_0_1
def test_what_format_1_sealed_cannot_be_erased(restored):
    ledger = Ledger(restored.api, "/v1/schemes/lives")
    refused(ledger.post("members/set-off/erasure"), 409, "sealed_in_format_1")
    assert ok(ledger.get("members/set-off"))["status"] == "dead"


@since_0_2
def test_a_month_that_was_dealt_with_restatements_declares_and_the_next_takes_its_own(restored):
    ledger = Ledger(restored.api, "/v1/schemes/restating")
    # 10.5% of 400 came late, and 10.5% of 2,000 never came.
    assert carry_on(ledger, "2020-03", 73_000) == ["-168.00", "250.00", "0.0023668374", "80703.75"]
    assert restored.changed(ledger, "months/2020-03/restatements") == []
    # 10.5% of 100 and of 3,000 go back, and 50 funds the suspense account.
    contributions, benefits, _, smoothed_value = carry_on(ledger, "2020-04", 73_000)
    assert (contributions, benefits, smoothed_value) == ("-275.50", "278.62", "80342.63")
    assert [each["member"] for each in ledger.items("months/2020-04/restatements")] == [
        "ann",
        "bob",
        "cy",
    ]
    assert_adds_up(ledger)
    assert_verifies(ledger)


@since_0_2
def test_an_employers_key_is_still_confined_to_its_employer(restored):
    ledger = Ledger(restored.key("employer"), "/v1/schemes/restating")
    assert [
        each["employer_reference"] for each in ledger.items("months/2020-01/contributions")
    ] == ["Acme"]
    refused(ledger.get("members/bob"), 403, "forbidden")


@since_0_2
def test_a_carried_month_is_declared_under_the_guards_that_were_on(restored):
    scheme = Scheme(restored.key("checker"), "/v1/schemes/guarded")
    seen = {"If-Match": ok(scheme.get("months/2020-05"))["etag"]}
    poster = scheme.using(restored.key("payroll"))
    refused(poster.post("months/2020-05/declaration", seen), 403, "second_key_required")
    assert ok(scheme.post("months/2020-05/declaration", seen), 201)["market_value_is_carried"]
    assert restored.changed(scheme, "months/2020-05", *SEAL) == []
    assert_verifies(scheme)


@since_0_2
def test_a_suspension_and_a_bar_on_rejoining_still_hold(restored):
    ledger = Ledger(restored.api, "/v1/schemes/irish")
    assert ledger.payroll("2026-09", {"suspends": 503}).status_code == 422
    refused(ledger.event("opts-out", "rejoin"), 422, "rejoining_barred")
    ok(ledger.payroll("2026-09", {"stays": 503}))
    assert carry_on(ledger, "2026-09", 28_000)[0] == "17.60"  # 7.54, 7.54 and 2.52
    assert_verifies(ledger)


@since_0_2
def test_returned_payments_are_reissued_once_and_an_erased_member_stays_erased(restored):
    ledger = Ledger(restored.api, "/v1/schemes/paying")
    for each in ledger.items("returned-payments", include_settled=True):
        again = ledger.post(f"payments/{each['id']}/reissue")
        if each["member"] == "never-returned":  # its return was taken back
            refused(again, 409, "payment_not_returned")
        else:
            ok(again, 201 if each["member"] == "held" else 200)
    carry_on(ledger, "2020-04", 215_000)
    reissues = {key: paid for key, paid in ledger.payments("2020-04").items() if "reissue" in key}
    assert reissues == {("held", "reissue"): "250.00", ("waiting", "reissue"): "250.00"}
    refused(ledger.get("members/forgotten"), 404, "member_not_found")
    assert_adds_up(ledger)
    assert_verifies(ledger)

    ended = Ledger(restored.api, "/v1/schemes/paying-after")
    (held,) = ended.items("returned-payments")
    ok(ended.post(f"payments/{held['id']}/reissue"))
    assert sorted(ended.payments("2020-03")) == [("held", "reissue"), ("reissued", "reissue")]
    assert_verifies(ended)


@since_0_2
def test_a_queued_delivery_is_sent_and_signed_with_the_secret_that_was_saved(restored, receiver):
    inbox = receiver.inbox()
    settings = {"url": inbox.url, "books": ["announced"], "types": ["month.declared"]}
    ok(restored.api.put("/v1/webhooks/general-ledger", json=settings), 200)
    with restored.service.running_worker():
        ((body, headers),) = inbox.wait_for(1)
    ((secret,),) = restored.query("SELECT secret FROM webhooks")
    assert Webhook(secret).verify(body, headers)["month"] == "2020-02"


def test_a_stored_idempotency_key_gives_its_first_reply(restored):
    with ZipFile(RELEASED / f"{restored.release}-every-record.zip") as backup:
        rows = [row.split("\t") for row in backup.read("idempotency_keys").decode().splitlines()]
    # Release 0.1 stored the keys themselves, and later ones store their hashes.
    keys = {stored: key for key in RETRIED for stored in (key, sha256(key.encode()).hexdigest())}
    assert len(rows) >= 10
    for _, stored, _, reply, created, *_ in rows:
        key = keys[stored]
        first = json.loads(reply.replace("\\\\", "\\"))  # COPY doubles a backslash
        again = ok(send_retried(restored.api, key), 201 if created == "t" else 200)
        assert differences(first, again, f"Idempotency-Key {key}") == []


def test_the_client_of_release_0_1_works_against_this_service(service, tmp_path):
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
