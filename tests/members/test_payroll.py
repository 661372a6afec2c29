from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.support.service import ADMIN_KEY, month_name, ok, refused

IRELAND = [
    {"from_month": f"{2026 + 3 * n}-01", "employee": rate, "employer": rate, "state": state}
    for n, (rate, state) in enumerate([(0.015, 0.005), (0.03, 0.01), (0.045, 0.015), (0.06, 0.02)])
]


@pytest.fixture
def ledger(new_ledger):
    return new_ledger().with_members("A1", "B2", "007")


def contributions(ledger, month="2020-01"):
    return ok(ledger.get(f"months/{month}"))["contributions"]


def test_each_share_is_rounded_on_its_own(ledger):
    batch = ok(ledger.payroll("2020-01", {"A1": "1001.00", "B2": "0.99"}), 201)
    assert (batch["employee"], batch["state"], batch["contributions"]) == (
        "45.08",
        "15.03",
        "105.19",
    )
    assert contributions(ledger) == "105.19"


def test_irelands_rates_step_up_on_their_dates(new_ledger):
    ledger = new_ledger(start_month="2028-12", member_rules={"contribution_rates": IRELAND})
    ledger.with_members("A1")
    paid = [
        ok(ledger.payroll(month, {"A1": 1000}))["contributions"] for month in ("2028-12", "2029-01")
    ]
    assert paid == ["35.00", "70.00"]


def test_a_resent_batch_counts_once_and_can_be_replaced_or_withdrawn_until_dealt(ledger):
    ok(ledger.payroll("2020-01", {"A1": 1000, "007": 2000}), 201)
    file = "Ref;Gross pay;State\n007;2.000,00;30,00\nA1;1.000,00;15,00\nTotal;3.000,00;45,00\n"
    ok(ledger.send("PUT", "months/2020-01/contributions/main", content=file), 200)
    assert contributions(ledger) == "315.00"
    ok(ledger.payroll("2020-01", {"A1": 1000}), 200)
    ok(ledger.payroll("2020-01", {"B2": 500}, "extra"), 201)
    ok(ledger.delete("months/2020-01/contributions/extra"))
    assert ok(ledger.post("months/2020-01/dealing"))["contributions"] == "105.00"

    ok(ledger.payroll("2020-01", {"A1": 1000}), 200)
    refused(ledger.payroll("2020-01", {"A1": 999}), 409, "month_dealt")
    refused(ledger.payroll("2020-01", {"B2": 500}, "extra"), 409, "month_dealt")
    refused(ledger.delete("months/2020-01/contributions/main"), 409, "month_dealt")
    ok(ledger.delete("months/2020-01/dealing"))
    ok(ledger.payroll("2020-01", {"A1": 2000}), 200)
    assert contributions(ledger) == "210.00"


def test_columns_of_names_and_of_rates_are_not_taken_for_amounts(ledger):
    file = "Employee ID,Employee,Gross Pay,ER %\nA1,Ann Lee,1000.00,4.5\n"
    batch = ok(ledger.send("PUT", "months/2020-01/contributions/main", content=file))
    assert batch["reading"]["ignored_columns"] == ["Employee", "ER %"]


def test_batch_names_are_each_employers_own_and_a_twin_draws_a_warning(ledger):
    assert ok(ledger.payroll("2020-01", {"A1": 100}, employer="Acme"), 201)["warnings"] == []
    assert ok(ledger.payroll("2020-01", {"B2": 100}, employer="Bolt"), 201)["warnings"] == []
    (warning,) = ok(ledger.payroll("2020-01", {"A1": 100}, "again", employer="Acme"))["warnings"]
    assert warning["code"] == "duplicate_content"
    assert ok(ledger.payroll("2020-02", {"A1": 100}, employer="Acme"))["warnings"] == []
    ok(ledger.delete("months/2020-01/contributions/again", employer="Acme"))
    listed = ledger.items("months/2020-01/contributions", limit=1)
    assert [each["employer_reference"] for each in listed] == ["Acme", "Bolt"]


@pytest.mark.parametrize("order", [("Acme", "Bolt"), ("Bolt", "Acme")])
def test_the_cap_spans_employers_whatever_their_order_and_starts_again_in_january(
    new_ledger, order
):
    ledger = new_ledger(start_month="2020-11").with_members("A1")
    ok(ledger.payroll("2020-11", {"A1": 70_000}))
    ledger.declare("2020-11")
    for employer in order:
        ok(
            ledger.payroll(
                "2020-12", {"A1": {"Acme": 15_000, "Bolt": 5000}[employer]}, employer=employer
            )
        )
    assert ledger.declare("2020-12")["contributions"] == "1050.00"
    assert ledger.payments("2020-12") == {("A1", "refund"): "1050.00"}
    refunds = [
        (each["employer_reference"], each["employee"])
        for each in ledger.items("months/2020-12/refunds")
    ]
    assert refunds == [("Acme", "337.50"), ("Bolt", "112.50")]
    ok(ledger.payroll("2021-01", {"A1": 20_000}))
    assert contributions(ledger, "2021-01") == "2100.00"


