"""Payments' ids and payees, and payments that come back."""

import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.support.service import ok, refused, tamper

PENSIONER = {"opening_balance": 60_000, "pension": 250}
RATES = {"employee": "0.03", "employer": "0.02", "state": "0.01"}
CAPPED = {"member_rules": {"earnings_cap": 5000, "contribution_rates": [RATES]}}
# 4% of 60,000 is 200 a month.
LOWER_PENSION = {"drawdown_rate": "0.04", "circumstances": "price_levels", "for_month": "2020-01"}
WORKER = {"date_of_birth": "1980-01-01", "opening_balance": 1000}


def listed(ledger, month, *names, **query):
    rows = ledger.items(f"months/{month}/payments", **query)
    return [tuple(each[name] for name in names) for each in rows]


def id_of(ledger, month, **wanted):
    rows = ledger.items(f"months/{month}/payments", by_payee=True)
    (found,) = (each["id"] for each in rows if wanted.items() <= each.items())
    return found


def act(ledger, payment, action, status=201, **body):
    return ok(ledger.post(f"payments/{payment}/{action}", **body), status)


def held(ledger):
    return {each["id"]: each["owed_to_payee"] for each in ledger.items("returned-payments")}


def warnings(month):
    return {each["code"]: each["detail"] for each in month["warnings"]}


def assert_verifies(ledger):
    result = ok(ledger.get("verification"))
    assert result["ok"], result


@pytest.fixture
def paid(taking_on):
    """January is declared. It comes with the id of Ann's pension."""
    ledger = taking_on(ann=PENSIONER, bob=PENSIONER)
    ledger.declare("2020-01")
    return ledger, id_of(ledger, "2020-01", member="ann")


def test_an_id_is_given_at_dealing_and_never_changes(taking_on):
    rules = {"member_rules": {"withdrawal_grounds": ["ill_health"]}}
    ledger = taking_on(rules, **{"PPS 1234567T": PENSIONER})
    for reference in "ab":
        details = {"amount": 10, "circumstances": "ill_health", "reference": reference}
        ok(ledger.event("PPS 1234567T", "withdrawal", **details))
    assert listed(ledger, "2020-01", "id") == [(None,)] * 3
    ok(ledger.post("months/2020-01/dealing"))
    dealt = listed(ledger, "2020-01", "id")
    # By hand: the month's index, the member, the type, the place, the part and the cents, in base 101.
    check = ((((24240 * 101 + 0) * 101 + 0) * 101 + 1) * 101 + 0) * 101 + 25000
    assert dealt[2] == (f"202001-0-PE1-{check % 997:03d}",)
    assert [re.sub("-...$", "", each) for (each,) in dealt[:2]] == ["202001-0-WD1", "202001-0-WD2"]
    ledger.declare("2020-01")
    ok(ledger.post("members/PPS 1234567T/events/1/reversal", reason="Wrong"))
    ledger.declare("2020-02")
    assert listed(ledger, "2020-01", "id", limit=1) == dealt
    assert ok(ledger.get(f"payments/{dealt[0][0]}"))["status"] == "paid"


def test_a_wrong_id_names_no_payment(paid):
    ledger, payment = paid
    near = [payment.replace("-0-", f"-{it}-") for it in ("1", "2", "00", "999999999")]
    near += [payment.replace("202001", it) for it in ("202002", "201912", "202013", "000001")]
    for wrong in (*near, "pension", payment[:-4]):
        refused(ledger.post(f"payments/{wrong}/return"), 404, "payment_not_found")
    refused(ledger.post(f"payments/{payment}/return", amount=25), 422, "invalid_request", "amount")
    refused(ledger.post(f"payments/{payment}/reissue"), 409, "payment_not_returned")
    refused(ledger.delete(f"payments/{payment}/return"), 404, "payment_action_not_found")
    ok(ledger.post(f"payments/{payment}/return?dry_run=true"))
    assert held(ledger) == {}


