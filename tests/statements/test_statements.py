"""Yearly statements, against sums done by hand and against the month-by-month statement."""

import csv
import io
import json
import math
import re
from decimal import Decimal

import pytest

from tests.support.service import Ledger, month_name, ok, refused, tamper

PAYERS = ("employee", "employer", "state")
RULES = {
    "contribution_rates": [
        {"from_month": "2020-01", "employee": "0.03", "employer": "0.06", "state": "0.01"},
        {"from_month": "2021-01", "employee": "0.04", "employer": "0.06", "state": "0.01"},
    ],
    "earnings_cap": "20000.00",
}
MARKUP = "=<b>x</b>"
ROLL = {
    "steady": {"date_of_birth": "1992-02-29", "opening_balance": 8000},
    "two-jobs": {},
    "late": {},
    "bounced": {},
    "twin": {"opening_balance": 500},
    "survivor": {"opening_balance": 1500},
    "retiree": {"date_of_birth": "1954-01-20", "opening_balance": 100_000},
    "elder": {"date_of_birth": "1944-01-01", "opening_balance": 150_000, "pension": 700},
    "dies": {"date_of_birth": "1944-01-01", "opening_balance": 30_000, "pension": 150},
    "revived": {"opening_balance": 10_000},
    MARKUP: {},
}


@pytest.fixture(scope="module")
def ledger(api):
    """From October 2020 to February 2021, with something of everything."""
    opening = {"smoothed_value": 300_000, "market_value": 300_000}
    terms = {"opening": opening, "member_rules": RULES, "buffer": {"funding_after_years": 0}}
    ledger = Ledger.create(api, start_month="2020-10", **terms)
    for name, details in ROLL.items():
        ok(ledger.put(f"members/{name}", **{"date_of_birth": "1980-01-01"} | details))

    def pay(month, employer, batch="main", query=None, **earnings):
        ok(ledger.payroll(month, earnings, batch, employer=employer, **query or {}))

    acme = {"steady": 3000, "two-jobs": 6000, "late": 1000, "bounced": 1000, "twin": 1000}
    for month in (month_name(9 + at) for at in range(5)):
        pay(month, "Acme", **acme)
        pay(month, "Bolt", **{"two-jobs": 2000, "survivor": 2000})
        if month == "2020-10":
            pay(month, "Cork", bounced=500)
            pay(month, MARKUP, **{MARKUP: 100})
            ok(ledger.event("elder", "lif_entry", amount=90_000))
        if month == "2020-11":
            ok(ledger.event("retiree", "retirement", drawdown_rate="0.05"))
            ok(ledger.event("twin", "merge", into="survivor"))
            death = ok(ledger.event("revived", "death", date="2020-11-02"))
        if month == "2020-12":
            ok(ledger.event("dies", "death", date="2020-10-20"))
        if month == "2021-01":
            pay(month, "Bolt", "late", {"for_month": "2020-11"}, late=2000)
            path = "months/2020-10/contributions/main/reversal?employer=Cork"
            ok(ledger.post(path, reason="Bounced", cash="never_received"))
            ok(ledger.post(f"members/revived/events/{death['id']}/reversal", reason="A namesake"))
            ok(ledger.put("members/newcomer", date_of_birth="2000-01-01"))
        ledger.declare(month)
    return ledger


@pytest.fixture(scope="module")
def statements(ledger):
    return {
        (each["member"], year): each
        for year in (2020, 2021)
        for each in ledger.items(f"annual-statements/{year}")
    }


def amounts(statement, *paths):
    def at(value, path):
        return at(value[path[0]], path[1:]) if path else Decimal(value)

    return sum(at(statement, path.split(".")) for path in paths)


def adds_up(statement):
    added = amounts(
        statement,
        *("opening_balance", "contributions.total", "voluntary_contributions", "transfers_in"),
        *("merged", "interest", "corrections", "wind_up_adjustment"),
    )
    return added == amounts(statement, "lif_deduction", "payments.total", "closing_balance")