def test_a_bad_file_is_refused_whole_with_every_row_named(ledger):
    ledger.with_members("gone", "dead", "pensioner")
    ok(ledger.event("gone", "leave"))
    ok(ledger.event("dead", "death", date="2020-01-05"))
    ok(ledger.event("pensioner", "retirement", drawdown_rate=0.05))
    ledger.declare("2020-01")
    lines = ["A1,100,4.50", "7,100,", "B2,100,4.51", "gone,1,", "dead,1,", "pensioner,1,"]
    lines += ["007,1,", "007,2,", "Z9,x,"]
    file = "\n".join(["member,earnings,employee", *lines])
    problem = refused(
        ledger.send("PUT", "months/2020-02/contributions/b", content=file), 422, "invalid_file"
    )
    assert [(error["row"], error["value"], error.get("code")) for error in problem["errors"]] == [
        (3, "7", "unknown_member"),
        (4, "4.51", "amount_off_rate"),
        (5, "gone", "member_left"),
        (6, "dead", "member_dead"),
        (7, "pensioner", "member_retired"),
        (8, "007", "duplicate_line"),
        (9, "007", "duplicate_line"),
        (10, "x", None),
        (10, "Z9", "unknown_member"),
    ]
    assert ledger.items("months/2020-02/contributions") == []
    refused(ledger.payroll("2020-02", {"nobody": 1}), 422, "invalid_request", "items.0.member")


def test_a_payroll_posted_ahead_meets_events_before_and_after_it(ledger):
    ok(ledger.event("A1", "leave"))
    ok(ledger.payroll("2020-01", {"A1": 100}))
    assert (
        refused(ledger.payroll("2020-02", {"A1": 100}), 422, "invalid_request")["errors"][0]["code"]
        == "member_left"
    )
    ok(ledger.payroll("2020-02", {"B2": 100}, employer="Acme"))
    ok(ledger.event("B2", "death", date="2020-01-09"))
    ledger.declare("2020-01")
    problem = refused(
        ledger.post("months/2020-02/dealing"), 422, "inputs_no_longer_valid", "contributions.main"
    )
    assert "Member B2" in problem["detail"] and "Acme" in problem["detail"]
    assert ok(ledger.get("months/2020-02"))["warnings"][0]["code"] == "inputs_no_longer_valid"


def test_totals_posted_as_well_must_agree(ledger):
    ok(ledger.payroll("2020-01", {"A1": 1000}))
    wrong = ledger.put("months/2020-01/cashflow", contributions=100, benefits=0)
    refused(wrong, 422, "totals_disagree", "contributions")
    ok(ledger.put("months/2020-01/cashflow", contributions=105, benefits=0))
    ok(ledger.payroll("2020-01", {"B2": 1000}, "late"))
    refused(ledger.post("months/2020-01/dealing"), 422, "totals_disagree")
    ok(ledger.month("2020-01", 210, 0, 210), 201)


def test_a_batch_that_races_the_dealing_is_wholly_in_the_month_or_refused(service, ledger):
    def post(number):
        with service.client(ADMIN_KEY) as api:
            if number == 12:
                return ledger.using(api).post("months/2020-01/dealing")
            return ledger.using(api).payroll("2020-01", {"A1": 200, "B2": 200}, f"batch-{number}")

    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(post, range(40)))
    dealt, statuses = ok(replies.pop(12)), [reply.status_code for reply in replies]
    assert set(statuses) == {201, 409}
    assert Decimal(dealt["contributions"]) == 42 * statuses.count(201)
    assert len(ledger.items("months/2020-01/contributions")) == statuses.count(201)
    assert ledger.declare("2020-01")["contributions"] == dealt["contributions"]


def test_an_auditor_can_read_lines_and_accounts_in_sql(ledger, sql):
    for n in range(2):
        ok(ledger.payroll(month_name(n), {"007": 1000 + n}))
        ledger.declare(month_name(n))
    query = """
        SELECT earnings, employee
        FROM payroll_lines JOIN pension_accounts USING (scheme_id, month, member_id)
        WHERE scheme_id = (SELECT id FROM books WHERE name = %s) ORDER BY month
    """
    assert sql.execute(query, [ledger.name]).fetchall() == [(100_000, 4500), (100_100, 4504)]


def test_an_external_scheme_has_no_members(new_scheme):
    refused(new_scheme().put("members/A1", date_of_birth="1990-01-01"), 409, "no_ledger")