def test_the_dead_are_paid_through_an_estate_or_a_beneficiary(taking_on):
    insured = PENSIONER | {"lif_entry_month": "2019-01", "lif_balance": 9000}
    ledger = taking_on(ann=insured, bob=PENSIONER)
    ok(ledger.event("ann", "death", date="2020-01-01", beneficiary="=Oisín"))
    ledger.declare("2020-01")
    assert listed(ledger, "2020-01", "type", "payee_type", "payee") == [
        ("death", "estate", "ann"),
        ("lif_instalment", "beneficiary", "=Oisín"),
        ("pension", "member", "bob"),
    ]
    as_csv = {"headers": {"Accept": "text/csv"}}
    assert ledger.send("GET", "months/2020-01/payments", **as_csv).text.count(",'=Oisín,") == 2
    for (payment,) in listed(ledger, "2020-01", "id"):
        act(ledger, payment, "return")
        act(ledger, payment, "reissue")
    settled = ledger.send("GET", "returned-payments?include_settled=true", **as_csv).text
    assert settled.count(",'=Oisín,") == 2
    ok(ledger.event("bob", "death", date="2020-02-01"))
    again = listed(ledger, "2020-02", "type", "payee_type", "payee")
    assert [each[1:] for each in again if each[0] == "reissue"] == [
        ("estate", "ann"),
        ("beneficiary", "=Oisín"),
        ("estate", "bob"),
    ]


def test_a_refund_is_split_among_its_payers_and_comes_back_in_parts(taking_on):
    ledger = taking_on(CAPPED, ann=WORKER)
    ok(ledger.payroll("2020-01", {"ann": 6000}, employer="Acme"))
    ok(ledger.payroll("2020-01", {"ann": 2000}, employer="Bolt"))
    ledger.declare("2020-01")
    # 3,000 is over the cap, and Acme paid three quarters of the earnings.
    ((whole, *shown),) = listed(ledger, "2020-01", "id", "type", "amount", "payee_type", "payee")
    assert shown == ["refund", "180.00", "payers", None]
    assert listed(ledger, "2020-01", "payee_type", "payee", "amount", by_payee=True, limit=3) == [
        ("member", "ann", "90.00"),
        ("employer", "Acme", "45.00"),
        ("employer", "Bolt", "15.00"),
        ("state", "state", "30.00"),
    ]
    part = id_of(ledger, "2020-01", payee="Bolt")
    assert part in refused(ledger.post(f"payments/{whole}/return"), 422, "several_payees")["detail"]
    assert act(ledger, part, "return")["payee"] == "Bolt"
    act(ledger, part, "reissue")

    # Now 4,000 of 9,000 is over the cap: Acme is due 53.33 in all, Bolt 17.78 and Cog 8.89.
    ok(ledger.payroll("2020-02", {"ann": 1000}, "late", employer="Cog", for_month="2020-01"))
    ledger.declare("2020-02")
    assert listed(ledger, "2020-02", "type", "payee", "amount", by_payee=True) == [
        ("arrears", "ann", "30.00"),
        ("arrears", "Acme", "8.33"),
        ("arrears", "Bolt", "2.78"),
        ("arrears", "Cog", "8.89"),
        ("arrears", "state", "10.00"),
        ("reissue", "Bolt", "15.00"),
    ]
    assert_verifies(ledger)


def test_arrears_over_the_cap_go_to_the_employer_whose_pay_no_longer_counts(taking_on):
    ledger = taking_on(CAPPED, ann=WORKER)
    ledger.declare("2020-01")
    ok(ledger.payroll("2020-02", {"ann": 5000}, employer="Acme"))
    ledger.declare("2020-02")

    # Bolt's pay came first, so it is Acme's that is over the cap.
    for month, earnings in (("2020-03", 1000), ("2020-04", 500)):
        ok(ledger.payroll(month, {"ann": earnings}, "late", employer="Bolt", for_month="2020-01"))
        ledger.declare(month)
        assert listed(ledger, month, "type", "payee", "amount", by_payee=True) == [
            ("arrears", payee, f"{earnings * percent / 100:.2f}")
            for payee, percent in (("ann", 3), ("Acme", 2), ("state", 1))
        ]
    (shown,) = ledger.items("months/2020-04/restatements")
    assert "over the yearly cap should have been 30.00 more." in shown["explanation"]
    assert_verifies(ledger)


