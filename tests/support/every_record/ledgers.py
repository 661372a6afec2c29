"""Ledgers whose inputs were right, or were mended as release 0.1 could mend them."""

from tests.support.every_record.steps import (
    change_of_mind,
    declare,
    declare_with_two_keys,
    send_retried,
    take_on,
)
from tests.support.service import ok

SILE = "Síle Ní Bhriain"


def lives(api, keys):
    """Every type of event is declared. March 2021 is dealt, and two months are posted ahead."""
    rules = {
        "contribution_rates": [
            {"from_month": "2020-11"},
            {"from_month": "2021-01", "employee": "0.06", "employer": "0.06", "state": "0.02"},
        ],
        "voluntary_contributions": True,
        "transfers_in": True,
        "transfers_out": True,
        "withdrawal_grounds": ["first_home"],
        "rejoining_bar_years": 0,
    }
    pensioner = {"date_of_birth": "1945-01-02", "opening_balance": 120_000, "pension": 500}
    members = {
        SILE: {"date_of_birth": "1980-02-29", "opening_balance": 20_000},
        "two-jobs": {"date_of_birth": "1975-05-05", "earnings_this_year": 70_000},
        "leaver": {"date_of_birth": "1990-07-01", "opening_balance": 5000},
        "saver": {"date_of_birth": "1985-03-04", "opening_balance": 30_000},
        "retiree": {"date_of_birth": "1944-06-15", "opening_balance": 200_000},
        "gratuity-declared": {"date_of_birth": "1955-06-15", "opening_balance": 100_000},
        "gratuity-dealt": {"date_of_birth": "1955-09-15", "opening_balance": 80_000},
        "late": pensioner,
        "set-off": pensioner,
        "insured": pensioner | {"lif_entry_month": "2020-02", "lif_balance": 50_000},
    }
    ledger = take_on(api, "lives", members, start_month="2020-11", member_rules=rules)

    def event(member, kind, **details):
        ok(ledger.using(keys["events"]).event(member, kind, **details), 201)

    def payroll(month, earnings, **query):
        ok(ledger.using(keys["payroll"]).payroll(month, earnings, **query), 201)

    payroll("2020-11", {SILE: "3000.33", "two-jobs": 4000, "leaver": 2000})
    ok(send_retried(api, "an-event"))
    event("retiree", "retirement", drawdown_rate="0.05")
    event("saver", "voluntary_contribution", amount=250)
    event("saver", "transfer_in", amount=10_000, reason="Ó chiste eile")
    declare(ledger, "2020-11", 775_000)

    ok(send_retried(api, "a-file-of-members"))
    payroll("2020-12", {"two-jobs": 9000, SILE: 3000}, employer="Acme")
    payroll("2020-12", {"two-jobs": 3000, "Zoë": 1500}, employer="Bácús Uí Néill")
    change_of_mind(ledger, keys, "2020-12", "saver")
    event("retiree", "lif_entry", amount=60_000)
    event("retiree", "drawdown_change", drawdown_rate="0.04")
    event("gratuity-declared", "retirement", drawdown_rate="0.04")
    event("saver", "withdrawal", amount=2000, circumstances="first_home")
    event(SILE, "adjustment", for_month="2020-11", earnings=400)
    declare(ledger, "2020-12", 740_000)

    ok(ledger.post("reviews", effective_month="2021-02", lif_deduction="0.02"))
    ok(ledger.post("months/2020-11/corrections", market_value=770_000, reason="Late price"))
    event("leaver", "rejoin")
    payroll("2021-01", {SILE: 3100, "two-jobs": 9000, "leaver": 2100})
    event("late", "death", date="2020-11-20")
    event("set-off", "death", date="2020-11-30", set_off=True)
    event("gratuity-dealt", "retirement", drawdown_rate="0.06")
    event(SILE, "adjustment", for_month="2020-12", earnings=-500)
    event("Zoë", "adjustment", for_month="2020-12", earnings=300)
    event("two-jobs", "adjustment", for_month="2020-12", earnings=-7000)  # back under the cap
    event("saver", "birth_date_correction", date="1985-04-03")
    declare(ledger, "2021-01", 530_000)

    payroll("2021-02", {SILE: 3100})
    file = "member,event,amount\nlate,recovery,200\nsaver,transfer out,5000\nretiree,lif exit,\n"
    ok(ledger.send("POST", "events/import", content=file))
    event("gratuity-declared", "death", date="2020-11-25")
    event("insured", "death", date="2021-01-10", beneficiary="Oisín Ó Sé")
    event(SILE, "adjustment", for_month="2021-01", earnings=-100)
    declare(ledger, "2021-02", 345_000)

    payroll("2021-03", {SILE: 3100, "two-jobs": 9000})
    event("gratuity-dealt", "death", date="2020-12-15")
    event(SILE, "adjustment", for_month="2020-11", earnings=200)
    ok(ledger.post("months/2021-03/dealing"))

    ok(ledger.using(keys["enrolment"]).put("members/newcomer", date_of_birth="2000-01-01"))
    payroll("2021-04", {SILE: 3200, "newcomer": 1000})
    event("leaver", "adjustment", for_month="2021-01", earnings=500)
    event("late", "recovery", amount=100)
    ok(ledger.using(keys["valuer"]).put("months/2021-04/valuation", market_value=290_000))
    payroll("2021-05", {SILE: 3300})
    event("saver", "withdrawal", month="2021-05", amount=1000, circumstances="first_home")