def jobs(statement):
    return {
        each["employer_reference"]: [each[payer] for payer in PAYERS]
        for each in statement["contributions_by_employer"]
    }


def page_of(ledger, member, year):
    path = f"members/{member}/annual-statements/{year}"
    return ledger.send("GET", path, headers={"Accept": "text/html"})


def test_each_adds_up_and_agrees_with_the_months_behind_it(ledger, statements):
    assert len(statements) == 11 + 10
    for (member, year), statement in statements.items():
        months = ledger.items(f"members/{member}/statement")
        months = [each for each in months if each["month"].startswith(str(year))]
        assert adds_up(statement), member
        for end, month in (("opening", months[0]), ("closing", months[-1])):
            held = amounts(month, f"{end}_balance", f"lif_{end}_balance")
            assert amounts(statement, f"{end}_balance") == held, member
        for payer in PAYERS:
            entries = [it for month in months for it in month["movements"]]
            paid = sum(amounts(it, "amount") for it in entries if f"{payer}_con" in it["type"])
            split = sum(amounts(it, payer) for it in statement["contributions_by_employer"])
            assert amounts(statement, f"contributions.{payer}") == paid == split, member


def test_one_members_statement_is_their_item_in_the_list_whatever_the_page(ledger, statements):
    for (member, year), statement in statements.items():
        assert ok(ledger.get(f"members/{member}/annual-statements/{year}")) == statement
    whole = [each for (_, year), each in statements.items() if year == 2021]
    assert ledger.items("annual-statements/2021", limit=3) == whole


def test_the_csv_has_every_figure_of_the_json(ledger, statements):
    reply = ledger.send("GET", "annual-statements/2020", headers={"Accept": "text/csv"})
    rows = list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
    assert [row["member"] for row in rows] == [*list(ROLL)[:-1], f"'{MARKUP}"]
    row, statement = rows[1], statements["two-jobs", 2020]
    assert json.loads(row["contributions_by_employer"]) == statement["contributions_by_employer"]
    assert (row["changes"], row["last_year.status"]) == ("first_statement", "")
    for path in ("contributions.state", "projection.unfavourable", "projection.basis.inflation"):
        assert float(row[path]) == float(amounts(statement, path))


@pytest.mark.parametrize(
    ("member", "year", "expected"),
    [
        ("steady", 2020, {"Acme": ["270.00", "540.00", "90.00"]}),
        # Of December's 8,000 only 4,000 is under the cap, shared three to one.
        ("two-jobs", 2020, {"Acme": ["450.00", "900.00", "150.00"], "Bolt": ["150.00", "300.00", "50.00"]}),
        # November's pay came in January, at November's rates.
        ("late", 2021, {"Acme": ["80.00", "120.00", "20.00"], "Bolt": ["60.00", "120.00", "20.00"]}),
        ("bounced", 2020, {"Acme": ["90.00", "180.00", "30.00"], "Cork": ["15.00", "30.00", "5.00"]}),
        ("bounced", 2021, {"Acme": ["80.00", "120.00", "20.00"], "Cork": ["-15.00", "-30.00", "-5.00"]}),
        # From November, the twin's lines reach the survivor.
        ("twin", 2020, {"Acme": ["30.00", "60.00", "10.00"]}),
        ("survivor", 2020, {"Acme": ["60.00", "120.00", "20.00"], "Bolt": ["180.00", "360.00", "60.00"]}),
        ("elder", 2020, {}),
    ],
)  # fmt: skip
def test_contributions_are_split_by_employer(statements, member, year, expected):
    assert jobs(statements[member, year]) == expected