def test_a_refund_that_was_given_back_for_nothing_returns_to_the_employer_who_gave_it(taking_on):
    ledger = taking_on(CAPPED, ann=WORKER)
    ok(ledger.payroll("2020-01", {"ann": 6000}, employer="Acme"))
    ledger.declare("2020-01")
    ok(ledger.payroll("2020-02", {"ann": -700}, employer="Acme"))
    ok(ledger.payroll("2020-02", {"ann": 200}, employer="Bolt"))
    ledger.declare("2020-02")
    ok(ledger.event("ann", "recovery", amount=30))
    ledger.declare("2020-03")

    wrong = "months/2020-02/contributions/main/reversal?employer=Acme"
    ok(ledger.post(wrong, reason="Sent in error", cash="never_received"))
    assert listed(ledger, "2020-04", "payee", "amount", by_payee=True) == [
        ("ann", "21.00"),
        ("Acme", "10.00"),
        ("Bolt", "4.00"),
        ("state", "7.00"),
    ]


def test_pay_that_came_only_as_an_adjustment_is_refunded_by_the_rates(taking_on):
    ledger = taking_on(CAPPED, ann=WORKER)
    ledger.declare("2020-01")
    ok(ledger.event("ann", "adjustment", for_month="2020-01", earnings=6000))
    assert listed(ledger, "2020-02", "payee", "amount", by_payee=True) == [
        ("ann", "30.00"),
        ("employer", "20.00"),
        ("state", "10.00"),
    ]


def test_a_returned_payment_is_owed_until_it_is_reissued_and_moves_no_fund(paid):
    ledger, payment = paid
    returned = act(ledger, payment, "return", reason="Account closed", amount=250)
    assert (returned["status"], returned["returned_in"]) == ("returned", "2020-02")
    assert act(ledger, payment, "return", 200, reason="Again") == returned
    assert held(ledger) == {payment: "250.00"}
    assert ledger.items("returned-payments", member="bob") == []
    ann = ok(ledger.get("members/ann"))
    assert (ann["returned_payments"], ann["owed"]) == ("250.00", "0.00")
    february = ledger.declare("2020-02")
    assert warnings(february)["payments_returned"].endswith(": 1, of 250.00 in all.")

    assert act(ledger, payment, "reissue")["reissued_as"] is None
    act(ledger, payment, "reissue", 200)
    march = ledger.declare("2020-03")
    assert [(it["contributions"], it["benefits"]) for it in (february, march)] == [
        ("0.00", "500.00")
    ] * 2
    assert "payments_reissued" in warnings(march) and "payments_returned" not in warnings(march)
    assert listed(ledger, "2020-03", "member", "type", "amount", "reissue_of")[:2] == [
        ("ann", "pension", "250.00", None),
        ("ann", "reissue", "250.00", payment),
    ]
    ann = ok(ledger.get("members/ann"))
    assert (ann["returned_payments"], ann["pension_balance"]) == ("0.00", "59250.00")

    # Late repeats change nothing. The reissue comes back under its own id.
    again = act(ledger, payment, "return", 200)["reissued_as"]
    act(ledger, payment, "reissue", 200)
    assert (again, held(ledger)) == (id_of(ledger, "2020-03", type="reissue"), {})
    assert act(ledger, again, "return")["reissue_of"] == payment
    act(ledger, again, "reissue")
    ledger.declare("2020-04")
    assert listed(ledger, "2020-04", "reissue_of") == [(None,), (again,), (None,)]
    everything = ledger.items("returned-payments", include_settled=True, limit=1)
    assert [(it["id"], it["status"]) for it in everything] == [
        (payment, "reissued"),
        (again, "reissued"),
    ]
    assert_verifies(ledger)