def taken_on(api, keys):
    """LIF accounts run out, and then so does the protection fund. April is open."""
    old = {"date_of_birth": "1929-01-01", "opening_balance": 6000, "pension": 50}
    members = {
        "spent": old | {"lif_entry_month": "2004-02", "lif_payout": 400},
        "last-instalments": old | {"lif_entry_month": "2005-02", "lif_balance": 600},
        "anniversary": old | {"pension": 200, "retirement_month": "1994-02"},
        "deferred": {
            "date_of_birth": "1970-01-01",
            "opening_balance": 9000,
            "left_month": "2015-06",
        },
    }
    ledger = take_on(api, "taken-on", members, protection_fund=600)
    declare(ledger, "2020-01", 25_000)
    declare(ledger, "2020-02", 24_000)
    ok(ledger.event("spent", "death", date="2020-01-20"))
    declare(ledger, "2020-03", 18_500)


def two_keys(api, keys):
    """February is open, and each of its inputs is by a key of its own. 'checker' posted none."""
    worker = {"date_of_birth": "1955-01-01", "opening_balance": 10_000}
    ledger = take_on(api, "two-keys", {"first": worker, "second": worker}, second_key_declares=True)
    ok(ledger.using(keys["payroll"]).payroll("2020-01", {"first": 2000}))
    declare_with_two_keys(ledger, keys, "2020-01", 18_200)

    ok(ledger.using(keys["enrolment"]).put("members/third", date_of_birth="1995-01-01"))
    ok(ledger.using(keys["payroll"]).payroll("2020-02", {"first": 2000, "third": 1000}))
    ok(ledger.using(keys["events"]).event("second", "retirement", drawdown_rate="0.05"))
    change_of_mind(ledger, keys, "2020-02", "first")
    ok(ledger.using(keys["valuer"]).put("months/2020-02/valuation", market_value=16_500))


ENDING = {
    "saver": {"date_of_birth": "1970-01-01", "opening_balance": 20_000},
    "Pádraig": {"date_of_birth": "1935-01-01", "lif_entry_month": "2010-06", "lif_balance": 9000},
}


def wound_up(api, keys):
    """Its correction was never applied in a month."""
    ledger = take_on(api, "wound-up", ENDING, protection_fund=1000)
    declare(ledger, "2020-01", 27_000)
    ok(ledger.post("months/2020-01/corrections", market_value=26_000, reason="Luach mícheart"))
    ok(send_retried(api, "a-wind-up"), 201)


def winding_up(api, keys):
    """'trustee' has proposed a wind-up, and nobody has seconded it."""
    ledger = take_on(api, "winding-up", ENDING, protection_fund=1000, second_key_declares=True)
    declare_with_two_keys(ledger, keys, "2020-01", 27_000)
    assert ok(ledger.using(keys["trustee"]).post("wind-up"))["status"] == "proposed"
