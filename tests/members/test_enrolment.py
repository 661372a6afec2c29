from urllib.parse import quote

import pytest

from tests.support.service import Ledger, ok, refused

FILE = "Member No,DOB\n001,29/02/1988\n002,13/04/1975\n"
TAKEN_ON = {"smoothed_value": 1000, "market_value": 900, "protection_fund": 100}


def test_details_can_be_replaced_until_the_first_month_is_dealt(new_ledger):
    ledger = new_ledger()
    ok(ledger.put("members/A1", date_of_birth="1990-01-01"), 201)
    ok(ledger.put("members/A1", date_of_birth="1991-01-01"), 200)
    ok(ledger.post("months/2020-01/dealing"))
    ok(ledger.put("members/A1", date_of_birth="1991-01-01"), 200)
    refused(ledger.put("members/A1", date_of_birth="1992-01-01"), 409, "member_exists")
    assert ok(ledger.put("members/B2", date_of_birth="1990-01-01"))["enrolment_month"] == "2020-02"
    ledger.declare("2020-01")
    ok(ledger.event("A1", "birth_date_correction", date="1992-01-01"))
    ledger.declare("2020-02")
    assert ok(ledger.get("members/A1"))["date_of_birth"] == "1992-01-01"
    assert ok(ledger.get("verification"))["ok"]


def test_a_withdrawn_dealing_leaves_later_enrolments_in_their_own_month(new_ledger):
    ledger = new_ledger()
    ok(ledger.post("months/2020-01/dealing"))
    ledger.with_members("later")
    ok(ledger.delete("months/2020-01/dealing"))
    ledger.with_members("sooner")
    problem = refused(ledger.payroll("2020-01", {"later": 1, "sooner": 1}), 422, "invalid_request")
    assert [error["code"] for error in problem["errors"]] == ["not_yet_enrolled"]
    for month, members in (("2020-01", ["sooner"]), ("2020-02", ["later", "sooner"])):
        ledger.declare(month)
        assert [each["member"] for each in ledger.items(f"months/{month}/credits")] == members


def test_a_file_is_tried_then_stored_then_recognised(new_ledger):
    ledger = new_ledger()
    assert (
        ok(ledger.send("POST", "members/import?dry_run=true", content=FILE), 200)["enrolled"] == 2
    )
    assert ledger.items("members") == []
    ok(ledger.send("POST", "members/import", content=FILE), 201)
    again = ok(ledger.send("POST", "members/import", content=FILE.replace("13/", "14/")), 200)
    assert (again["enrolled"], again["replaced"], again["unchanged"]) == (0, 1, 1)
    born = {each["member"]: each["date_of_birth"] for each in ledger.items("members", limit=1)}
    assert born == {"001": "1988-02-29", "002": "1975-04-14"}


def test_a_bad_file_enrols_nobody(new_ledger):
    ledger, file = (
        new_ledger(),
        FILE + "003,29/02/1989\n004,01/01/2030\n005,01/01/1850\n001,01/01/1990\n",
    )
    problem = refused(ledger.send("POST", "members/import", content=file), 422, "invalid_file")
    assert [error["row"] for error in problem["errors"]] == [2, 4, 5, 6, 7]
    assert ledger.items("members") == []


@pytest.mark.parametrize("born", ["1990-02-30", "01/02/1990", 631152000, "2021-01-01"])
def test_an_impossible_date_of_birth(new_ledger, born):
    refused(
        new_ledger().put("members/A1", date_of_birth=born), 422, "invalid_request", "date_of_birth"
    )


@pytest.mark.parametrize(
    "reference", ["=cmd|' /C calc'!A0", "a/b c", 'Zoë,"x"', "100%", "\\.", "\\N"]
)
def test_a_reference_stays_text(new_ledger, reference):
    ledger, path = new_ledger(), f"members/{quote(reference, safe='')}"
    ok(ledger.put(path, date_of_birth="1990-01-01"), 201)
    ok(ledger.payroll("2020-01", {reference: 1000}))
    ledger.declare("2020-01")
    assert ok(ledger.get(path))["member"] == reference
    assert len(ledger.items(f"{path}/statement")) == 1
    export = ledger.send("GET", "members", headers={"Accept": "text/csv"})
    assert not export.text.splitlines()[1].lstrip('"').startswith("=")
    other = new_ledger()
    columns = "pension:,lif_balance:,earnings_this_year:,opening_balance:"
    ok(other.send("POST", "members/import", content=export.content, params={"columns": columns}))
    assert other.items("members")[0]["member"] == reference


def test_opening_balances_must_add_up_before_the_first_dealing(new_ledger):
    ledger = new_ledger(opening=TAKEN_ON)
    ok(ledger.put("members/A1", date_of_birth="1990-01-01", opening_balance="899.99"))
    refused(ledger.post("months/2020-01/dealing"), 422, "opening_balances_mismatch")
    ok(ledger.put("members/A1", date_of_birth="1990-01-01", opening_balance=900))
    ok(ledger.post("months/2020-01/dealing"))
    late = ledger.put("members/B2", date_of_birth="1990-01-01", opening_balance=1)
    assert refused(late, 422, "invalid_request")["errors"][0]["code"] == "opening_not_allowed"


def test_members_taken_on_carry_on_where_they_were(taking_on):
    ledger = taking_on(
        earner={"opening_balance": 1, "earnings_this_year": 79_000},
        leaver={"opening_balance": 1, "left_month": "2018-01"},
        pensioner={"opening_balance": 12_000, "pension": 500, "retirement_month": "2015-01"},
        insured={"lif_entry_month": "2010-01", "lif_balance": 6100},
        protected={"lif_entry_month": "2004-12", "lif_payout": 77},
    )
    problem = refused(
        ledger.payroll("2020-01", {"leaver": 1, "insured": 1}), 422, "invalid_request"
    )
    assert [error["code"] for error in problem["errors"]] == ["member_left", "member_retired"]
    refused(ledger.event("leaver", "rejoin"), 422, "rejoining_barred")
    ok(ledger.payroll("2020-01", {"earner": 3000}))
    month = ledger.declare("2020-01")
    assert ledger.payments("2020-01") == {
        ("earner", "refund"): "210.00",
        ("pensioner", "pension"): "150.00",  # brought down to 15% on its anniversary
        ("insured", "lif_instalment"): "100.00",
        ("protected", "protection_fund"): "77.00",
    }
    assert "protection_fund_exhausted" in [warning["code"] for warning in month["warnings"]]


def test_an_accent_typed_as_a_separate_mark_names_the_same_member(api):
    ledger, apart = Ledger.create(api).with_members("Seán-3"), "Sea\u0301n-3"
    ok(ledger.put(f"members/{apart}", date_of_birth="1960-01-01"), 200)
    ok(ledger.send("POST", "members/import", content=f"member,dob\n{apart},1960-01-01"))
    ok(ledger.payroll("2020-01", {apart: 100}))
    assert [each["member"] for each in ledger.items("members")] == ["Seán-3"]