def test_racing_requests_return_once_and_reissue_once(paid):
    ledger, payment = paid
    for action in ("return", "reissue"):
        with ThreadPoolExecutor(6) as pool:
            replies = pool.map(ledger.post, [f"payments/{payment}/{action}"] * 6)
        assert sorted(each.status_code for each in replies) == [200] * 5 + [201]
    assert listed(ledger, "2020-02", "type").count(("reissue",)) == 1


def test_a_mistaken_return_is_withdrawn_or_reversed(paid):
    ledger, payment = paid
    path = f"payments/{payment}"
    act(ledger, payment, "return")
    act(ledger, payment, "reissue")
    refused(ledger.delete(f"{path}/return"), 409, "payment_acted_on")
    refused(ledger.post(f"{path}/return/reversal", reason="r"), 409, "payment_acted_on")
    assert ok(ledger.delete(f"{path}/reissue"))["status"] == "returned"
    refused(ledger.post(f"{path}/return/reversal", reason="r"), 409, "month_not_dealt")
    assert ok(ledger.delete(f"{path}/return"))["history"] == []

    act(ledger, payment, "return")
    ok(ledger.post("months/2020-02/dealing"))
    refused(ledger.delete(f"{path}/return"), 409, "month_dealt")
    assert act(ledger, payment, "return/reversal", reason="Not Ann's")["status"] == "paid"
    act(ledger, payment, "return/reversal", 200, reason="Not Ann's")
    refused(ledger.post(f"{path}/reissue"), 409, "payment_not_returned")
    assert ok(ledger.delete(f"{path}/return/reversal"))["owed_to_payee"] == "250.00"
    act(ledger, payment, "return/reversal", reason="Not Ann's")
    # Though February is open again, nothing may be booked before the reversal, which is in March.
    ok(ledger.delete("months/2020-02/dealing"))
    history = act(ledger, payment, "return")["history"]
    assert [it["month"] for it in history] == ["2020-02", "2020-03", "2020-03"]
    ledger.declare("2020-02")
    ledger.declare("2020-03")
    assert held(ledger) == {payment: "250.00"}
    assert_verifies(ledger)


def test_a_dealing_stands_once_one_of_its_payments_has_come_back(paid):
    ledger, _ = paid
    ok(ledger.post("months/2020-02/dealing"))
    payment = id_of(ledger, "2020-02", member="ann")
    assert act(ledger, payment, "return")["returned_in"] == "2020-03"
    refused(ledger.delete("months/2020-02/dealing"), 409, "payment_acted_on")
    ok(ledger.delete(f"payments/{payment}/return"))
    ok(ledger.delete("months/2020-02/dealing"))
    refused(ledger.get(f"payments/{payment}"), 404, "payment_not_found")


def test_a_pension_that_came_back_after_a_death_is_set_off_and_not_paid_again(paid):
    ledger, _ = paid
    ledger.declare("2020-02")
    payment = id_of(ledger, "2020-02", member="ann")
    act(ledger, payment, "return")
    refused(ledger.post(f"payments/{payment}/set-off"), 409, "nothing_to_set_off")
    act(ledger, payment, "reissue")
    death = ok(ledger.event("ann", "death", date="2020-01-20"))
    problem = refused(ledger.post("months/2020-03/dealing"), 422, "inputs_no_longer_valid")
    assert problem["errors"][0]["value"] == payment
    ok(ledger.delete(f"payments/{payment}/reissue"))
    refused(ledger.post(f"payments/{payment}/reissue"), 409, "payee_owes")

    recovery = act(ledger, payment, "set-off")["history"][-1]["event"]
    ok(ledger.delete(f"members/ann/events/{recovery}"))
    assert held(ledger) == {payment: "250.00"}
    assert act(ledger, payment, "set-off")["status"] == "set_off"
    act(ledger, payment, "set-off", 200)
    refused(ledger.post(f"payments/{payment}/reissue"), 409, "payment_not_returned")
    assert ledger.declare("2020-03")["contributions"] == "250.00"
    assert ledger.payments("2020-03")["ann", "death"] == "59750.00"
    assert (ok(ledger.get("members/ann"))["owed"], held(ledger)) == ("0.00", {})

    # She is alive after all. February's pension never reached her, so it is due with March's.
    ok(ledger.post(f"members/ann/events/{death['id']}/reversal", reason="Alive"))
    assert ledger.payments("2020-04")["ann", "arrears"] == "500.00"
    assert_verifies(ledger)


