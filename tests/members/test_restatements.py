"""Each ordinary mistake, and its mend. No return is expected unless a test says so."""

import pytest

from meitheal.kernel.months import Month
from meitheal.members.refusals import RestatementTooLarge
from meitheal.members.storage.restatement_store import check_size
from tests.support.service import month_name, ok, refused, unique

WORKER = {"date_of_birth": "1955-06-15", "opening_balance": 100_000}
PENSIONER = {"date_of_birth": "1940-01-02", "opening_balance": 120_000, "pension": 500}
BOUNCED = {"reason": "Bounced", "cash": "never_received"}
REVERSAL = "months/2020-01/contributions/main/reversal"


def member(ledger, name, *fields):
    return [ok(ledger.get(f"members/{name}"))[field] for field in fields]


def reverse(ledger, name, event):
    return ledger.post(f"members/{name}/events/{event['id']}/reversal", reason="Wrong")


def test_four_weekly_lines_that_bounced_are_undone_to_the_cent_and_pay_nobody(new_ledger):
    ledger = new_ledger().with_members("a", "b")
    weeks = [
        {"member": "a", "earnings": 503, "pay_date": f"2020-01-{day}"} for day in (10, 17, 24, 31)
    ]
    ok(ledger.put("months/2020-01/contributions/main", items=weeks))
    ok(ledger.payroll("2020-01", {"b": 9000}, "other"))
    refused(ledger.post(REVERSAL, **BOUNCED), 409, "month_not_dealt")
    ok(ledger.post("months/2020-01/dealing"))
    first = ok(ledger.post(REVERSAL, **BOUNCED), 201)
    assert ok(ledger.post(REVERSAL, **BOUNCED), 200) == first and first["month"] == "2020-02"
    ledger.declare("2020-01")
    # 22.64 twice and 7.54, for each of four weeks.
    assert ledger.declare("2020-02")["contributions"] == "-211.28"
    assert ledger.payments("2020-02") == {}
    assert member(ledger, "a", "pension_balance", "earnings_this_year") == ["0.00", "0.00"]
    assert (
        "Employers' contributions should have been 90.56 less."
        in ledger.items("members/a/statement")[1]["restatement"]
    )
    assert ok(ledger.get("months/2020-02/reconciliation"))["suspense_account"] == "0.70"


@pytest.mark.parametrize(
    ("cash", "paid"), [("never_received", {}), ("refund", {("a", "refund"): "9450.00"})]
)
def test_a_cap_refund_of_money_that_is_taken_back_is_owed(taking_on, cash, paid):
    ledger = taking_on(a=WORKER)
    ok(ledger.payroll("2020-01", {"a": 90_000}, employer="Acme"))
    ledger.declare("2020-01")
    refused(ledger.post(REVERSAL, **BOUNCED), 404, "batch_not_found")
    ok(ledger.post(f"{REVERSAL}?employer=Acme", reason="r", cash=cash))
    assert ledger.declare("2020-02")["net_cashflow"] == "-9450.00"
    assert ledger.payments("2020-02") == paid
    split = [
        (it["employer_reference"], it["state"])
        for it in ledger.items("months/2020-02/refunds", employer="Acme")
    ]
    assert split == [("Acme", "1350.00")] * len(paid)
    assert member(ledger, "a", "pension_balance", "owed") == ["100000.00", "1050.00"]


def test_equal_late_weeks_under_different_keys_both_count_and_the_excess_goes_back(taking_on):
    ledger = taking_on(a=WORKER | {"earnings_this_year": 78_000})
    ledger.declare("2020-01")
    week = {"type": "adjustment", "for_month": "2020-01", "earnings": 1200}
    for _ in range(2):
        ok(ledger.post("members/a/events", {"Idempotency-Key": unique("week")}, **week), 201)
    assert (
        ok(ledger.post("members/a/events", **week), 200)["warnings"][0]["code"] == "taken_as_repeat"
    )
    assert ledger.declare("2020-02")["net_cashflow"] == "210.00"
    assert ledger.payments("2020-02") == {("a", "arrears"): "42.00"}


