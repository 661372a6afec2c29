import re
from contextlib import suppress
from urllib.parse import quote, urljoin

import pytest
from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

from tests.support.service import ADMIN_KEY, Ledger, Plan, Pool, Service, month_name, ok
from tests.support.visitor import new_key, page_of

HOSTILE = "<img src=x onerror=alert(1)>\"'&{{7*7}}/é"
BROKEN = """cells => cells.filter(cell => {
    const text = new Range();
    text.selectNodeContents(cell);
    return text.getClientRects().length > 1 || cell.scrollWidth > cell.clientWidth;
}).map(cell => cell.textContent)"""


@pytest.fixture
def signed_in(tab, demo):
    tab.goto(demo.url)
    tab.get_by_label("Key").focus()
    tab.keyboard.type(ADMIN_KEY)
    tab.keyboard.press("Enter")
    tab.get_by_role("link", name="invented-scheme").wait_for()
    return tab


def shows(tab, *texts):
    for text in texts:
        expect(tab.locator("main")).to_contain_text(text, timeout=60_000)
    assert tab.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert tab.locator("main img, main script").count() == 0


def test_a_trustee_goes_from_a_scheme_to_a_months_explanation(signed_in, demo):
    tab, month = signed_in, ok(demo.api.get("/v1/schemes/invented-scheme/months/2025-12"))
    shows(tab, "Return for 2025-12", "Deal 2026-01", "Look at 1 held line")
    tab.get_by_role("link", name="invented-scheme").click()
    shows(tab, "Declared for 2025-12", f"{float(month['smoothed_value']):,.2f}")
    assert tab.get_by_role("img").count() == 4
    tab.goto(f"{demo.url}/schemes/invented-ledger")
    shows(tab, "Longevity Protection Fund")
    tab.get_by_role("link", name="2020-03").click()
    tab.get_by_text("Show the working").click()
    shows(tab, "Term by term", "Reconciliation", "Rounding account")
    tab.get_by_role("button", name="Sign out").click()
    tab.goto(f"{demo.url}/audit")
    shows(tab, "Sign in")


def test_two_keys_close_a_ledgers_month_with_no_javascript(browser, demo):
    ledger = Ledger.create(demo.api, second_key_deals=True, second_key_declares=True)
    ledger.with_members("ann", "bob")

    def signed_in_as(role, width):
        size = {"width": width, "height": 800}
        tab = browser.new_page(java_script_enabled=False, viewport=size)
        tab.set_default_timeout(120_000)
        tab.goto(demo.url + page_of(ledger, "months/2020-01"))
        tab.get_by_label("Key").fill(new_key(demo, role)[1])
        press(tab, "Sign in")
        shows(tab, "Closing 2020-01")
        return tab

    def press(tab, button):
        tab.get_by_role("button", name=button).click()

    def upload(rows):
        file = {
            "name": "pay.csv",
            "mimeType": "text/csv",
            "buffer": f"member,earnings\n{rows}".encode(),
        }
        clerk.get_by_label("Payroll file").set_input_files(file)
        clerk.get_by_role("button", name="Upload the payroll").dblclick()

    clerk, trustee = signed_in_as("clerk", 1200), signed_in_as("operator", 390)
    clerk.get_by_label("Employer's reference").fill(HOSTILE)
    upload("ann,1000\nbobb,2000\n")
    shows(clerk, "Nothing was changed", "is not enrolled")
    expect(clerk.get_by_label("Payroll file")).to_be_focused()
    expect(clerk.get_by_label("Employer's reference")).to_have_value(HOSTILE)
    upload("ann,1000\nbob,2000\n")
    shows(clerk, "is posted: 2 lines, with contributions of 315.00", HOSTILE)
    clerk.reload()

    press(trustee, "Deal 2020-01")  # on a page from before the payroll
    shows(trustee, "Check it again before you sign", "Invest 315.00 in the fund.")
    press(trustee, "Deal 2020-01")
    shows(trustee, "2020-01 is dealt.")

    for value, told in (("3180", "I have checked it, and 3180 is right"), ("318", "0.3395%")):
        clerk.get_by_label("Market value").fill(value)
        press(clerk, "Save the valuation")
        shows(clerk, told)
    trustee.reload()
    trustee.get_by_label("I have checked the preview").check()
    press(trustee, "Declare 2020-01")
    shows(trustee, "2020-01 is declared, with a return of 0.3395%.")
    assert ok(ledger.get("months/2020-01"))["contributions"] == "315.00"
    assert len(ledger.items("months/2020-01/contributions")) == 1


