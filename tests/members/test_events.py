import pytest

from tests.support.service import month_name, ok, refused

WORKER = {"date_of_birth": "1955-06-15", "opening_balance": 100_000}
PENSIONER = {"date_of_birth": "1945-01-02", "opening_balance": 120_000, "pension": 500}


def moved(response):
    return {each["type"]: each["amount"] for each in ok(response)["movements"]}


@pytest.mark.parametrize(
    ("member", "kind", "details", "code", "setting"),
    [
        (
            "worker",
            "voluntary_contribution",
            {"amount": 5},
            "voluntary_contribution_not_allowed",
            {"voluntary_contributions": True},
        ),
        ("worker", "transfer_in", {"amount": 5}, "transfer_not_allowed", {"transfers_in": True}),
        ("worker", "transfer_out", {}, "transfer_not_allowed", {"transfers_out": True}),
        (
            "worker",
            "withdrawal",
            {"amount": 5, "circumstances": "first_home"},
            "withdrawal_not_allowed",
            {"withdrawal_grounds": ["first_home"]},
        ),
        ("leaver", "rejoin", {}, "rejoining_barred", {"rejoining_bar_years": 2}),
        (
            "worker",
            "retirement",
            {"drawdown_rate": 0.05, "gratuity": 0},
            "gratuity_compulsory",
            {"gratuity_compulsory": False},
        ),
        (
            "worker",
            "retirement",
            {"drawdown_rate": 0.1},
            "drawdown_out_of_limits",
            {"maximum_drawdown": 0.1},
        ),
        (
            "worker",
            "retirement",
            {"drawdown_rate": 0.029},
            "drawdown_out_of_limits",
            {"minimum_drawdown": 0},
        ),
        (
            "pensioner",
            "drawdown_change",
            {"drawdown_rate": 0.0526},
            "pension_change_too_large",
            {"pension_change_limit": 0.06},
        ),
        (
            "pensioner",
            "drawdown_change",
            {"drawdown_rate": 0.08, "circumstances": "divorce"},
            "unlisted_circumstances",
            {"changes_of_circumstances": ["divorce"]},
        ),
    ],
)
def test_each_rule_has_its_own_code_and_its_own_setting(
    taking_on, member, kind, details, code, setting
):
    members = {"worker": WORKER, "pensioner": PENSIONER, "leaver": {"left_month": "2017-02"}}
    strict, lenient = (taking_on({"member_rules": rules}, **members) for rules in ({}, setting))
    refused(strict.event(member, kind, **details), 422, code)
    assert strict.items(f"members/{member}/events") == []
    ok(lenient.event(member, kind, **details), 201)
    lenient.declare("2020-01")
    assert ok(lenient.get("months/2020-01/reconciliation"))["difference"] == "0.00"


def test_retirement_pays_the_gratuity_now_and_the_pension_from_next_month(taking_on):
    ledger = taking_on(worker=WORKER)
    ok(ledger.event("worker", "retirement", drawdown_rate="0.04"))
    assert ledger.payments("2020-01") == {("worker", "gratuity"): "25000.00"}
    assert ok(ledger.get("members/worker"))["status"] == "active"
    assert ledger.declare("2020-01")["benefits"] == "25000.00"
    assert ledger.payments("2020-02") == {("worker", "pension"): "250.00"}
    assert ok(ledger.get("members/worker"))["status"] == "retired"


def test_the_gratuitys_cap_and_the_small_pot_limit(taking_on):
    rules = {
        "gratuity_earnings_multiple": 1.5,
        "small_pot_limit": 2000,
        "minimum_retirement_age": 60,
    }
    young = {"date_of_birth": "1960-01-02"}
    ledger = taking_on(
        {"member_rules": rules}, big=WORKER, small={"opening_balance": 1999}, young=young
    )
    rate = {"drawdown_rate": 0.05}
    refused(ledger.event("big", "retirement", **rate), 422, "earnings_required")
    refused(ledger.event("young", "retirement", **rate), 422, "too_young_to_retire")
    assert moved(ledger.event("big", "retirement", earnings=10_000, **rate)) == {
        "gratuity": "15000.00"
    }
    assert moved(ledger.event("small", "retirement", **rate)) == {"gratuity": "1999.00"}


def test_the_lif_opens_on_the_first_of_a_month_at_75_once_and_frees_one_change(taking_on):
    ledger = taking_on(pensioner=PENSIONER)
    refused(ledger.event("pensioner", "lif_entry", amount=90_000), 422, "too_young_for_lif")
    ledger.declare("2020-01")
    refused(ledger.event("pensioner", "lif_entry", amount=120_000), 422, "amount_too_large")
    ok(ledger.event("pensioner", "lif_entry", amount=89_500))
    ok(ledger.event("pensioner", "drawdown_change", drawdown_rate=0.04))
    refused(
        ledger.event("pensioner", "drawdown_change", drawdown_rate=0.041),
        422,
        "pension_change_too_soon",
    )
    ledger.declare("2020-02")
    assert ledger.payments("2020-02") == {("pensioner", "pension"): "100.00"}
    assert moved(ledger.event("pensioner", "lif_exit")) == {"lif_exit": "89317.27"}
    refused(ledger.event("pensioner", "lif_entry", amount=1), 422, "lif_already_entered")