def test_the_same_file_of_contributions_counts_each_month_if_its_key_is_new(taking_on):
    ledger = taking_on({"member_rules": {"voluntary_contributions": True}}, a=WORKER)
    file, credited = "member,type,amount\n" + 2 * "a,voluntary contribution,50\n", []
    for n in range(3):
        key = {"Idempotency-Key": unique("file")} if n < 2 else {}
        reply = ok(ledger.send("POST", "events/import", content=file, headers=key))
        credited.append(ledger.declare(month_name(n))["contributions"])
    assert credited == ["100.00", "100.00", "0.00"]
    assert [each["code"] for each in reply["warnings"]] == ["taken_as_repeat"]


def test_a_reference_is_an_events_identity_until_it_is_reversed(taking_on):
    ledger = taking_on({"member_rules": {"voluntary_contributions": True}}, a=WORKER)

    def pay(amount, reference):
        return ledger.event("a", "voluntary_contribution", amount=amount, reference=reference)

    first = ok(pay(5, "x"), 201)
    ok(pay(5, "y"), 201)
    assert ledger.declare("2020-01")["contributions"] == "10.00"
    assert ok(pay(5, "x"), 200) == first
    refused(pay(6, "x"), 409, "reference_reused")
    ok(reverse(ledger, "a", first))
    ok(pay(6, "x"), 201)
    assert ledger.declare("2020-02")["contributions"] == "1.00"


def test_a_late_death_takes_back_the_gratuity_and_refunds_contributions_on_later_pay(taking_on):
    ledger = taking_on(a=WORKER, b=WORKER)
    for n in range(2):
        ok(ledger.payroll(month_name(n), {"a": 1000}))
        if n:
            ok(ledger.event("a", "retirement", drawdown_rate="0.04"))
        ledger.declare(month_name(n))
    death = ok(ledger.event("a", "death", date="2020-01-20"))
    assert death["movements"][0] == {"type": "paid_after_death", "amount": "25026.25"}
    ledger.declare("2020-03")
    assert ledger.payments("2020-03") == {("a", "death"): "100105.00", ("a", "refund"): "105.00"}
    assert member(ledger, "a", "owed") == ["25052.50"]  # the whole of the gratuity that was paid


def test_an_account_that_a_late_death_closes_reads_like_one_closed_in_time(taking_on):
    ledger = taking_on(prompt=WORKER, late=WORKER)
    ok(ledger.payroll("2020-01", {"prompt": 3000, "late": 3000}))
    ledger.declare("2020-01")
    death = {"type": "death", "date": "2020-02-15"}
    ok(ledger.post("members/prompt/events", **death), 201)
    ledger.declare("2020-02")
    ledger.declare("2020-03")
    ok(ledger.post("members/late/events", **death, for_month="2020-02"), 201)
    ledger.declare("2020-04")
    for name in ("prompt", "late"):
        assert member(ledger, name, "status", "earnings_this_year") == ["dead", "0.00"]