def test_payments_are_those_that_were_made(ledger, statements):
    paid = [ledger.payments(month) for month in ("2020-10", "2020-11", "2020-12")]
    for member, line, kind in (
        ("retiree", "gratuity", "gratuity"),
        ("retiree", "pension", "pension"),
        ("elder", "lif_instalments", "lif_instalment"),
        ("dies", "death", "death"),
    ):
        made = sum(Decimal(month.get((member, kind), 0)) for month in paid)
        assert amounts(statements[member, 2020], f"payments.{line}") == made > 0
    assert statements["dies", 2020]["corrections"] == "150.00"  # November's pension, put back
    assert (
        statements["revived", 2021]["corrections"]
        == statements["revived", 2020]["payments"]["death"]
    )
    assert amounts(statements["twin", 2020], "merged") == -amounts(
        statements["survivor", 2020], "merged"
    )


def test_members_share_the_whole_charge(ledger, statements):
    months = [each for each in ledger.items("months") if each["month"] < "2021"]
    ours = [each for (_, year), each in statements.items() if year == 2020]
    for path, figure in (
        ("costs", "charge"),
        ("cost_breakdown.funding_the_buffer", "buffer_funding"),
    ):
        charged = sum(amounts(month, figure) for month in months)
        # The protection fund and suspense bear a little of it.
        assert float(sum(amounts(it, path) for it in ours)) == pytest.approx(float(charged), 0.003)


def test_changes_since_last_year_are_named(statements):
    def codes(member, year=2021):
        return [each["code"] for each in statements[member, year]["changes"]]

    assert codes("steady") == ["contribution_rates"]
    assert codes("elder") == []
    assert codes("newcomer") == codes("steady", 2020) == ["first_statement"]
    assert codes("revived") == ["restated"]
    assert "merged" in codes("survivor", 2020)
    said = statements["steady", 2020]["projection"]["best_estimate"]
    assert statements["steady", 2021]["last_year"]["best_estimate"] == said


def test_only_savers_have_a_projection(statements):
    steady = statements["steady", 2020]
    assert (steady["pensionable_date"], steady["is_final"]) == ("2058-03-01", True)
    assert steady["projection"]["yearly_pay"] == "20000.00"  # the cap
    assert statements["late", 2020]["projection"]["yearly_pay"] == "12000.00"
    assert amounts(steady, "projection.unfavourable") < amounts(steady, "projection.best_estimate")
    for member in ("retiree", "dies", "twin"):
        assert statements[member, 2020]["projection"] is None
    so_far = statements["steady", 2021]
    assert (so_far["statement_date"], so_far["is_final"]) == ("2021-02-28", False)


def test_with_no_risk_the_projection_is_compound_interest(api):
    terms = {"smoothing": {"market_weight": 1}, "management_charge": 0, "member_rules": RULES}
    ledger = Ledger.create(api, start_month="2020-12", **terms)
    ok(ledger.put("members/a", date_of_birth="1970-12-15"))
    line = {"member": "a", "earnings": 1000, "pay_date": "2020-11-30"}
    ok(ledger.put("months/2020-12/contributions/main", items=[line]))
    ledger.declare("2020-12")
    basis = {"volatility": 0, "median_return": 0.05, "inflation": 0.02, "wage_growth": 0.02}
    ahead = ok(ledger.get("members/a/annual-statements/2020", pensionable_age=60, **basis))[
        "projection"
    ]
    real = (1.05 / 1.02) ** (1 / 12)
    due = 100 * real**120 + 110 * real * (real**120 - 1) / (real - 1)
    assert ahead["best_estimate"] == ahead["unfavourable"] == f"{round(due)}.00"
    assert ahead["best_estimate_pension"] == f"{round(due * 0.04 / 12)}.00"


def test_with_no_smoothing_the_projection_is_the_lognormals_own_percentiles(api):
    opening = {"smoothed_value": 10_000, "market_value": 10_000}
    terms = {"smoothing": {"market_weight": 1}, "management_charge": 0, "opening": opening}
    ledger = Ledger.create(api, start_month="2020-12", **terms)
    ok(ledger.put("members/a", date_of_birth="1970-12-15", opening_balance=10_000))
    ledger.declare("2020-12")
    ahead = ok(ledger.get("members/a/annual-statements/2020"))["projection"]
    median = 10_000 * (1.055 / 1.019) ** 16
    assert float(ahead["best_estimate"]) == pytest.approx(median, 0.04)
    assert float(ahead["unfavourable"]) == pytest.approx(median * math.exp(-1.645 * 0.15 * 4), 0.06)


