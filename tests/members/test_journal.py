"""The journal balances, and adds up to figures that are reported by other means.

test_twins.py adds it up over a history with every kind of restatement.
"""

import csv
import io

from tests.support.journal import assert_adds_up, entries
from tests.support.service import Scheme, ok, refused, tamper


def test_a_month_of_posted_totals_as_an_accountant_would_book_it(api):
    opening = {"smoothed_value": 120_000, "market_value": 100_000, "buffer_balance": 1000}
    scheme = Scheme.create(api, opening=opening | {"months_elapsed": 300})
    # The fund meets 100/120 of a net exit of 12,000. The buffer has only half of the rest.
    ok(scheme.month("2020-01", 3000, 15_000, 95_960))
    # The charge is 0.5% a year of 96,000. The return is 1% of 95,960/108,000 + 99% of 1.00333 − 1.
    assert entries(scheme, "2020-01") == {
        "opening_balances": {
            "fund_assets": 100_000,
            "buffer_assets": 1000,
            "smoothing_reserve": 19_000,
            "pension_accounts": -120_000,
        },
        "contributions": {"bank": 3000, "pension_accounts": -3000},
        "benefits": {"pension_accounts": 15_000, "bank": -15_000},
        "dealing": {"bank": 10_000, "fund_assets": -10_000},
        "buffer_transfer": {"bank": 2000, "buffer_assets": -2000},
        "external_support": {"buffer_assets": 1000, "external_support": -1000},
        "investment_return": {"fund_assets": 6000, "investment_return": -6000},
        "management_charge": {"management_charge": 40, "fund_assets": -40},
        "buffer_funding": {"buffer_assets": 16, "management_charge": -16},
        "interest": {"interest_credited": 236, "pension_accounts": -236},
    }
    for month in ("2019-12", "2020-02"):
        refused(scheme.get(f"months/{month}/journal"), 409, "month_not_declared")


def test_corrections_safeguards_and_carried_values_add_up(api):
    opening = {"smoothed_value": 130_000, "market_value": 100_000, "buffer_balance": 500}
    guards = {"fund_pays_shortfall": True, "ratio_cap": "1.25"}
    scheme = Scheme.create(api, opening=opening, safeguards=guards)
    ok(scheme.month("2020-01", 1000, 0, 99_000, buffer_value=480))
    ok(scheme.post("months/2020-01/corrections", market_value=98_000, reason="A late price"))
    ok(scheme.month("2020-02", 0, 20_000, 80_000))
    ok(scheme.put("months/2020-03/cashflow", contributions=500, benefits=0))
    ok(scheme.post("months/2020-03/dealing"))
    ok(scheme.post("months/2020-02/corrections", market_value=81_000, reason="Once dealt"))
    ok(scheme.month("2020-03", 500, 0, 82_000))
    assert entries(scheme, "2020-02")["market_value_correction"]["fund_assets"] == -1000
    assert assert_adds_up(scheme) >= {"shortfall_from_fund", "buffer_return"}

    quarterly = Scheme.create(api, opening=opening, valuation_every_months=3)
    for month, value in (("2020-01", None), ("2020-02", None), ("2020-03", 97_000)):
        ok(quarterly.month(month, 100, 900, value))
    assert assert_adds_up(quarterly) >= {"carried_return", "investment_return"}


def test_a_ledgers_entries_name_each_account(taking_on):
    insured = {
        "opening_balance": 6000,
        "pension": 25,
        "lif_entry_month": "2004-02",
        "lif_payout": 40,
    }
    worker = {"date_of_birth": "1980-01-01", "opening_balance": 1000}
    terms = {"opening": {"protection_fund": 500}, "member_rules": {"earnings_cap": 2000}}
    ledger = taking_on(terms, ann=insured, bob=worker)
    ok(ledger.payroll("2020-01", {"bob": 3000}))
    ledger.declare("2020-01")
    found = entries(ledger, "2020-01")
    assert found["opening_balances"] == {
        "fund_assets": 7500,
        "pension_accounts": -7000,
        "protection_fund": -500,
    }
    assert found["state_contribution"] == {"bank": 30, "pension_accounts": -30}  # 1.5% of 2,000
    assert found["refund_over_cap"] == {"refunds_payable": 105, "bank": -105}  # 10.5% of 1,000
    assert found["pension"] == {"pension_accounts": 25, "bank": -25}
    assert found["protection_fund"] == {"protection_fund": 40, "bank": -40}

    pension = ledger.items("months/2020-01/payments")[0]["id"]
    ok(ledger.post(f"payments/{pension}/return"))
    ledger.declare("2020-02")
    ok(ledger.post(f"payments/{pension}/return/reversal", reason="Wrong"))
    ledger.declare("2020-03")
    assert entries(ledger, "2020-02")["payment_return"] == {"bank": 25, "returned_payments": -25}
    assert entries(ledger, "2020-03")["payment_return_reversal"] == {
        "returned_payments": 25,
        "bank": -25,
    }


def test_many_months_come_as_pages_or_as_one_file(api):
    scheme = Scheme.create(api)
    assert scheme.items("journal") == []
    for month, value in (("2020-01", 1000), ("2020-02", 2100), ("2020-03", 2900)):
        ok(scheme.month(month, 1000, 0, value))
    lines = [it for n in (1, 2, 3) for it in scheme.items(f"months/2020-0{n}/journal")]
    assert scheme.items("journal", limit=7, from_month="2000-01", to_month="2030-01") == lines
    february = scheme.items("journal", from_month="2020-02", to_month="2020-02")
    dates = {each["entry"]: each["date"] for each in february}
    assert (dates["contributions"], dates["interest"]) == ("2020-02-01", "2020-02-29")
    file = scheme.send("GET", "journal", headers={"Accept": "text/csv"}).content.decode("utf-8-sig")
    assert list(csv.DictReader(io.StringIO(file))) == lines
    refused(scheme.get("journal", from_month="2020-02", to_month="2020-01"), 422, "invalid_request")


def test_rows_that_were_altered_give_no_journal(taking_on, sql):
    for column in ("pension_paid", "interest"):
        ledger = taking_on(ann={"opening_balance": 6000, "pension": 25})
        ledger.declare("2020-01")
        tamper(sql, ledger, f"UPDATE pension_accounts SET {column} = 1 WHERE true")
        assert ledger.get("months/2020-01/journal").json()["code"] == "history_damaged"