@pytest.mark.parametrize("width", [320, 390])
def test_no_amount_is_broken_across_lines_on_a_phone(signed_in, width):
    signed_in.set_viewport_size({"width": width, "height": 800})
    statement = "/schemes/invented-ledger/annual-statement?year=2020&member=example-"
    for path in ("/", "/schemes/invented-scheme", f"{statement}worker", f"{statement}pensioner"):
        signed_in.goto(urljoin(signed_in.url, path))
        shows(signed_in)
        amounts = signed_in.locator("dd", has_text=re.compile(r"^€?[0-9,.]+$"))
        assert amounts.count() and amounts.evaluate_all(BROKEN) == [], path


def test_the_demo_says_how_to_make_the_scheme_that_the_docs_examples_use(demo):
    assert "run PUT /v1/example-ledgers first" in demo.output


def test_hostile_references_stay_text_on_every_statement(signed_in, demo):
    ledger, pool, plan = (kind.create(demo.api) for kind in (Ledger, Pool, Plan))
    member = quote(HOSTILE, safe="")
    ok(ledger.with_members(member).payroll("2020-01", {HOSTILE: 1000}))
    ledger.declare("2020-01")
    ok(
        ledger.post(
            "months/2020-01/corrections",
            market_value=ok(ledger.get("months/2020-01"))["smoothed_value"][:-1] + "1",
            reason=HOSTILE,
            confirm_outlier=True,
        )
    )
    ok(pool.join(member))
    pool.run(1)
    ok(plan.put(f"members/{member}", date_of_birth="1950-01-01", accrued_pension=1000))
    plan.declare(2020, 12_000)
    for each, words in (
        (ledger, "Pension account"),
        (pool, "Mortality profit"),
        (plan, "Projected benefit"),
    ):
        signed_in.goto(demo.url + page_of(each, "members" if each is ledger else ""))
        signed_in.get_by_label(re.compile("^Reference|^Member's reference")).fill(HOSTILE)
        signed_in.keyboard.press("Enter")
        if each is ledger:
            signed_in.get_by_role("link", name=HOSTILE).click()
        shows(signed_in, f"Statement for {HOSTILE}", words)
    for path in (
        f"/schemes/{ledger.name}/statement?member=no{member}",
        f"/schemes/{member}",
        page_of(ledger, "months/2020-02"),
        "/audit",
    ):
        signed_in.goto(demo.url + path)
        assert signed_in.locator("img, script").count() == 0
    signed_in.emulate_media(media="print")
    expect(signed_in.get_by_role("navigation")).to_be_hidden()


def test_an_analyst_uploads_a_history_and_opens_its_reports(signed_in, demo):
    tab, rows = (
        signed_in,
        "".join(f"{month_name(n)},{(n * 7 % 11 - 4) / 100}\n" for n in range(120)),
    )
    tab.get_by_role("link", name="Studies").click()
    tab.get_by_label("Name").first.fill("a-history")
    tab.get_by_label("CSV or Excel file").set_input_files(
        {
            "name": HOSTILE,
            "mimeType": "text/csv",
            "buffer": f"month,return <b>x</b>\n{rows}".encode(),
        }
    )
    tab.get_by_role("button", name="Upload").click()
    shows(tab, "120 monthly returns", "<b>x</b>")
    for kind in ("backtest", "feasibility study"):
        tab.goto(f"{demo.url}/studies")
        tab.get_by_label("Paths").fill("10")
        tab.get_by_role("button", name=f"Start the {kind}").click()
        if kind != "backtest":
            tab.get_by_role("button", name="Cancel the study").click()
            shows(tab, "cancelled")
            continue
        tab.get_by_role("link", name="Open the report").click()
        shows(tab, "a-history")
        assert tab.get_by_role("img").count() > 1


def test_the_docs_examples_run_in_the_browser(tab, database_url, thorough):
    with Service(database_url=database_url, worker=True) as service:
        tab.set_viewport_size({"width": 1200, "height": 900})
        tab.goto(f"{service.url}/docs")
        tab.get_by_role("button", name="Authorize").click()
        tab.get_by_role("textbox").fill(ADMIN_KEY)
        tab.get_by_role("button", name="Apply credentials").click()
        tab.get_by_role("button", name="Close").last.click()
        paths = ok(service.api.get("/openapi.json"))["paths"]
        names = [each["operationId"] for methods in paths.values() for each in methods.values()]
        for name in names if thorough else names[:4]:
            answer = execute(tab, name)
            assert answer.ok, (name, answer.text())


def execute(tab, name):
    block = tab.locator(f".opblock[id$='-{name}']")
    toggle = block.locator(".opblock-summary-control")
    toggle.dispatch_event("click")
    block.locator("button.execute").wait_for()
    for _ in range(4):  # the button can appear before the example is filled in
        with suppress(PlaywrightTimeout):
            with tab.expect_request(
                re.compile("/(v1|healthz|readyz|metrics)"), timeout=30_000
            ) as sent:
                block.locator("button.execute").dispatch_event("click")
            answer = sent.value.response()
            toggle.dispatch_event("click")
            return answer
    raise AssertionError(f"{name} was never sent: {block.inner_text()[:1500]}")