def test_a_wrong_death_is_reversed_and_what_is_owed_is_recovered_or_written_off(taking_on):
    ledger = taking_on(a=PENSIONER, rich={"opening_balance": 900_000})
    death = ok(ledger.event("a", "death", date="2020-01-05"))
    for n in range(3):
        ledger.declare(month_name(n))
    ok(reverse(ledger, "a", death), 201)
    assert "restatements" in [each["code"] for each in ok(ledger.get("months/2020-04"))["warnings"]]
    (preview,) = ledger.items("months/2020-04/restatements")
    assert (preview["arrears"], preview["owed"]) == ("1500.00", "120000.00")
    assert preview["explanation"].startswith("The death that was booked in 2020-01 was a mistake")
    ledger.declare("2020-04")
    assert ledger.items("months/2020-04/restatements") == [preview]
    assert ledger.payments("2020-04") == {("a", "arrears"): "1500.00", ("a", "pension"): "500.00"}
    assert [each["month"] for each in ledger.items("members/a/statement", limit=1)] == [
        "2020-01",
        "2020-04",
    ]
    refused(ledger.event("a", "recovery", amount=119_000, set_off=True), 422, "amount_too_large")
    ok(ledger.event("a", "recovery", amount=18_000, set_off=True))
    ok(ledger.event("a", "recovery", amount=100_000))
    refused(ledger.event("a", "write_off", amount="2000.01"), 422, "amount_too_large")
    ok(ledger.event("a", "write_off"))
    ok(ledger.put("months/2020-05/suspense-fundings/f", amount=2000, source="Us", reason="r"), 201)
    assert ledger.declare("2020-05")["contributions"] == "102000.00"
    assert member(ledger, "a", "status", "pension_balance", "owed") == [
        "retired",
        "99500.00",
        "0.00",
    ]
    assert ok(ledger.get("months/2020-05/reconciliation"))["suspense_account"] == "0.00"
    assert ok(ledger.get("verification"))["ok"]


def test_what_was_written_off_is_not_paid_again_when_it_proves_to_have_been_right(taking_on):
    ledger = taking_on(a=WORKER)
    retirement = {"drawdown_rate": "0.04"}
    first = ok(ledger.event("a", "retirement", **retirement))
    ledger.declare("2020-01")
    ok(reverse(ledger, "a", first))
    ok(ledger.event("a", "write_off"))
    ledger.declare("2020-02")
    ok(ledger.event("a", "retirement", for_month="2020-01", **retirement), 201)
    ledger.declare("2020-03")
    assert ledger.payments("2020-03") == {("a", "arrears"): "250.00", ("a", "pension"): "250.00"}
    assert ok(ledger.get("months/2020-03/reconciliation"))["suspense_account"] == "0.00"


def test_late_pay_for_a_member_who_has_died_goes_to_the_estate(taking_on):
    ledger = taking_on(a=WORKER, b=WORKER)
    ok(ledger.event("a", "death", date="2020-01-20"))
    for n in range(2):
        ledger.declare(month_name(n))
    problem = refused(
        ledger.payroll("2020-03", {"a": 1000}, for_month="2020-02"), 422, "invalid_request"
    )
    assert problem["errors"][0]["code"] == "member_dead"
    refused(
        ledger.payroll("2020-03", {"a": 1000}, for_month="2020-03"),
        422,
        "invalid_request",
        "for_month",
    )
    ok(ledger.payroll("2020-03", {"a": 1000}, for_month="2020-01"), 201)
    ledger.declare("2020-03")
    (payment,) = ledger.items("months/2020-03/payments")
    assert (payment["type"], payment["amount"], payment["payee_type"]) == (
        "arrears",
        "105.00",
        "estate",
    )
    assert "came late" in ledger.items("members/a/statement")[-1]["restatement"]


def test_a_merge_puts_both_records_under_one_cap_and_later_lines_reach_the_survivor(taking_on):
    ledger = taking_on(a=WORKER, again={"opening_balance": 7}, other={})
    ok(ledger.payroll("2020-01", {"a": 50_000, "again": 50_000}))
    left = ok(ledger.event("again", "leave"))
    ledger.declare("2020-01")
    for into in ("again", "nobody"):
        refused(ledger.event("again", "merge", into=into), 422, "merge_not_allowed", "into")
    assert (
        f"event {left['id']}"
        in refused(ledger.event("again", "merge", into="a"), 422, "restatement_refused")["detail"]
    )
    ok(reverse(ledger, "again", left))
    ok(ledger.event("again", "merge", into="a"), 201)
    refused(ledger.event("other", "merge", into="again"), 422, "merge_not_allowed")
    refused(ledger.event("again", "merge", into="other"), 422, "merge_not_allowed")
    ledger.declare("2020-02")
    assert ledger.payments("2020-02") == {("a", "arrears"): "2100.00"}
    assert member(ledger, "a", "pension_balance") == ["108407.00"]
    (merged,) = ledger.items("members", status="merged")
    assert (merged["member"], merged["merged_into"], merged["pension_balance"]) == (
        "again",
        "a",
        "0.00",
    )
    ok(ledger.payroll("2020-03", {"again": 1000}))
    assert [(it["member"], it["state"]) for it in ledger.items("months/2020-03/refunds")] == [
        ("a", "15.00")
    ]
    refused(ledger.event("again", "leave"), 422, "merge_not_allowed")


