"""Member rules that change by review, and those of Ireland's Act of 2024."""

from datetime import UTC, datetime

import pytest

from meitheal.kernel.months import Month
from meitheal.months.guards import first_day
from tests.support.service import Ledger, month_name, ok, refused

DOUBLE = {"contribution_rates": [{"employee": "0.09", "employer": "0.09", "state": "0.03"}]}


def test_a_review_changes_only_what_it_names_and_a_replay_uses_each_months_own(taking_on):
    ledger = taking_on({"member_rules": {"gratuity_rate": "0.2"}}, a={"opening_balance": 1})
    ok(ledger.payroll("2020-02", {"a": 1000}))
    ok(ledger.post("months/2020-01/dealing"))
    refused(
        ledger.post("reviews", effective_month="2020-01", member_rules=DOUBLE),
        409,
        "review_not_in_future",
    )
    review = {"effective_month": "2020-02", "member_rules": DOUBLE | {"earnings_cap": None}}
    assert ok(ledger.post("reviews", **review), 201) == ok(ledger.post("reviews", **review), 200)
    rules = [
        ok(ledger.get("rules", month=month))["member_rules"] for month in ("2020-01", "2020-02")
    ]
    assert [(it["earnings_cap"], it["gratuity_rate"]) for it in rules] == [
        ("80000.00", "0.2000000000"),
        (None, "0.2000000000"),
    ]
    assert ledger.items("months/2020-02/contributions")[0]["contributions"] == "210.00"
    ledger.declare("2020-01")
    ok(ledger.payroll("2020-02", {"a": 100}, "late", for_month="2020-01"))
    assert ledger.declare("2020-02")["contributions"] == "220.50"
    assert ok(ledger.get("verification"))["ok"]


def test_a_review_must_leave_the_rules_whole_and_stated_amounts_true(taking_on):
    ledger = taking_on(a={})
    ok(ledger.post("reviews", effective_month="2020-06", member_rules={"minimum_drawdown": "0.07"}))
    later = {"contribution_rates": [{"from_month": "2020-03"}]}
    for rules in ({"maximum_drawdown": "0.06"}, later, {}, {"unknown": 1}):
        refused(
            ledger.post("reviews", effective_month="2020-02", member_rules=rules),
            422,
            "invalid_request",
        )
    ok(
        ledger.put(
            "months/2020-02/contributions/b",
            items=[{"member": "a", "earnings": 100, "state": "1.50"}],
        )
    )
    refused(
        ledger.post("reviews", effective_month="2020-02", member_rules=DOUBLE),
        409,
        "batches_posted",
    )
    ok(ledger.post("reviews", effective_month="2020-03", member_rules=DOUBLE), 201)


@pytest.fixture
def irish(api):
    def create(start):
        terms = ok(api.get("/v1/rule-presets/ireland-2024"))
        return Ledger.create(api, start_month=start, smoothing={"expected_return": 0}, **terms)

    return create


def test_the_preset_has_the_rates_of_section_61(irish, api):
    ledger = irish("2026-01")
    rates = ok(ledger.get("rules"))["member_rules"]["contribution_rates"]
    assert [
        (it["from_month"], *(100 * float(it[payer]) for payer in ("employee", "employer", "state")))
        for it in rates
    ] == [
        ("2026-01", 1.5, 1.5, 0.5),
        ("2029-01", 3, 3, 1),
        ("2032-01", 4.5, 4.5, 1.5),
        ("2035-01", 6, 6, 2),
    ]
    refused(api.get("/v1/rule-presets/france"), 404, "preset_not_found")


def test_opting_out_and_suspending_keep_to_their_windows(irish):
    ledger = irish("2028-06").with_members("joined", "rise", "pause")
    paying = {"joined", "rise", "pause"}

    def month(number):  # the first is June 2028, and the rates rise in the eighth
        return month_name(4 + number, 2028)

    for number in range(1, 15):
        ok(ledger.payroll(month(number), dict.fromkeys(paying, 1000)))
        if number in (6, 9, 13):
            refused(ledger.event("rise", "opt_out"), 422, "opt_out_not_allowed")
        if number == 6:
            refused(ledger.event("pause", "suspend"), 422, "suspension_not_allowed")
        if number == 7:
            refused(ledger.event("pause", "suspend", months=11), 422, "invalid_request")
            ok(ledger.event("pause", "suspend", months=12))
        if number in (8, 14):
            ok(ledger.event("joined" if number == 8 else "rise", "opt_out"))
        paying -= {7: {"pause"}, 8: {"joined"}}.get(number, set())
        ledger.declare(month(number))
    # All of seven months at 15.00 and one at 30.00; and for seven months, the 15.00 more.
    assert ledger.payments(month(8)) == {("joined", "opt_out_refund"): "135.00"}
    assert ledger.payments(month(14)) == {("rise", "opt_out_refund"): "105.00"}
    shown = [
        (it["status"], it["pension_balance"], it["suspended_until"])
        for it in ledger.items("members")
    ]
    assert shown == [
        ("opted_out", "180.00", None),
        ("opted_out", "630.00", None),
        ("suspended", "245.00", month(19)),
    ]
    problem = refused(ledger.payroll(month(18), {"joined": 1, "pause": 1}), 422, "invalid_request")
    assert [each["code"] for each in problem["errors"]] == ["member_opted_out", "member_suspended"]
    ok(ledger.payroll(month(19), {"pause": 1}))
    refused(ledger.event("pause", "suspend", month=month(24)), 422, "suspension_not_allowed")
    refused(ledger.event("pause", "opt_out", month=month(25)), 422, "opt_out_not_allowed")
    ok(ledger.event("pause", "suspend", month=month(25)))
    assert (
        f"from {month(32)}"
        in refused(ledger.event("joined", "rejoin"), 422, "rejoining_barred")["detail"]
    )


