"""Payrolls as employers and bureaus send them."""

import pytest

from tests.support.service import ok, refused

PATH = "months/2020-01/contributions/main"


@pytest.fixture
def ledger(new_ledger):
    return new_ledger().with_members("a", "b")


def line(earnings, member="a", **more):
    return {"member": member, "earnings": earnings, **more}


def send(ledger, items, path=PATH, **query):
    return ledger.send("PUT", path, json={"items": items}, params=query)


def codes(reply):
    return [each["code"] for each in refused(reply, 422, "invalid_request")["errors"]]


def warnings(reply):
    return [each["code"] for each in ok(reply)["warnings"]]


def test_a_members_lines_must_differ_unless_repeats_are_allowed(ledger):
    assert codes(send(ledger, [line(503)] * 2)) == ["duplicate_line"] * 2
    assert (
        codes(send(ledger, [line(503, reference="w")] * 2, repeated_members=True))
        == ["duplicate_line"] * 2
    )
    assert ok(send(ledger, [line(503)] * 4, repeated_members=True))["state"] == "30.16"  # 7.54 each
    ok(send(ledger, [line(503, reference="w1"), line(503, reference="w2", pay_date="2020-01-17")]))
    read = [
        (it["reference"], it["pay_date"], it["employee"])
        for it in ledger.items(f"{PATH}/lines", limit=1)
    ]
    assert sorted(read) == [("w1", None, "22.64"), ("w2", "2020-01-17", "22.64")]


def test_a_line_with_a_reference_counts_once_in_whatever_batch(ledger):
    week, other = (
        line(1000, reference="w1", pay_date="2020-01-03"),
        "months/2020-02/contributions/b",
    )
    ok(send(ledger, [week]))
    again = send(ledger, [week, line(200, "b")], other)
    assert (warnings(again), ok(again)["earnings"]) == (["taken_as_repeat"], "200.00")
    assert codes(send(ledger, [week | {"earnings": 1}], other)) == ["reference_reused"]
    assert ok(send(ledger, [week | {"pay_date": "2020-02-07"}], other))["lines"] == 1
    assert ok(send(ledger, [week], other, employer="Bolt"))["lines"] == 1


def test_the_pay_date_chooses_the_rates_and_the_caps_year(new_ledger):
    rates = [{}, {"from_month": "2021-01", "employee": "0.1", "employer": "0.1", "state": 0}]
    ledger = new_ledger(
        start_month="2020-12", member_rules={"contribution_rates": rates}
    ).with_members("a")
    ok(ledger.payroll("2020-12", {"a": 79_000}))
    ledger.declare("2020-12")
    path = "months/2021-01/contributions/main"
    for day in ("2021-02-01", "2019-12-31"):
        assert codes(send(ledger, [line(1, pay_date=day)], path)) == ["impossible_date"]
    assert warnings(send(ledger, [line(1, pay_date="2020-09-30")], path)) == ["old_pay_dates"]
    assert warnings(send(ledger, [line(1, pay_date="2020-10-01")], path)) == []
    ok(
        ledger.send(
            "PUT", path, content="member,earnings,pay month\na,3000,2020-12\na,3000,2021-01\n"
        )
    )
    # 10.5% of the 1,000 left of last year's cap, and 20% of this year's pay.
    assert ledger.declare("2021-01")["contributions"] == "705.00"
    assert ledger.payments("2021-01") == {("a", "refund"): "210.00"}
    assert ok(ledger.get("members/a"))["earnings_this_year"] == "3000.00"


def test_a_negative_line_takes_back_no_more_than_the_years_earnings(taking_on):
    ledger = taking_on(a={"opening_balance": 5000})
    ok(ledger.payroll("2020-01", {"a": 81_000}))
    ledger.declare("2020-01")
    assert codes(ledger.payroll("2020-02", {"a": "-81000.01"})) == ["negative_earnings"]
    ok(ledger.payroll("2020-02", {"a": -3000}))
    assert ledger.declare("2020-02")["contributions"] == "-315.00"
    # 1,000 of it was over the cap, and had been refunded.
    summary = ok(ledger.get("members/a"))
    assert (summary["pension_balance"], summary["owed"]) == ("13190.00", "105.00")


def test_a_negative_line_that_has_lost_its_positive_one_stops_the_dealing(ledger):
    ok(ledger.payroll("2020-01", {"a": 100}))
    ok(ledger.payroll("2020-01", {"a": -100}, "less"))
    ok(ledger.delete(PATH))
    refused(ledger.post("months/2020-01/dealing"), 422, "inputs_no_longer_valid", "contributions")


def test_amounts_may_be_rounded_half_up_or_be_within_a_tolerance(ledger, new_ledger):
    half = line(1001, employee="45.05")  # of 45.045
    assert codes(send(ledger, [half])) == ["amount_off_rate"]
    rounding = new_ledger(member_rules={"contribution_rounding": "half_up"}).with_members("a")
    assert ok(send(rounding, [half, line(-1001, reference="r")]))["contributions"] == "0.00"
    tolerant = new_ledger(member_rules={"amount_tolerance": "0.02"}).with_members("a")
    assert codes(send(tolerant, [line(1001, employee="45.07")])) == ["amount_off_rate"]
    ok(send(tolerant, [line(1001, employee="45.06")]))
    assert tolerant.declare("2020-01")["contributions"] == "105.12"