def test_only_what_is_still_due_of_a_restated_payment_is_reissued(paid):
    ledger, payment = paid
    act(ledger, payment, "return")
    ok(ledger.event("ann", "drawdown_change", **LOWER_PENSION))
    given_up = ok(ledger.event("ann", "write_off"))
    refused(ledger.post(f"payments/{payment}/reissue"), 409, "payee_owes")
    assert (
        "write-off"
        in refused(ledger.post(f"payments/{payment}/set-off"), 409, "nothing_to_set_off")["detail"]
    )
    ok(ledger.delete(f"members/ann/events/{given_up['id']}"))

    act(ledger, payment, "reissue", despite_debt=True)
    assert "inputs_no_longer_valid" not in warnings(ok(ledger.get("months/2020-02")))
    ok(ledger.delete(f"payments/{payment}/reissue"))
    assert act(ledger, payment, "set-off")["owed_to_payee"] == "200.00"
    recovery = act(ledger, payment, "reissue")["history"][1]["event"]
    refused(ledger.delete(f"members/ann/events/{recovery}"), 409, "payment_acted_on")
    ledger.declare("2020-02")
    assert ledger.payments("2020-02")["ann", "reissue"] == "200.00"
    assert ok(ledger.get("members/ann"))["owed"] == "0.00"
    assert_verifies(ledger)


def test_a_return_that_is_posted_again_does_not_bring_back_what_was_set_off(paid):
    ledger, payment = paid
    act(ledger, payment, "return")
    ok(ledger.event("ann", "drawdown_change", **LOWER_PENSION))
    act(ledger, payment, "set-off")
    act(ledger, payment, "return/reversal", reason="Wrong")
    assert act(ledger, payment, "return")["owed_to_payee"] == "200.00"
    ledger.declare("2020-02")
    assert_verifies(ledger)


def test_a_debt_holds_back_only_the_payments_of_whoever_owes_it(taking_on):
    ledger = taking_on(ann=PENSIONER, bob={"opening_balance": 500_000})
    death = ok(ledger.event("ann", "death", date="2020-01-01"))
    ledger.declare("2020-01")
    ok(ledger.post(f"members/ann/events/{death['id']}/reversal", reason="Alive"))
    ledger.declare("2020-02")
    arrears = id_of(ledger, "2020-02", type="arrears")
    act(ledger, arrears, "return")
    act(ledger, arrears, "reissue")
    ok(ledger.delete(f"payments/{arrears}/reissue"))

    # Now she owes 100 too, but a recovery would end the estate's debt first.
    ok(ledger.event("ann", "drawdown_change", **LOWER_PENSION))
    assert (
        "estate"
        in refused(ledger.post(f"payments/{arrears}/set-off"), 409, "nothing_to_set_off")["detail"]
    )
    to_the_estate = id_of(ledger, "2020-01", type="death")
    act(ledger, to_the_estate, "return")
    assert act(ledger, to_the_estate, "set-off")["history"][-1]["amount"] == "60000.00"
    assert act(ledger, arrears, "set-off")["owed_to_payee"] == "150.00"


def test_a_debt_follows_a_merged_record_to_its_survivor(taking_on):
    ledger = taking_on(CAPPED, ann=WORKER, twin={"date_of_birth": "1980-01-01"})
    ok(ledger.payroll("2020-01", {"twin": 6000}))
    ledger.declare("2020-01")
    refund = id_of(ledger, "2020-01", payee_type="employer")
    act(ledger, refund, "return")
    ok(ledger.event("twin", "merge", into="ann"))
    ok(ledger.post("months/2020-01/contributions/main/reversal", reason="r", cash="never_received"))
    refused(ledger.post(f"payments/{refund}/reissue"), 409, "payee_owes")
    act(ledger, refund, "set-off")
    ledger.declare("2020-02")
    assert ok(ledger.get("members/ann"))["owed"] == "40.00"  # the employee's part and the State's