def test_a_rejoiner_who_opts_out_again_is_not_refunded_twice(taking_on):
    rates = [{"employee": "0.015", "employer": "0.03", "state": "0"}]
    rates.append(rates[0] | {"from_month": "2020-02", "employee": "0.03"})
    rules = {"opting_out": True, "opt_out_bar_years": 0, "contribution_rates": rates}
    ledger = taking_on({"member_rules": rules}, a={"date_of_birth": "1980-01-01"})
    for number in range(6):
        ok(ledger.payroll(month_name(number), {"a": 1000}))
        ledger.declare(month_name(number))
    for kind in ("opt_out", "rejoin"):
        ok(ledger.event("a", kind), 201)
    ledger.declare("2020-07")
    ok(ledger.payroll("2020-08", {"a": 1000}))
    ok(ledger.event("a", "opt_out"), 201)
    ledger.declare("2020-08")
    assert ledger.payments("2020-07") == {("a", "opt_out_refund"): "165.00"}
    # Only August's part above the earlier rate.
    assert ledger.payments("2020-08") == {("a", "opt_out_refund"): "15.00"}


def test_a_member_who_suspends_in_the_seventh_month_may_still_opt_out_in_the_eighth(irish):
    ledger = irish("2026-01").with_members("a")
    ok(ledger.payroll("2026-01", {"a": 1000}))
    ledger.declare("2026-01")
    ok(ledger.event("a", "suspend", month="2026-07"))
    refused(ledger.event("a", "opt_out", month="2026-09"), 422, "opt_out_not_allowed")
    (refund,) = ok(ledger.event("a", "opt_out", month="2026-08"))["movements"]
    assert (refund["type"], refund["amount"]) == ("opt_out_refund", "15.00")


def test_opting_out_and_suspension_are_off_by_default(taking_on):
    ledger = taking_on(a={})
    refused(ledger.event("a", "opt_out", month="2020-07"), 422, "opt_out_not_allowed")
    refused(ledger.event("a", "suspend", month="2020-07"), 422, "suspension_not_allowed")


def test_the_calendar_guard_refuses_months_that_have_not_happened(new_scheme):
    days = [str(first_day(Month.of(2028, 2), act)) for act in ("dealt", "declared")]
    assert days == ["2028-01-01", "2028-02-29"]
    now = Month.containing(datetime.now(UTC).date())
    past, coming, far = (
        new_scheme(start_month=str(now + n), calendar_guard=True) for n in (-1, 1, 3)
    )
    ok(past.month(now - 1, 1, 0, 1), 201)
    refused(coming.month(now + 1, 1, 0, 1), 409, "month_not_over")
    for scheme, month in ((coming, now + 1), (far, now + 3)):
        ok(scheme.put(f"months/{month}/cashflow", contributions=1, benefits=0))
    ok(coming.post(f"months/{now + 1}/dealing"), 201)
    refused(far.post(f"months/{now + 3}/dealing"), 409, "month_not_over")


@pytest.mark.parametrize("guard", ["calendar_guard", "second_key_declares", "second_key_deals"])
def test_a_review_turns_a_guard_on_for_good(new_scheme, guard):
    scheme = new_scheme(start_month="2900-01")
    for is_on in (True, False, True):  # until it is in force, it can be mended like any review
        ok(scheme.post("reviews", effective_month="2900-02", **{guard: is_on}), 201)
    ok(scheme.month("2900-01", 1, 0, 1), 201)
    assert scheme.month("2900-02", 1, 0, 2).json()["code"] in (
        "month_not_over",
        "second_key_required",
    )
    refused(
        scheme.post("reviews", effective_month="2900-03", **{guard: False}),
        422,
        "review_not_allowed",
    )
    assert ok(scheme.get("rules"))[guard] is True