def test_bad_lines_can_be_held_and_are_released_by_sending_the_batch_again(ledger):
    ok(ledger.event("b", "death", date="2019-12-31"))
    file = "member,earnings\na,1000\nnew,200\nb,300\na2,x\n"

    def post():
        return ledger.send("PUT", f"{PATH}?on_error=hold", content=file)

    first = ok(post(), 201)
    assert [first[name] for name in ("lines", "held", "earnings")] == [1, 3, "1000.00"]
    held = [
        (it["row"], it["member"], it["code"])
        for it in ledger.items(f"{PATH}/lines", status="held", limit=2)
    ]
    assert held == [
        (3, "new", "unknown_member"),
        (4, "b", "member_dead"),
        (5, "a2", "unknown_member"),
    ]
    assert "held_lines" in warnings(ledger.get("months/2020-01"))
    ledger.with_members("new")
    second = ok(post(), 200)
    assert ledger.declare("2020-01")["contributions"] == second["contributions"] == "126.00"
    assert ok(post(), 200)["held"] == 2
    assert [it["member"] for it in ledger.items(f"{PATH}/lines", status="posted")] == ["a", "new"]


def test_a_file_of_many_employers_makes_batches_that_stand_on_their_own(ledger, sql):
    def post(*rows):
        file = "employer_reference,member,earnings\n" + "\n".join(rows)
        return ledger.send("PUT", "months/2020-01/payrolls/main", content=file)

    def batches():
        return {
            it["employer_reference"]: it["earnings"]
            for it in ledger.items("months/2020-01/contributions")
        }

    refused(post("Acme,a,1", ",b,1"), 422, "invalid_file")
    ok(post("Gone,a,1"), 201)
    assert ok(post("Acme,a,100", "Bolt,a,200", "Bolt,b,400", "Cork,b,800"), 200)["batches"] == 3
    ok(ledger.payroll("2020-01", {"b": 1600}, employer="Acme"), 200)
    ok(ledger.delete(PATH, employer="Cork"))
    assert batches() == {"Acme": "1600.00", "Bolt": "600.00"}
    assert [it["earnings"] for it in ledger.items(f"{PATH}/lines", employer="Bolt")] == [
        "200.00",
        "400.00",
    ]
    query = (
        "SELECT employer_reference, sum(line.earnings) FROM payroll_lines AS line JOIN payroll_batches ON "
        "id = batch_id WHERE line.scheme_id = (SELECT id FROM books WHERE name = %s) GROUP BY 1"
    )
    assert dict(sql.execute(query, [ledger.name]).fetchall()) == {"Acme": 160_000, "Bolt": 60_000}
    assert ok(ledger.get("months/2020-01"))["contributions"] == "231.00"
    ok(ledger.delete("months/2020-01/payrolls/main"))
    assert batches() == {"Acme": "1600.00"}


def test_only_the_same_employers_same_lines_are_called_duplicates(ledger):
    dated = [line(100, pay_date="2020-01-03")]
    ok(send(ledger, dated, employer="Acme"))
    assert warnings(send(ledger, dated, employer="Bolt")) == []
    other = "months/2020-01/contributions/other"
    assert warnings(send(ledger, [line(100, pay_date="2020-01-10")], other, employer="Acme")) == []
    assert warnings(send(ledger, dated, other, employer="Acme")) == ["duplicate_content"]


@pytest.mark.parametrize("employer", ['A "B", {C}', "A\\", "NULL", "Ó'Sé"])
def test_a_duplicate_is_found_whatever_the_employers_reference_holds(ledger, employer):
    assert warnings(send(ledger, [line(100)], employer=employer)) == []
    again = send(ledger, [line(100)], "months/2020-01/contributions/other", employer=employer)
    assert warnings(again) == ["duplicate_content"]


def test_a_leavers_last_pay_counts_in_the_month_after_if_it_is_dated(ledger):
    ok(ledger.event("a", "leave"))
    ledger.declare("2020-01")
    path = "months/2020-02/contributions/main"
    assert codes(send(ledger, [line(100, pay_date="2020-02-01")], path)) == ["member_left"]
    ok(send(ledger, [line(100, pay_date="2020-01-31")], path))
    assert ledger.declare("2020-02")["contributions"] == "10.50"


def test_a_leaver_who_then_retires_can_be_paid_only_up_to_leaving(ledger):
    ok(ledger.event("a", "leave"))
    ledger.declare("2020-01")
    ok(ledger.event("a", "retirement", drawdown_rate="0.05"))
    ledger.declare("2020-02")
    path = "months/2020-03/contributions/main"
    assert codes(send(ledger, [line(100, pay_date="2020-02-01")], path)) == ["member_retired"]
    ok(send(ledger, [line(100, pay_date="2020-01-31")], path))


def test_a_payroll_that_is_sent_again_as_a_late_one_draws_a_warning(ledger):
    ok(ledger.payroll("2020-01", {"a": 100}))
    ledger.declare("2020-01")
    assert warnings(ledger.payroll("2020-02", {"a": 100})) == []
    late = ledger.payroll("2020-02", {"a": 100}, for_month="2020-01")
    assert (warnings(late), ok(late)["for_month"]) == (["duplicate_content"], "2020-01")
    assert ledger.items("months/2020-02/contributions")[0]["for_month"] == "2020-01"


def test_pay_before_the_first_rates_and_an_unread_employer_column_draw_warnings(new_ledger):
    rules = {"contribution_rates": [{"from_month": "2020-01"}]}
    ledger = new_ledger(member_rules=rules).with_members("a")
    file = "employer_reference,member,earnings,pay_date\nE2,a,100,2019-12-24\n"
    reply = ledger.send("PUT", PATH, content=file)
    assert warnings(reply) == ["employer_column_ignored", "pay_before_rates"]
