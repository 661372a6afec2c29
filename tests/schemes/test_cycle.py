from decimal import Decimal

import pytest

from tests.support.service import month_name, ok, refused

RUNNING = {"smoothed_value": 1400, "market_value": 1000, "buffer_balance": 100}


def codes(month):
    return [warning["code"] for warning in month["warnings"]]


def test_a_scheme_needs_only_its_start_month(new_scheme):
    scheme = ok(new_scheme().get())
    assert scheme["smoothing"] == {
        "method": "fixed",
        "market_weight": "0.0100000000",
        "expected_return": "0.0400000000",
    }
    assert scheme["buffer"] == {
        "enabled": True,
        "margin": "0.0020000000",
        "funding_after_years": 15,
    }
    assert scheme["lif"] == {"entry_age": 75, "years": 15, "deduction": "0.0245000000"}
    assert (scheme["currency"], scheme["open_month"]) == ("EUR", "2020-01")


def test_the_same_terms_again_are_accepted_and_others_are_not(new_scheme):
    scheme = new_scheme()
    ok(scheme.put(start_month="2020-01", management_charge=0.005), 200)
    refused(scheme.put(start_month="2020-01", currency="GBP"), 409, "scheme_exists", "currency")


def test_a_month_goes_from_open_to_dealt_to_declared(new_scheme):
    scheme = new_scheme(opening=RUNNING)
    ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=70), 201)
    posted = ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=140), 200)
    assert (posted["status"], posted["buffer_transfer"]) == ("open", "-40.00")

    assert ok(scheme.post("months/2020-01/dealing"), 201) == posted | {"status": "dealt"}
    ok(scheme.post("months/2020-01/dealing"), 200)
    ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=140), 200)
    changed = scheme.put("months/2020-01/cashflow", contributions=0, benefits=1)
    refused(changed, 409, "month_dealt", "benefits")

    ok(scheme.put("months/2020-01/valuation", market_value=950), 201)
    preview = ok(scheme.put("months/2020-01/valuation", market_value=900), 200)
    declared = ok(scheme.post("months/2020-01/declaration"), 201)
    final = {"status": "declared", "hash": declared["hash"], "declared_by": "admin"}
    assert preview["hash"] is None
    assert declared == preview | final
    assert ok(scheme.post("months/2020-01/declaration"), 200) == declared
    assert ok(scheme.month("2020-01", 0, 140, 900), 200) == declared
    refused(scheme.delete("months/2020-01/dealing"), 409, "month_declared")


def test_a_withdrawn_dealing_stays_on_the_record(new_scheme, sql):
    scheme = new_scheme(opening=RUNNING)
    ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=140))
    ok(scheme.post("months/2020-01/dealing"))
    assert ok(scheme.delete("months/2020-01/dealing"))["status"] == "open"
    ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=14))
    query = "SELECT key, detail FROM audit_events WHERE scheme = %s AND action = %s"
    ((key, detail),) = sql.execute(query, (scheme.name, "dealing_withdrawn"))
    assert (key, detail["buffer_transfer"]) == ("admin", "-40.00")


def test_inputs_posted_ahead_are_checked_again_at_dealing(new_scheme):
    scheme = new_scheme()
    ahead = ok(scheme.put("months/2020-02/cashflow", contributions=0, benefits=500))
    assert (ahead["net_cashflow"], ahead["fund_cashflow"]) == ("-500.00", None)
    ok(scheme.put("months/2021-01/cashflow", contributions=0, benefits=0))
    too_far = scheme.put("months/2021-02/cashflow", contributions=0, benefits=0)
    refused(too_far, 409, "month_out_of_order")
    refused(scheme.post("months/2020-02/dealing"), 409, "month_out_of_order")
    ok(scheme.month("2020-01", 100, 0, 100))
    assert codes(ok(scheme.get("months/2020-02"))) == ["benefits_exceed_fund"]
    refused(scheme.post("months/2020-02/dealing"), 422, "benefits_exceed_fund", "benefits")