def test_a_later_amount_is_limited_but_a_later_event_that_breaks_a_rule_is_named(taking_on):
    ledger = taking_on({"member_rules": {"withdrawal_grounds": ["home"]}}, a={}, rich=WORKER)
    ok(ledger.payroll("2020-01", {"a": 1000}))
    ok(ledger.event("a", "withdrawal", amount=100, circumstances="home"))
    retirement = ok(ledger.event("rich", "retirement", drawdown_rate="0.04"))
    ledger.declare("2020-01")
    change = ok(ledger.event("rich", "drawdown_change", drawdown_rate="0.041"))
    ledger.declare("2020-02")
    refused(
        reverse(ledger, "rich", retirement), 422, "restatement_refused", f"events.{change['id']}"
    )
    assert ledger.items("months/2020-03/restatements") == []
    ok(reverse(ledger, "rich", change))
    ok(reverse(ledger, "rich", retirement))
    refused(ledger.post(REVERSAL, **BOUNCED, members=["rich"]), 422, "invalid_request", "members.0")
    ok(ledger.post(REVERSAL, **BOUNCED, members=["a"]))
    ledger.declare("2020-03")
    assert member(ledger, "a", "pension_balance", "owed") == ["0.00", "100.00"]


def test_a_reversal_can_be_tried_and_withdrawn_until_it_is_dealt(taking_on):
    ledger = taking_on(a=WORKER)
    ok(ledger.payroll("2020-01", {"a": 1000}))
    left = ok(ledger.event("a", "leave"))
    ok(ledger.post("months/2020-01/dealing"))
    ok(ledger.post(f"{REVERSAL}?dry_run=true", **BOUNCED), 200)
    refused(ledger.delete(REVERSAL), 404, "reversal_not_found")
    ok(ledger.post(REVERSAL, **BOUNCED))
    ok(reverse(ledger, "a", left))
    ok(ledger.delete("months/2020-01/dealing"))
    refused(ledger.payroll("2020-01", {"a": 1}), 409, "reversal_pending")
    refused(ledger.delete(f"members/a/events/{left['id']}"), 409, "reversal_pending")
    ledger.declare("2020-01")
    refused(ledger.post("wind-up"), 409, "inputs_pending")
    before = ok(ledger.get("months/2020-02"))
    ok(ledger.delete(f"members/a/events/{left['id']}/reversal"))
    assert ok(ledger.get("months/2020-02"))["etag"] != before["etag"]
    ledger.declare("2020-02")
    refused(ledger.delete(REVERSAL), 409, "month_declared")
    # The money had come after all, and must go back.
    ok(ledger.post(REVERSAL, reason="r", cash="refund"), 201)
    assert ledger.payments("2020-03") == {("a", "refund"): "105.00"}
    assert ledger.declare("2020-03")["net_cashflow"] == "0.00"
    # Wrong once more, and mended once more: that refund is not paid, or listed, a second time.
    for month, cash in (("2020-04", "never_received"), ("2020-05", "refund")):
        ok(ledger.post(REVERSAL, reason="r", cash=cash), 201)
        ledger.declare(month)
    assert (ledger.payments("2020-05"), ledger.items("months/2020-05/refunds")) == ({}, [])


