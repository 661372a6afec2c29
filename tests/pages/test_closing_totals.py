"""Closing a month of a scheme that posts totals, through its forms."""

from concurrent.futures import ThreadPoolExecutor

from tests.support.service import ok
from tests.support.visitor import Visitor, page_of

JANUARY = "months/2020-01"
MATURE = {"smoothed_value": 1_400_000, "market_value": 1_000_000, "buffer_balance": 600_000}


def audit(api, scheme):
    events = ok(api.get("/v1/audit-events", params={"scheme": scheme.name}))["items"]
    return [(each["action"], each["key"]) for each in reversed(events)][1:]


def test_two_keys_close_a_month_and_each_signs_only_what_it_saw(service, api, new_scheme):
    scheme = new_scheme(opening=MATURE, second_key_deals=True, second_key_declares=True)
    maker, checker = (Visitor(service, "operator", [scheme.name]) for _ in range(2))
    path = page_of(scheme, JANUARY)

    page = maker.click(maker.open("/"), "Enter the cashflow of 2020-01")
    page = maker.send(page, "cashflow", contributions="10,000", benefits="140000")
    assert "another key must deal" in page and "deal" not in page.forms
    seen = checker.open(path)
    page = maker.send(page, "cashflow", benefits="150,000.00")
    # The maker's own token and the right tag are still not enough.
    own = checker.open(path).forms["deal"]
    token = page.forms["cashflow"].values["form_token"]
    assert "another key must deal" in maker.post(own, form_token=token).text

    changed = checker.send(seen, "deal")
    assert changed.status == 412 and "Check it again before you sign" in changed
    assert ok(scheme.get(JANUARY))["status"] == "open"
    # 140,000 leaves at a ratio of 1.4, so the fund pays 100,000 and the buffer the rest.
    instruction = "Raise 100,000.00 from the fund. Take 40,000.00 from the buffer."
    assert instruction in changed and "2020-01 is dealt." in checker.send(changed, "deal")

    page = maker.click(maker.open("/"), "Enter the market value of 2020-01")
    page = maker.send(page, "valuation", market_value="903000")
    assert "another key must declare" in page and "declare" not in page.forms
    seen = checker.click(checker.open("/"), "Check the preview, and declare 2020-01")
    assert seen.forms["declare"].values["etag"] == scheme.get(JANUARY).headers["etag"]
    assert ok(scheme.get(f"{JANUARY}/explanation"))["summary"] in seen
    maker.send(page, "valuation", market_value="930000")
    changed = checker.send(seen, "declare", is_sure=True)
    assert changed.status == 412 and "930,000.00" in changed
    assert "is_sure" not in changed.forms["declare"].values
    assert "Tick the box" in checker.send(changed, "declare").forms["declare"].errors["is_sure"]

    # 1% of 930,000 / 1,260,000, and 99% of 1 + 4% / 12, less 1.
    done = checker.send(changed, "declare", is_sure=True)
    assert "2020-01 is declared, with a return of 0.0681%." in done
    assert audit(api, scheme) == [
        *[("cashflow_posted", maker.key)] * 2,
        ("month_dealt", checker.key),
        *[("valuation_posted", maker.key)] * 2,
        ("month_declared", checker.key),
    ]