def test_a_month_is_not_declared_on_a_forgotten_input(new_scheme):
    scheme = new_scheme(opening=RUNNING)
    ok(scheme.put("months/2020-01/valuation", market_value=1000))
    refused(scheme.post("months/2020-01/declaration"), 409, "cashflow_missing")
    scheme = new_scheme(opening=RUNNING)
    ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=0))
    refused(scheme.post("months/2020-01/declaration"), 409, "valuation_missing")


def test_an_outlier_made_by_a_later_cashflow_still_needs_confirming(new_scheme):
    scheme = new_scheme()
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    ok(scheme.put("months/2020-01/valuation", market_value=150, confirm_outlier=True))
    month = ok(scheme.put("months/2020-01/cashflow", contributions=1000, benefits=0))
    assert codes(month) == ["outlier_not_confirmed"]
    refused(scheme.post("months/2020-01/declaration"), 422, "outlier_not_confirmed")


def test_if_match_declares_those_figures_or_nothing(new_scheme):
    scheme = new_scheme()
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    stale = scheme.put("months/2020-01/valuation", market_value=101).headers["etag"]
    fresh = scheme.put("months/2020-01/valuation", market_value=102).headers["etag"]
    ok(scheme.post("months/2020-01/dealing"))
    path = "months/2020-01/declaration"
    refused(scheme.post(path, headers={"If-Match": stale}), 412, "preview_changed")
    ok(scheme.post(path, headers={"If-Match": fresh}), 201)
    ok(scheme.post(path, headers={"If-Match": fresh}), 200)
    refused(scheme.post(path, headers={"If-Match": stale}), 412, "preview_changed")


def test_a_second_key_must_declare_what_it_has_seen(service, new_scheme):
    scheme = new_scheme(second_key_declares=True)
    checker = scheme.using(service.key_for("operator"))
    refused(scheme.month("2020-01", 100, 0, 100), 403, "second_key_required")
    file = "month,contributions,benefits,market_value\n2020-01,1,0,1\n"
    refused(scheme.send("POST", "months/import", content=file), 403, "second_key_required")
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    seen = {"If-Match": scheme.put("months/2020-01/valuation", market_value=99).headers["etag"]}
    path = "months/2020-01/declaration"
    refused(scheme.post(path, headers=seen), 403, "second_key_required")
    refused(checker.post(path), 428, "preview_required")
    refused(checker.post(path, headers={"If-Match": "*"}), 428, "preview_required")
    assert ok(checker.post(path, headers=seen), 201)["declared_by"].startswith("operator")


@pytest.mark.parametrize("author", ["cashflow", "valuation"])
def test_under_two_keys_the_author_of_either_input_cannot_declare(service, new_scheme, author):
    scheme = new_scheme(second_key_declares=True)
    by = {name: scheme.using(service.key_for("operator")) for name in ("cashflow", "valuation")}
    ok(by["cashflow"].put("months/2020-01/cashflow", contributions=100, benefits=0))
    seen = {
        "If-Match": ok(by["valuation"].put("months/2020-01/valuation", market_value=99))["etag"]
    }
    refused(by[author].post("months/2020-01/declaration", seen), 403, "second_key_required")
    ok(scheme.post("months/2020-01/declaration", seen), 201)


def test_a_valuations_author_still_cannot_declare_once_another_key_confirms_it(service, new_scheme):
    scheme = new_scheme(second_key_declares=True)
    valuer, confirmer, checker = (scheme.using(service.key_for("operator")) for _ in range(3))
    # Until the cashflow is known, nothing shows that the value is an outlier.
    ok(valuer.put("months/2020-01/valuation", market_value=50))
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    preview = ok(confirmer.put("months/2020-01/valuation", market_value=50, confirm_outlier=True))
    seen = {"If-Match": preview["etag"]}
    refused(valuer.post("months/2020-01/declaration", seen), 403, "second_key_required")
    assert "outlying_market_value" in codes(
        ok(checker.post("months/2020-01/declaration", seen), 201)
    )