def test_a_funding_takes_back_no_more_than_was_funded(taking_on):
    ledger = taking_on(a=WORKER)

    def fund(month, amount):
        return ledger.put(
            f"months/{month}/suspense-fundings/f", amount=amount, source="Us", reason="r"
        )

    refused(fund("2020-01", -1), 422, "amount_too_large")
    assert [fund("2020-01", amount).status_code for amount in (0, 5, 5, 9)] == [422, 201, 200, 200]
    ledger.declare("2020-01")
    refused(fund("2020-01", 8), 409, "month_declared")
    refused(fund("2020-02", "-9.01"), 422, "amount_too_large")
    ok(fund("2020-02", -9))
    assert ledger.declare("2020-02")["net_cashflow"] == "-9.00"


@pytest.mark.parametrize(("most", "months"), [(100_000, 1), (100_000, 24), (20_000, 120)])
def test_a_restatement_has_a_limit(most, months):
    check_size(most, Month(0), Month(months), "")
    with pytest.raises(RestatementTooLarge):
        check_size(most + 1, Month(0), Month(months), "")


def kept_replays(sql, ledger):
    query = "SELECT count(*) FROM kept_replays JOIN books ON id = scheme_id WHERE name = %s"
    return sql.execute(query, [ledger.name]).fetchone()[0]


def test_a_dealings_replay_is_kept_only_until_it_is_withdrawn_or_declared(taking_on, sql):
    ledger = taking_on(a=WORKER, b=WORKER)
    ledger.declare("2020-01")
    ok(ledger.payroll("2020-02", {"a": 1000, "b": 1000}, "late", for_month="2020-01"))
    ok(ledger.event("b", "leave"))
    ok(ledger.post("months/2020-02/dealing"))
    assert kept_replays(sql, ledger) == 1
    ok(ledger.delete("months/2020-02/dealing"))
    ok(ledger.payroll("2020-02", {"a": 2000, "b": 1000}, "late", for_month="2020-01"))
    ok(ledger.post("months/2020-02/dealing"))
    assert ledger.declare("2020-02")["contributions"] == "315.00"
    assert [member(ledger, name, "pension_balance") for name in "ab"] == [
        ["100210.00"],
        ["100105.00"],
    ]
    assert kept_replays(sql, ledger) == 0
    assert ok(ledger.get("verification"))["ok"]


def test_the_dealings_tag_covers_the_month_that_a_late_batch_is_for(taking_on):
    ledger = taking_on(a=WORKER)
    ledger.declare("2020-01")
    ledger.declare("2020-02")
    ok(ledger.payroll("2020-03", {"a": 1000}, "late", for_month="2020-01"))
    seen = {"If-Match": ledger.get("months/2020-03").headers["ETag"]}
    ok(ledger.payroll("2020-03", {"a": 1000}, "late", for_month="2020-02"))
    refused(ledger.post("months/2020-03/dealing", headers=seen), 412, "preview_changed")


def test_a_closed_account_shows_the_date_of_birth_as_it_was_last_corrected(taking_on):
    ledger = taking_on(a=WORKER)
    ok(ledger.event("a", "birth_date_correction", date="1956-06-15"))
    wrong = ok(ledger.event("a", "birth_date_correction", date="1957-06-15"))
    ledger.declare("2020-01")
    ok(reverse(ledger, "a", wrong))
    ok(ledger.event("a", "death", date="2020-02-01"))
    ledger.declare("2020-02")
    ledger.declare("2020-03")
    assert member(ledger, "a", "status", "date_of_birth") == ["dead", "1956-06-15"]


def test_withdrawing_one_of_a_batchs_reversals_twice_leaves_the_other(taking_on):
    ledger = taking_on(a=WORKER, b=WORKER)
    ok(ledger.payroll("2020-01", {"a": 1000, "b": 2000}))
    ledger.declare("2020-01")
    first, _ = (ok(ledger.post(REVERSAL, **BOUNCED, members=[name])) for name in "ab")
    refused(ledger.delete(REVERSAL), 422, "invalid_request", "id")
    assert ok(ledger.delete(REVERSAL, id=first["id"])) == first
    refused(ledger.delete(REVERSAL, id=first["id"]), 404, "reversal_not_found")
    assert ledger.declare("2020-02")["contributions"] == "-210.00"