def test_one_key_too_must_send_the_tag_of_what_it_saw(service, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    ok(scheme.put(f"{JANUARY}/cashflow", contributions=10, benefits=0))
    assert visitor.send(visitor.open(page_of(scheme, JANUARY)), "deal", etag="").status == 412


def test_a_refusal_stands_beside_its_field_and_what_was_typed_is_kept(service, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "clerk")
    page = visitor.open(page_of(scheme, JANUARY))
    for contributions, benefits, errors in (
        ("12,50", "3", {"contributions": "Contributions must be a finite number in plain digits"}),
        ("0,500", "-3", {"contributions": "plain digits", "benefits": "must not be negative"}),
        ('"><b>', "", {"contributions": "plain digits", "benefits": "Benefits is required."}),
        ("1.005", "0", {"contributions": "Contributions has a fraction of a cent."}),
        ("5", "9", {"benefits": "9.00"}),
    ):
        page = visitor.send(page, "cashflow", contributions=contributions, benefits=benefits)
        form = page.forms["cashflow"]
        assert page.status == 422 and form.errors.keys() == errors.keys()
        assert all(words in form.errors[name] for name, words in errors.items()), form.errors
        assert (form.values["contributions"], form.values["benefits"]) == (contributions, benefits)
    assert visitor.send(page, "cashflow", benefits="0").steps["cashflow"] == "Done"


def test_what_was_typed_is_shown_even_if_its_form_has_gone(service, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    page = visitor.open(page_of(scheme, JANUARY))
    ok(scheme.month("2020-01", 10, 0, 10))
    late = visitor.send(page, "cashflow", contributions="77.70", benefits="0")
    assert late.status == 409 and "2020-01 is declared" in late and "“77.70”" in late


def test_a_form_that_arrives_again_counts_once_and_undoes_nothing(service, api, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    first = visitor.open(page_of(scheme, JANUARY))
    typed = {"contributions": "10", "benefits": "0"}
    with ThreadPoolExecutor(4) as clicks:
        pages = list(clicks.map(lambda _: visitor.send(first, "cashflow", **typed), range(4)))
    assert all("The cashflow of 2020-01 is saved." in page for page in pages)
    assert sum("counted once" in page for page in pages) == 3
    visitor.send(pages[0], "cashflow", contributions="20")
    visitor.send(first, "cashflow", **typed)
    assert ok(scheme.get(JANUARY))["contributions"] == "20.00" and len(audit(api, scheme)) == 2
    assert visitor.send(first, "cashflow", once="", **typed).status == 403
    assert "is saved" not in Visitor(service, "operator").open(pages[0].url)


def test_an_outlier_is_confirmed_by_its_value_and_again_if_the_cash_changes(service, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    ok(scheme.put(f"{JANUARY}/cashflow", contributions=1000, benefits=0))
    page = visitor.open(page_of(scheme, JANUARY))
    assert page.forms["valuation"].boxes == {}
    page = visitor.send(page, "valuation", market_value="5,000")
    assert "a return of 400.0%" in page.forms["valuation"].errors["market_value"]
    assert "confirm_outlier" not in page
    page = visitor.send(page, "valuation", market_value="500", confirm_outlier=True)
    assert page.status == 422 and "500 is right" in page
    page = visitor.send(page, "valuation", confirm_outlier=True)
    assert page.steps["valuation"] == "Done" and "−50.00%" in page
    page = visitor.send(page, "cashflow", contributions="1001")
    assert page.steps["valuation"] == "Check"
    assert visitor.send(page, "valuation", confirm_outlier=True).steps["preview"] == "Check"


def test_an_admin_reopens_a_month_and_a_declared_value_is_corrected(service, new_scheme):
    scheme, admin = new_scheme(), Visitor(service, "admin")
    ok(scheme.put(f"{JANUARY}/cashflow", contributions=1000, benefits=0))
    dealt = admin.send(admin.open(page_of(scheme, JANUARY)), "deal")
    assert "cashflow" not in dealt.forms and admin.send(dealt, "withdraw-dealing").status == 422
    assert "cashflow" in admin.send(dealt, "withdraw-dealing", is_sure=True).forms
    ok(scheme.month("2020-01", 1000, 0, 1010))

    page = admin.open(page_of(scheme, JANUARY))
    page = admin.send(page, "correction", market_value="100", reason="A stale price.")
    assert page.status == 422 and page.forms["correction"].values["reason"] == "A stale price."
    page = admin.send(page, "correction", market_value="1001")
    assert [each["market_value"] for each in scheme.items("corrections")] == ["1001.00"]
    ok(scheme.post("reviews", effective_month="2020-02", calendar_guard=True))
    following = admin.click(page, "Open month")
    assert "from 1,010.00 to 1,001.00" in following and "calendar guard on" in following


def test_the_valuation_asks_for_what_the_schemes_terms_need(service, new_scheme):
    visitor = Visitor(service, "operator")
    quarterly = new_scheme(valuation_every_months=3, buffer={"enabled": False})
    ok(quarterly.put(f"{JANUARY}/cashflow", contributions=1000, benefits=0))
    page = visitor.send(visitor.open(page_of(quarterly, JANUARY)), "deal")
    assert "valuation" not in page.forms
    assert "correction" not in visitor.send(page, "declare", is_sure=True).forms
    assert ok(quarterly.get(JANUARY))["status"] == "declared"

    adaptive = new_scheme(smoothing={"method": "adaptive"})
    page = visitor.send(visitor.open(page_of(adaptive, JANUARY)), "valuation", market_value="0")
    assert list(page.forms["valuation"].errors) == ["bond_yield"]
    visitor.send(page, "valuation", bond_yield="0.035")
    assert ok(adaptive.get(JANUARY))["bond_yield"] == "0.0350000000"


def test_the_calendar_guard_is_explained_in_place_of_the_button(service, new_scheme):
    scheme = new_scheme(start_month="2900-05", calendar_guard=True)
    ok(scheme.put("months/2900-05/cashflow", contributions=1, benefits=0))
    page = Visitor(service, "operator").open(page_of(scheme, "months/2900-05"))
    assert "cannot be dealt before 2900-04-01" in page and "deal" not in page.forms