def test_returns_and_reissues_are_signed_off_like_any_input(service, taking_on):
    ledger = taking_on(ann=PENSIONER)
    ledger.declare("2020-01")
    ok(ledger.post("reviews", effective_month="2020-02", second_key_deals=True))
    payment = id_of(ledger, "2020-01")
    poster, checker = (ledger.using(service.key_for("operator")) for _ in "ab")
    act(ledger.using(service.key_for("clerk")), payment, "return")
    seen = {"If-Match": ok(ledger.get("months/2020-02"))["etag"]}
    act(poster, payment, "reissue")
    refused(checker.post("months/2020-02/dealing", seen), 412, "preview_changed")
    seen = {"If-Match": ok(ledger.get("months/2020-02"))["etag"]}
    refused(poster.post("months/2020-02/dealing", seen), 403, "second_key_required")
    ok(checker.post("months/2020-02/dealing", seen), 201)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ("amount = 1 WHERE action = 'reissue'", "amount"),
        ("amount = 1 WHERE true", "amount"),
        ("member_id = 1 WHERE true", "202001-0"),
        ("month = '2020-01-01' WHERE true", "202001-0"),
    ],
)
def test_verification_works_each_action_out_again(paid, sql, change, field):
    """These are altered before they are sealed, so only the figures can show it."""
    ledger, payment = paid
    act(ledger, payment, "return")
    act(ledger, payment, "reissue")
    tamper(sql, ledger, f"UPDATE payment_actions SET {change}")
    ledger.declare("2020-02")
    (first, *_) = ok(ledger.get("verification"))["differences"]
    assert first["check"] == "figure" and field in first["field"]


def test_the_wind_up_pays_what_is_still_held(paid, sql):
    ledger, _ = paid
    ledger.declare("2020-02")
    anns, bobs = (id_of(ledger, "2020-02", member=each) for each in ("ann", "bob"))
    for payment in (anns, bobs):
        act(ledger, payment, "return")
    refused(ledger.post("wind-up"), 409, "inputs_pending")
    ok(ledger.event("bob", "death", date="2020-01-20"))
    ledger.declare("2020-03")
    assert bobs in refused(ledger.post("wind-up"), 409, "inputs_pending")["detail"]
    act(ledger, bobs, "set-off")
    ledger.declare("2020-04")
    assets = ok(ledger.post("wind-up"), 201)["assets"]
    assert ledger.payments("2020-05") == {("ann", "wind_up"): assets, ("ann", "reissue"): "250.00"}
    shown = ok(ledger.get(f"payments/{anns}"))
    assert shown["reissued_as"] == id_of(ledger, "2020-05", type="reissue")
    assert (held(ledger), ok(ledger.get("members/ann"))["returned_payments"]) == ({}, "0.00")
    again = act(ledger, shown["reissued_as"], "return")
    assert (again["reissue_of"], held(ledger)) == (anns, {again["id"]: "250.00"})
    assert act(ledger, anns, "return", 200) == shown
    bank = [each for each in ledger.items("journal") if each["account"] == "bank"]
    assert sum(Decimal(each["debit"]) - Decimal(each["credit"]) for each in bank) == 0
    assert_verifies(ledger)

    # The wind-up's link seals no actions, so one that is slipped into its month must show.
    columns = (
        "scheme_id, action, amount, payment, paid_in, member_id, type, party, payee_type, made_by"
    )
    copy = f"INSERT INTO payment_actions (month, {columns}) SELECT '2020-05-01', {columns}"
    tamper(sql, ledger, f"{copy} FROM payment_actions WHERE member_id = 0")
    assert ok(ledger.get("verification"))["differences"][0]["field"] == "payment_actions rows"


