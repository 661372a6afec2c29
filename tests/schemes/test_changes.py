"""Reviews and corrections."""

import pytest

from tests.support.service import month_name, ok, refused, unique

FUND = {"smoothed_value": 1000, "market_value": 1000, "buffer_balance": 500}


def test_a_review_changes_the_terms_from_its_month_on(new_scheme):
    scheme = new_scheme(opening=FUND)
    ok(scheme.post("reviews", effective_month="2020-02", expected_return="0.045"), 201)
    rates = [ok(scheme.month(month_name(n), 0, 0, 1000))["expected_return"] for n in range(3)]
    assert rates == ["0.0400000000", "0.0450000000", "0.0450000000"]
    assert ok(scheme.get())["in_force"]["expected_return"] == "0.0450000000"
    assert ok(scheme.get("verification"))["ok"]


@pytest.mark.parametrize(
    ("month", "change", "code"),
    [
        ("2023-01", {"expected_return": "0.0501"}, "review_too_large"),
        ("2022-12", {"expected_return": "0.046"}, "review_too_soon"),
        ("2021-02", {"expected_return": "0.041"}, "review_too_soon"),
        ("2021-01", {"expected_return": "0.035"}, "review_too_large"),
        ("2044-12", {"market_weight": "0.015"}, "review_too_soon"),
        ("2023-01", {"buffer_margin": "0.006"}, "margin_above_charge"),
        ("2023-01", {"management_charge": "0.001"}, "margin_above_charge"),
        ("2023-01", {}, "invalid_request"),
    ],
)
def test_a_review_stays_within_the_limits(new_scheme, month, change, code):
    scheme = new_scheme()
    ok(scheme.post("reviews", effective_month="2022-01", expected_return="0.045"))
    refused(scheme.post("reviews", effective_month=month, **change), 422, code)
    assert len(scheme.items("reviews")) == 1


def test_the_market_weight_may_change_when_the_scheme_is_25(new_scheme):
    scheme = new_scheme(opening=FUND | {"months_elapsed": 299})
    ok(scheme.post("reviews", effective_month="2020-02", market_weight="0.015"), 201)


def test_a_review_cannot_reach_a_month_whose_result_is_known(new_scheme):
    scheme = new_scheme(opening=FUND)
    ok(scheme.month("2020-01", 0, 0, 1000))
    ok(scheme.put("months/2020-02/valuation", market_value=900))
    for month in ("2020-01", "2020-02"):
        response = scheme.post("reviews", effective_month=month, lif_deduction="0.02")
        refused(response, 409, "review_not_in_future", "effective_month")


def test_adaptive_smoothing_allows_no_review_of_itself(new_scheme):
    scheme = new_scheme(smoothing={"method": "adaptive"})
    response = scheme.post("reviews", effective_month="2050-01", market_weight="0.01")
    refused(response, 422, "review_not_allowed", "market_weight")
    ok(scheme.post("reviews", effective_month="2050-01", lif_deduction="0.027"))


def test_the_fail_safe_raises_charge_and_margin_alike_and_only_once(new_scheme):
    scheme = new_scheme()
    rise = {"effective_month": "2021-01", "fail_safe_rise": "0.0005"}
    review = ok(scheme.post("reviews", **rise), 201)
    assert (review["management_charge"], review["buffer_margin"]) == (
        "0.0055000000",
        "0.0025000000",
    )
    assert ok(scheme.post("reviews", **rise), 200) == review


def test_a_fail_safe_rise_is_mended_not_stacked_and_rides_on_earlier_reviews(new_scheme):
    scheme = new_scheme(opening=FUND)
    for rise in ("0.001", "0.002", "0.001"):
        ok(scheme.post("reviews", effective_month="2020-02", fail_safe_rise=rise), 201)
    ok(scheme.post("reviews", effective_month="2020-01", management_charge="0.009"))
    ok(scheme.month("2020-01", 0, 0, 1000))
    terms = ok(scheme.get())["in_force"]
    assert (terms["management_charge"], terms["buffer_margin"]) == ("0.0100000000", "0.0030000000")