def test_a_29_february_birthday_counts_from_the_first_of_march(taking_on):
    ledger = taking_on({"start_month": "2019-02"}, leap=PENSIONER | {"date_of_birth": "1944-02-29"})
    refused(ledger.event("leap", "lif_entry", amount=1), 422, "too_young_for_lif")
    ok(ledger.event("leap", "lif_entry", amount=1, month="2019-03"))


def test_a_late_death_shows_what_was_paid_since_and_suspense_bears_it_until_recovered(taking_on):
    ledger = taking_on(early=PENSIONER, late=PENSIONER)
    for n in range(3):
        ledger.declare(month_name(n))
    assert moved(ledger.event("early", "death", date="2020-01-31")) == {
        "paid_after_death": "1000.00",
        "death": "119500.00",
    }
    assert moved(ledger.event("late", "death", date="2020-02-01", set_off=True)) == {
        "paid_after_death": "500.00",
        "recovery": "500.00",
        "death": "118500.00",
    }


def test_set_off_takes_no_more_than_the_account_holds(taking_on):
    spent = {"lif_entry_month": "2004-01", "lif_payout": 100, "opening_balance": 30, "pension": 0}
    ledger = taking_on({"opening": {"protection_fund": 1000}, "lif": {"deduction": 0}}, spent=spent)
    ledger.declare("2020-01")
    # The protection fund paid 100 after the death, and the account has 30 to set against it.
    death = ledger.event("spent", "death", date="2019-12-25", set_off=True)
    assert moved(death) == {"paid_after_death": "100.00", "recovery": "30.00"}
    ledger.declare("2020-02")
    assert ok(ledger.get("months/2020-02/reconciliation"))["suspense_account"] == "-70.00"
    assert moved(ledger.event("spent", "recovery")) == {"recovery": "70.00"}


def test_what_was_paid_after_a_death_is_recovered_once(taking_on):
    ledger = taking_on(pensioner=PENSIONER, worker=WORKER)
    ledger.declare("2020-01")
    ok(ledger.event("pensioner", "death", date="2019-12-25"))
    for month, recovered, left in (
        ("2020-02", 100, "-400.00"),
        ("2020-03", 0, "-400.00"),
        ("2020-04", 400, "0.00"),
    ):
        if recovered:
            ok(ledger.event("pensioner", "recovery", amount=recovered))
        ledger.declare(month)
        assert ok(ledger.get(f"months/{month}/reconciliation"))["suspense_account"] == left
    refused(ledger.event("pensioner", "recovery", amount="0.01"), 422, "amount_too_large")
    refused(ledger.event("pensioner", "leave"), 422, "member_dead")
    assert ok(ledger.get("members/pensioner"))["status"] == "dead"


def test_a_beneficiary_gets_the_remaining_instalments_and_no_more(taking_on):
    insured = {
        "lif_entry_month": "2005-02",
        "lif_balance": 200,
        "opening_balance": 50,
        "pension": 0,
    }
    ledger = taking_on({"lif": {"deduction": 0}}, insured=insured)
    ok(ledger.event("insured", "death", date="2020-01-01", beneficiary="An heir"))
    paid = []
    for n in range(3):
        ledger.declare(month_name(n))
        payments = ledger.items(f"months/{month_name(n)}/payments")
        paid.append(
            [(it["type"], it["amount"], it["beneficiary"], it["payee_type"]) for it in payments]
        )
    instalment = ("lif_instalment", "100.00", "An heir", "beneficiary")
    assert paid == [[("death", "50.00", None, "estate"), instalment], [instalment], []]


def test_an_adjustment_brings_the_interest_that_it_missed(new_ledger):
    ledger = new_ledger().with_members("paid", "missed")
    ok(ledger.payroll("2020-01", {"paid": 10_000}))
    for n in range(3):
        ledger.declare(month_name(n))
    ok(ledger.event("missed", "adjustment", for_month="2020-01", earnings=10_000))
    too_much = ledger.event("paid", "adjustment", for_month="2020-01", earnings="-10000.01")
    refused(too_much, 422, "amount_too_large")
    assert ledger.declare("2020-04")["contributions"] == "1050.00"
    paid, missed = (each["pension_balance"] for each in ledger.items("members"))
    assert paid == missed
    assert float(ok(ledger.get("months/2020-04/reconciliation"))["suspense_account"]) < -10