def test_a_wind_ups_payment_can_come_back_and_be_paid_again(paid, sql):
    ledger, _ = paid
    ok(ledger.post("wind-up"), 201)
    sealed = ledger.items("months/2020-02/payments"), ledger.items("journal")
    anns, bobs = (id_of(ledger, "2020-02", member=each) for each in ("ann", "bob"))
    amount = act(ledger, anns, "return")["amount"]
    act(ledger, bobs, "return")
    assert (
        "reversal"
        in refused(ledger.delete(f"payments/{bobs}/return"), 409, "scheme_wound_up")["detail"]
    )
    act(ledger, bobs, "return/reversal", reason="It was Ann's")
    assert held(ledger) == {anns: amount}
    assert ok(ledger.get("members/ann"))["returned_payments"] == amount
    refused(ledger.post("members/ann/erasure"), 409, "money_owed")
    refused(ledger.post(f"payments/{anns}/set-off"), 409, "scheme_wound_up")

    first = act(ledger, anns, "reissue")["reissued_as"]
    assert act(ledger, anns, "reissue", 200)["reissued_as"] == first
    refused(ledger.delete(f"payments/{anns}/reissue"), 409, "scheme_wound_up")
    act(ledger, first, "return")
    second = act(ledger, first, "reissue")["reissued_as"]
    assert listed(ledger, "2020-03", "id", "reissue_of", "amount", "payee") == [
        (first, anns, amount, "ann"),
        (second, first, amount, "ann"),
    ]
    query = {"book": ledger.name, "type": "payment.reissued"}
    told = ok(ledger.api.get("/v1/changes", params=query))["items"]
    assert [each["month"] for each in told] == ["2020-03"] * 2
    assert held(ledger) == {}
    assert (ledger.items("months/2020-02/payments"), ledger.items("journal")) == sealed
    ok(ledger.post("members/ann/erasure"), 201)
    assert_verifies(ledger)
    tamper(sql, ledger, "UPDATE payment_actions SET amount = 1 WHERE action = 'reissue'")
    assert ok(ledger.get("verification"))["differences"][0]["field"].endswith("amount")


def test_after_a_wind_up_a_reissue_is_guarded_as_a_dealing_was(service, paid):
    ledger, _ = paid
    ledger.declare("2020-02")
    anns, bobs = (id_of(ledger, "2020-02", member=each) for each in ("ann", "bob"))
    ok(ledger.event("bob", "death", date="2020-01-20"))
    ledger.declare("2020-03")
    ok(ledger.post("reviews", effective_month="2020-04", second_key_deals=True))
    checker, clerk = (ledger.using(service.key_for(role)) for role in ("admin", "clerk"))
    ok(ledger.post("wind-up"))
    ok(checker.post("wind-up"), 201)
    for payment in (anns, bobs):
        act(ledger, payment, "return")
    refused(ledger.post(f"payments/{anns}/reissue"), 403, "second_key_required")
    refused(clerk.post(f"payments/{anns}/reissue"), 403, "forbidden")
    assert (
        "set-off"
        not in refused(checker.post(f"payments/{bobs}/reissue"), 409, "payee_owes")["detail"]
    )
    act(checker, anns, "reissue")
    assert held(ledger) == {bobs: "250.00"}
    assert_verifies(ledger)


def test_a_payment_keeps_its_id_and_can_come_back_after_its_member_is_erased(paid):
    ledger, _ = paid
    ok(ledger.event("ann", "death", date="2020-02-01"))
    ledger.declare("2020-02")
    payment = id_of(ledger, "2020-02", type="death")
    ok(ledger.post("members/ann/erasure"), 201)
    assert act(ledger, payment, "return", reason="Ann Lee's executor")["payee"] == "(erased 0)"
    history = act(ledger, payment, "reissue", reason="To Ann Lee's son")["history"]
    assert [each["reason"] for each in history] == [None, None]
    ledger.declare("2020-03")
    assert ledger.payments("2020-03")["(erased 0)", "reissue"] == "59750.00"
    assert_verifies(ledger)
