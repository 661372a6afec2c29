"""The pages that a trustee reads."""

import re

from tests.support.service import Ledger, month_name, ok, tamper
from tests.support.visitor import Visitor, page_of

CSV = {"Accept": "text/csv"}


def test_the_home_page_gives_each_schemes_figures_warnings_and_next_step(service, new_scheme, sql):
    opening = {"smoothed_value": 1400, "market_value": 1000, "buffer_balance": 600}
    strained, new, damaged = new_scheme(opening=opening), new_scheme(), new_scheme()
    (warning,) = ok(strained.month("2020-01", 0, 0, 1000))["warnings"]
    ok(damaged.month("2020-01", 1, 0, 1))
    tamper(sql, damaged, "DELETE FROM declared_months WHERE true")
    home = Visitor(service, "reader", [it.name for it in (strained, new, damaged)]).open("/")
    # 1% of 1,000 / 1,400, and 99% of 1 + 4% / 12, less 1.
    for text in ("Return for 2020-01 0.0443%", "140.1%", "Buffer, EUR 600.00", warning["detail"]):
        assert text in home
    assert "Enter the cashflow of 2020-02" in home and "Enter the cashflow of 2020-01" in home
    assert "2020-01 is missing" in home


def test_many_schemes_are_paged(service, new_scheme):
    names = sorted(new_scheme().name for _ in range(21))
    visitor = Visitor(service, "reader", names)
    first = visitor.open("/")
    pages = (first, visitor.click(first, "More schemes"))
    assert [[name for name in names if name in page] for page in pages] == [names[:20], names[20:]]


def test_months_are_paged_newest_first_with_none_lost(service, new_scheme):
    scheme, months = new_scheme(), [month_name(number) for number in range(26)]
    rows = "".join(f"{month},1,0,{count}\n" for count, month in enumerate(months, start=1))
    file = f"month,contributions,benefits,market_value\n{rows}"
    ok(scheme.send("POST", "months/import", content=file))
    visitor = Visitor(service, "reader")

    def listed(page):
        return [text for text in page.links if re.fullmatch(r"\d{4}-\d\d", text)]

    first = visitor.open(page_of(scheme, "months"))
    second = visitor.click(first, "Earlier months")
    assert listed(first) + listed(second) == months[::-1] and len(listed(first)) == 24
    assert "Earlier months" not in second and "Later months" not in first
    assert listed(visitor.click(second, "Later months")) == listed(first)
    download = visitor.http.get(first.links["Download every month (CSV)"])
    assert download.content == scheme.send("GET", "months", headers=CSV).content


def test_members_are_paged_searched_and_filtered(service, api):
    ledger, names = Ledger.create(api), [f"M-{number}" for number in range(120)]
    rows = "".join(f"{name},1970-01-01,{'2019-01' * (at % 2)}\n" for at, name in enumerate(names))
    ok(ledger.send("POST", "members/import", content=f"member,date_of_birth,left_month\n{rows}"))
    visitor = Visitor(service, "reader")

    def found(**query):
        page, seen = visitor.open(page_of(ledger, "members"), **query), []
        while True:
            seen += [text for text in page.links if text.startswith("M-")]
            if "More members" not in page.links:
                return seen
            page = visitor.click(page, "More members")

    assert found(search="", status="") == names
    assert found(status="left") == names[1::2]
    assert found(search=" m-11 ", status="active") == names[110::2]
    assert found(search="nobody") == []


def test_a_members_page_has_the_statement_the_events_and_what_is_owed(service, api):
    opening = {"smoothed_value": 90_000, "market_value": 90_000}
    ledger, born = Ledger.create(api, start_month="2020-11", opening=opening), "1950-01-01"
    ok(ledger.put("members/pat", date_of_birth=born, opening_balance=50_000, pension=300))
    ok(ledger.put("members/sam", date_of_birth=born, opening_balance=40_000))
    ledger.declare("2020-11")
    ledger.declare("2020-12")
    clerk, path = Visitor(service, "clerk"), page_of(ledger, "statement?member=pat")
    slip = ok(ledger.event("pat", "death", date="2020-11-09"))
    clerk.send(clerk.open(path), "delete-event", event=str(slip["id"]))
    ok(ledger.event("pat", "death", date="2020-11-10", reason="Told late.", set_off=False))
    ledger.declare("2021-01")

    page, statement = clerk.open(path), ledger.items("members/pat/statement")
    # December's pension was paid after the death.
    assert "Owed to the scheme 300.00" in page and "300.00 was paid in error" in page
    assert "Date: 2020-11-10" in page and "Told late." in page and "2020-11-09" not in page
    assert "delete-event" not in page.forms
    earlier = clerk.click(page, "2020")
    assert "Pension account in 2021" in page and "Pension account in 2020" in earlier
    assert f"{float(statement[0]['closing_balance']):,.2f}" in earlier

    printable = clerk.http.get(page.links["Statement for 2020"])
    own = ledger.send("GET", "members/pat/annual-statements/2020", headers={"Accept": "text/html"})
    assert printable.text == own.raise_for_status().text
    assert "unsafe-inline" in printable.headers["content-security-policy"]  # for its styles
    everyone = clerk.http.get(clerk.click(page, "Members").links["2020"])
    assert everyone.content == ledger.send("GET", "annual-statements/2020", headers=CSV).content

    month = clerk.open(page_of(ledger, "months/2020-12"))
    for what, path in (("payments", "payments?by_payee=true"), ("journal", "journal")):
        download = clerk.http.get(month.links[f"Download the {what} (CSV)"])
        assert download.content == ledger.send("GET", f"months/2020-12/{path}", headers=CSV).content
        assert "attachment" in download.headers["content-disposition"] and "300.00" in download.text

    (payment,) = ledger.items("months/2020-12/payments")
    ok(ledger.post(f"payments/{payment['id']}/return", reason="Account closed."))
    page = clerk.click(clerk.click(month, "Members"), "pat")
    assert (
        "Owed by the scheme 300.00" in page and payment["id"] in page and "Account closed." in page
    )
    assert "Payments returned by the bank 0.00 300.00" in clerk.click(page, "Open month")