def test_a_valuation_posted_far_ahead_does_not_hold_up_reviews(new_scheme):
    scheme = new_scheme()
    ok(scheme.put("months/2021-01/valuation", market_value=1))
    ok(scheme.post("reviews", effective_month="2020-06", lif_years=10), 201)


def test_whoever_corrects_cannot_also_be_the_second_key(service, new_scheme):
    scheme = new_scheme(opening=FUND, second_key_declares=True)
    checker = scheme.using(service.key_for("operator"))

    def declare(month):
        ok(scheme.put(f"months/{month}/cashflow", contributions=0, benefits=0))
        etag = ok(scheme.put(f"months/{month}/valuation", market_value=1000))["etag"]
        return checker.post(f"months/{month}/declaration", {"If-Match": etag})

    ok(declare("2020-01"))
    ok(checker.post("months/2020-01/corrections", market_value=1390, reason="Unseen"))
    refused(declare("2020-02"), 403, "second_key_required")


def test_a_mistaken_review_is_mended_by_another_for_the_same_month(new_scheme):
    scheme = new_scheme(opening=FUND)
    for rate in ("0.045", "0.035", "0.045"):
        ok(scheme.post("reviews", effective_month="2020-01", expected_return=rate), 201)
    assert ok(scheme.month("2020-01", 0, 0, 1000))["expected_return"] == "0.0450000000"


@pytest.mark.parametrize(("dealt_first", "fund_cashflow"), [(False, "-80.00"), (True, "-100.00")])
def test_a_restated_value_opens_the_next_month_unless_it_is_dealt(
    new_scheme, dealt_first, fund_cashflow
):
    scheme = new_scheme(opening=FUND, smoothing={"expected_return": 0})
    ok(scheme.month("2020-01", 0, 0, 1000))
    ok(scheme.put("months/2020-02/cashflow", contributions=0, benefits=100))
    if dealt_first:
        ok(scheme.post("months/2020-02/dealing"))
    ok(scheme.post("months/2020-01/corrections", market_value=800, reason="Wrong file"))
    assert ok(scheme.month("2020-02", 0, 100, 750))["fund_cashflow"] == fund_cashflow
    assert ok(scheme.get("verification"))["ok"]


def test_corrections_put_the_fund_where_the_right_values_would_have(new_scheme):
    right, wrong = new_scheme(), new_scheme()
    for n, (value, error) in enumerate([(990, 50), (2100, 0), (2900, -120), (4100, 0), (5000, 0)]):
        ok(right.month(month_name(n), 1000, 0, value))
        ok(wrong.month(month_name(n), 1000, 0, value + error))
        if n == 1:
            ok(wrong.post("months/2020-01/corrections", market_value=990, reason="First"))
    ok(wrong.post("months/2020-03/corrections", market_value=2900, reason="Second"))
    ours, theirs = (ok(each.month("2020-06", 0, 0, 5100)) for each in (wrong, right))
    assert float(ours["smoothed_value"]) == pytest.approx(
        float(theirs["smoothed_value"]), abs=0.011
    )


def test_an_idempotency_key_gives_the_first_result_and_guards_its_content(new_scheme):
    scheme, key = new_scheme(opening=FUND), {"Idempotency-Key": unique("key")}
    ok(scheme.month("2020-01", 0, 0, 1000))
    path = "months/2020-01/corrections"
    refused(scheme.post(path, key, market_value=1, reason="A"), 422, "outlier_not_confirmed")
    first = ok(scheme.post(path, key, market_value=990, reason="A"), 201)
    ok(scheme.post(path, market_value=980, reason="B"), 201)
    assert ok(scheme.post(path, key, reason="A", market_value=990), 201) == first
    refused(scheme.post(path, key, market_value=970, reason="A"), 409, "idempotency_key_reused")
    assert [each["market_value"] for each in scheme.items("corrections")] == ["990.00", "980.00"]


def test_a_reason_cannot_become_a_spreadsheet_formula(new_scheme):
    scheme = new_scheme(opening=FUND)
    ok(scheme.month("2020-01", 0, 0, 1000))
    ok(scheme.post("months/2020-01/corrections", market_value=990, reason="=1+1"))
    export = scheme.send("GET", "corrections", headers={"Accept": "text/csv"}).text
    assert ",'=1+1,-0.10," in export