def test_the_buffer_is_funded_from_the_charge_once_the_waiting_years_are_over(new_scheme):
    opening = {"smoothed_value": 2_399_000, "market_value": 2_399_000, "months_elapsed": 179}
    scheme = new_scheme(opening=opening)
    months = [ok(scheme.month(month_name(n), 0, 0, 2_399_000)) for n in range(2)]
    assert [(month["charge"], month["buffer_balance"]) for month in months] == [
        ("1000.00", "0.00"),
        ("1000.00", "400.00"),
    ]


def test_a_posted_buffer_value_replaces_the_market_return(new_scheme):
    assert (
        ok(new_scheme(opening=RUNNING).month("2020-01", 0, 0, 1100))["buffer_balance"] == "110.00"
    )
    month = new_scheme(opening=RUNNING).month("2020-01", 0, 0, 1100, buffer_value="103.21")
    assert ok(month)["buffer_balance"] == "103.21"


def test_an_empty_fund_declares_nothing_and_keeps_its_buffer(new_scheme):
    scheme = new_scheme(opening=RUNNING | {"buffer_balance": 500})
    refused(scheme.month("2020-01", 0, 1400, 1), 422, "empty_fund", "market_value")
    month = ok(scheme.month("2020-01", 0, 1400, 0))
    assert (month["ratio"], month["market_return"]) == (None, None)
    assert (month["declared_return"], month["buffer_balance"]) == ("0.0000000000", "100.00")


def test_a_scheme_taken_on_carries_on_as_the_original_does(new_scheme):
    original = new_scheme(smoothing={"method": "adaptive"})
    first = ok(original.month("2020-01", 10**7, 0, 9 * 10**6, bond_yield="0.03"))
    kept = ("smoothed_value", "market_value", "buffer_balance", "expected_return")
    opening = {name: first[name] for name in kept}
    taken_on = new_scheme(start_month="2020-02", smoothing={"method": "adaptive"}, opening=opening)
    ours, theirs = (
        ok(scheme.month("2020-02", 5, 0, 9 * 10**6, bond_yield="0.01"))
        for scheme in (taken_on, original)
    )
    assert [ours[name] for name in kept] == [theirs[name] for name in kept]


@pytest.mark.parametrize(
    ("opening", "benefits", "market_value", "expected"),
    [
        ((1000, 1000, 0), 0, 1000, []),
        ((1000, 1000, 0), 0, 1300, ["outlying_market_value"]),
        ((1400, 1000, 0), 0, 1000, ["smoothed_above_market"]),
        ((1600, 1000, 0), 0, 1000, ["negative_return", "smoothed_above_market"]),
        ((1100, 1000, 500), 110, 900, []),
        ((1100, 1000, 100), 110, 900, ["buffer_low"]),
        ((1100, 1000, 5), 110, 900, ["external_support", "buffer_low"]),
    ],
)
def test_warnings(new_scheme, opening, benefits, market_value, expected):
    scheme = new_scheme(opening=dict(zip(RUNNING, opening, strict=True)))
    assert codes(ok(scheme.month("2020-01", 0, benefits, market_value))) == expected


def test_a_json_number_is_read_exactly(new_scheme):
    body = '{"contributions": 123456789012345.67, "benefits": 1.13}'
    month = ok(new_scheme().send("PUT", "months/2020-01/cashflow", content=body))
    assert Decimal(month["net_cashflow"]) == Decimal("123456789012344.54")


def test_months_come_in_pages_or_whole_as_csv(new_scheme):
    scheme = new_scheme()
    for n in range(5):
        ok(scheme.month(month_name(n), 100, 0, 100 * (n + 1)))
    ok(scheme.put("months/2020-07/cashflow", contributions=0, benefits=3))
    expected = [*map(month_name, range(5)), "2020-07"]
    assert [month["month"] for month in scheme.items("months", limit=2)] == expected
    lines = scheme.send("GET", "months?limit=2", headers={"Accept": "text/csv"}).text.splitlines()
    assert [line.split(",")[0] for line in lines] == ["\ufeffmonth", *expected]
    assert ",-3.00," in lines[-1]
    refused(scheme.get("months", cursor="nonsense"), 422, "invalid_request", "cursor")