def test_an_adjustment_counts_toward_the_earnings_cap(taking_on):
    ledger = taking_on(worker=WORKER)
    ok(ledger.payroll("2020-01", {"worker": 50_000}))
    ledger.declare("2020-01")
    ok(ledger.event("worker", "adjustment", for_month="2020-01", earnings=20_000))
    assert ledger.declare("2020-02")["contributions"] == "2100.00"
    # 10,000 of the 80,000 is left, so 10.5% of the other 5,000 goes back.
    ok(ledger.payroll("2020-03", {"worker": 15_000}))
    assert ledger.declare("2020-03")["contributions"] == "1050.00"
    assert ledger.payments("2020-03") == {("worker", "refund"): "525.00"}


def test_adjustments_to_last_year_share_what_is_left_of_last_years_cap(taking_on):
    ledger = taking_on({"start_month": "2020-12"}, worker=WORKER)
    ok(ledger.payroll("2020-12", {"worker": 70_000}))
    ledger.declare("2020-12")

    def adjust(earnings):
        return moved(ledger.event("worker", "adjustment", for_month="2020-12", earnings=earnings))

    assert adjust(4000) == {"adjustment": "420.00"}
    ledger.declare("2021-01")
    assert adjust(5000) == {"adjustment": "525.00"}
    assert adjust(3000) == {"adjustment": "105.00"}  # only 1,000 was left
    ledger.declare("2021-02")
    assert ok(ledger.get("members/worker"))["earnings_this_year"] == "0.00"


def test_an_event_is_recorded_once_and_can_be_deleted_until_dealt(taking_on):
    ledger = taking_on(worker=WORKER)
    first = ok(ledger.event("worker", "leave"), 201)
    assert ok(ledger.event("worker", "leave"), 200) == first
    ok(ledger.delete(f"members/worker/events/{first['id']}"))
    second = ok(ledger.event("worker", "leave"), 201)
    refused(ledger.delete(f"members/worker/events/{first['id']}"), 404, "event_not_found")
    ok(ledger.post("months/2020-01/dealing"))
    refused(ledger.delete(f"members/worker/events/{second['id']}"), 409, "month_dealt")
    refused(ledger.event("worker", "rejoin", month="2020-01"), 409, "month_dealt")
    assert ok(ledger.event("worker", "retirement", drawdown_rate=0.05))["month"] == "2020-02"


def test_an_event_that_rested_on_a_deleted_one_stops_the_dealing(taking_on):
    ledger = taking_on(old={"opening_balance": 1000})
    retirement = ok(ledger.event("old", "retirement", drawdown_rate=0.05))
    entry = ok(ledger.event("old", "lif_entry", amount=1))
    ok(ledger.delete(f"members/old/events/{retirement['id']}"))
    refused(
        ledger.post("months/2020-01/dealing"),
        422,
        "inputs_no_longer_valid",
        f"events.{entry['id']}",
    )


def test_a_file_of_events_is_all_or_nothing_and_counts_once(taking_on):
    ledger = taking_on(worker=WORKER, old={"opening_balance": 1000})
    good = "Member,Event,Drawdown,Amount,Date\nold,Retirement,5%,,\nold,LIF entry,,500.00,\n"
    bad = (
        good
        + "worker,lif entry,,,\nnobody,leave,,,\nworker,death,,,2020-02-30\nworker,sabbatical,,,\n"
    )
    problem = refused(ledger.send("POST", "events/import", content=bad), 422, "invalid_file")
    assert {error["row"] for error in problem["errors"]} == {4, 5, 6, 7}
    assert ledger.items("members/old/events") == []
    assert ok(ledger.send("POST", "events/import", content=good), 201)["recorded"] == 2
    assert ok(ledger.send("POST", "events/import", content=good), 200)["already_recorded"] == 2
    ok(ledger.post("months/2020-01/dealing"))
    assert ok(ledger.send("POST", "events/import", content=good), 200)["already_recorded"] == 2


def test_no_contribution_reaches_a_member_for_a_month_after_leaving_or_dying(taking_on):
    ledger = taking_on(worker=WORKER, leaver={"left_month": "2019-06"})
    ledger.declare("2020-01")
    refused(
        ledger.event("leaver", "adjustment", for_month="2020-01", earnings=1), 422, "wrong_status"
    )
    ok(ledger.event("worker", "death", date="2020-01-10"))
    problem = refused(ledger.payroll("2020-02", {"worker": 1}), 422, "invalid_request")
    assert problem["errors"][0]["code"] == "member_dead"


@pytest.mark.parametrize(
    ("kind", "details", "code"),
    [
        ("retirement", {}, "invalid_request"),
        ("leave", {"amount": 1}, "invalid_request"),
        ("death", {"date": "2020-02-01"}, "impossible_date"),
        ("death", {"date": "1950-01-01"}, "impossible_date"),
        ("adjustment", {"for_month": "2020-01", "earnings": 1}, "invalid_request"),
        ("rejoin", {}, "wrong_status"),
    ],
)
def test_bad_events(taking_on, kind, details, code):
    refused(taking_on(worker=WORKER).event("worker", kind, **details), 422, code)