def test_the_page_adds_up_and_keeps_text_as_text(ledger, statements):
    for (member, year), statement in statements.items():
        table = re.search(r'id="savings".*?</table>', page_of(ledger, member, year).text, re.S)[0]
        cells = re.findall("<td>(.*?)</td>", table)
        *lines, closing = (Decimal(re.sub("[€,]", "", it).replace("−", "-")) for it in cells)
        assert sum(lines) == closing == amounts(statement, "closing_balance"), member
    page = page_of(ledger, MARKUP, 2020)
    assert page.headers["content-type"].startswith("text/html")
    assert "<b>" not in page.text and "=&lt;b&gt;x" in page.text and "not a promise" in page.text


def test_a_year_with_no_account_is_refused_by_name(ledger, new_scheme):
    for member, year in (("dies", 2021), ("twin", 2021), ("newcomer", 2020)):
        refused(page_of(ledger, member, year), 404, "statement_not_found")
    for year in (2019, 2022):
        refused(ledger.get(f"annual-statements/{year}"), 409, "month_not_declared", "year")
    refused(ledger.get("annual-statements/2020", inflation="nan"), 422, "invalid_request")
    refused(new_scheme().get("annual-statements/2020"), 409, "no_ledger")


@pytest.mark.parametrize("month", ["2020-11", "2020-12"])
def test_a_wind_up_closes_the_statement(api, month):
    opening = {"smoothed_value": 1000, "market_value": 1000, "buffer_balance": 50}
    ledger = Ledger.create(api, start_month=month, opening=opening)
    ok(ledger.put("members/a", date_of_birth="1980-01-01", opening_balance=1000))
    ledger.declare(month)
    paid = ok(ledger.post("wind-up"))
    (statement,) = ledger.items(f"annual-statements/{paid['month'][:4]}")
    assert statement["payments"]["wind_up"] == ledger.payments(paid["month"])["a", "wind_up"]
    assert adds_up(statement) and statement["is_final"]
    assert (statement["closing_balance"], statement["projection"]) == ("0.00", None)
    assert (
        "Contributing"
        not in ledger.send(
            "GET",
            f"members/a/annual-statements/{statement['year']}",
            headers={"Accept": "text/html"},
        ).text
    )


def test_a_statement_with_no_projection_tells_of_no_change_in_it(api):
    opening = {"smoothed_value": 2000, "market_value": 2000}
    rules = {"transfers_out": True}
    ledger = Ledger.create(api, start_month="2020-12", opening=opening, member_rules=rules)
    for member in "ab":
        ok(ledger.put(f"members/{member}", date_of_birth="1980-01-01", opening_balance=1000))
    ledger.declare("2020-12")
    ok(ledger.event("a", "transfer_out"))
    ledger.declare("2021-01")
    ok(ledger.post("wind-up"))
    statement = ok(ledger.get("members/a/annual-statements/2021"))
    assert [each["code"] for each in statement["changes"]] == ["wound_up"]


def test_a_scheme_with_no_members_has_an_empty_list(api):
    ledger = Ledger.create(api)
    ledger.declare("2020-01")
    assert ledger.items("annual-statements/2020") == []


def test_books_that_do_not_add_up_give_no_statement(api, sql):
    ledger = Ledger.create(api).with_members("a")
    ok(ledger.payroll("2020-01", {"a": 1000}))
    ledger.declare("2020-01")
    tamper(sql, ledger, "UPDATE pension_accounts SET interest = interest + 1 WHERE true")
    assert ledger.get("members/a/annual-statements/2020").json()["code"] == "history_damaged"