def test_a_warning_of_returned_payments_leads_to_whose_they_are(service, api):
    names = [f"P-{number}" for number in range(51)]
    ledger = Ledger.create(api, opening={"smoothed_value": 51_000, "market_value": 51_000})
    rows = "".join(f"{name},1950-01-01,1000,5\n" for name in names)
    file = f"member,date_of_birth,opening_balance,pension\n{rows}"
    ok(ledger.send("POST", "members/import", content=file))
    ledger.declare("2020-01")
    visitor = Visitor(service, "reader", [ledger.name])
    members = visitor.open(page_of(ledger, "members"))
    assert "No returned payment is still owed" in visitor.click(members, "Returned payments")
    for payment in ledger.items("months/2020-01/payments"):
        ok(ledger.post(f"payments/{payment['id']}/return", reason="<b>Closed</b>"))
    ledger.declare("2020-02")

    for path in ("/", *(page_of(ledger, it) for it in ("", "months/2020-02", "months/2020-03"))):
        first = visitor.click(visitor.open(path), "See the returned payments")
    pages = (first, visitor.click(first, "More"))
    assert [text for page in pages for text in page.links if text in names] == names
    assert "<b>Closed</b> 5.00" in first and "Owed by the scheme 5.00" in visitor.click(
        first, "P-0"
    )
    assert "5.00 5.00 P-1 " in visitor.open(page_of(ledger, "members"))  # the pension, and the debt
    assert "even if a bank sent one back" in visitor.click(
        visitor.click(first, "P-0"), "Statement for 2020"
    )
    stranger = Visitor(service, "reader", [Ledger.create(api).name])
    assert stranger.open(page_of(ledger, "returned-payments")).status == 403


def test_every_link_of_a_wound_up_scheme_leads_to_a_page_with_no_form(service, api):
    ledger = Ledger.create(api).with_members("ann")
    ok(ledger.payroll("2020-01", {"ann": 1000}))
    ledger.declare("2020-01")
    ok(ledger.post("wind-up"))
    visitor, waiting, seen = Visitor(service, "admin"), [page_of(ledger)], set()
    while waiting:
        page = visitor.open(waiting.pop())
        assert page.status == 200 and set(page.forms) <= {"sign-out"}, page.url
        new = {path for path in page.links.values() if ledger.name in path} - seen
        seen |= new
        waiting += new - {page_of(ledger)}
    assert page_of(ledger, "months/2020-02/journal.csv") in seen


def test_an_erased_member_is_in_no_receipt_and_no_link(service, api, sql):
    ledger, clerk = Ledger.create(api).with_members("gone-away", "stays"), Visitor(service, "clerk")
    file = "member,earnings\ngone-away,1000\nstays,1000\n"
    page = clerk.open(page_of(ledger, "months/2020-01"))
    assert "'for gone-away' is posted" in clerk.send(
        page, "upload", file=file, batch="for gone-away"
    )
    ok(ledger.event("gone-away", "death", date="2020-01-31"))
    ledger.declare("2020-01")
    ok(ledger.post("members/gone-away/erasure"))
    kept = sql.execute("SELECT reply FROM idempotency_keys WHERE key = %s", [clerk.key]).fetchall()
    assert kept == [(None,)]
    batch = clerk.open(page_of(ledger, "months/2020-01/batch"), batch="for gone-away")
    assert "(erased 0)" in batch and "(erased 0)" not in batch.links and "stays" in batch.links
