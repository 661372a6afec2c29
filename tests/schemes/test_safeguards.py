"""Safeguards and quarterly valuation in a live scheme, and their agreement with a backtest."""

from fractions import Fraction

import pytest

from tests.support.service import Ledger, month_name, ok, refused, run_study, unique
from tests.support.working import calculate

STRESSED = {"stressed_weight": {"above_ratio": "1.3", "market_weight": "0.05"}}
CAPPED, FUND_PAYS = {"ratio_cap": "1.4"}, {"fund_pays_shortfall": True}
QUARTERLY = {"valuation_every_months": 3}
EVERYTHING = {"safeguards": STRESSED | CAPPED | FUND_PAYS} | QUARTERLY
# i is 0.5% a month, and both values open at 1,000.
SIMPLE = {
    "smoothing": {"expected_return": "0.06"},
    "opening": {"smoothed_value": 1000, "market_value": 1000},
}
RETURNS = [0.02, -0.1, 0.01, -0.25, -0.15, 0.03, -0.1, 0.05, -0.12, 0.2, 0.2, 0.1, 0.03, -0.02]
CASH = [1e8, 2e7, 0, 1e6, -5e6, -5e6, 0, -8e6, -1e7, 3e6, -1e7, -1e7, -1e6, 0]


def codes(month):
    return [each["code"] for each in month["warnings"]]


def verifies(scheme):
    return ok(scheme.get("verification"))["ok"]


@pytest.fixture(scope="module")
def series(api):
    rows = [f"{month_name(n + 1)},{rate}" for n, rate in enumerate(RETURNS)]
    name = unique("crash")
    ok(api.put(f"/v1/market-series/{name}", content="\n".join(["month,return", *rows])))
    return name


@pytest.mark.parametrize(
    ("terms", "acting"),
    [
        ({"safeguards": STRESSED}, {"stressed_weight_applied"}),
        ({"safeguards": CAPPED}, {"ratio_cap_applied"}),
        ({"safeguards": FUND_PAYS}, {"fund_paid_shortfall"}),
        (QUARTERLY, {"market_value_carried"}),
        (EVERYTHING, {"stressed_weight_applied", "ratio_cap_applied", "fund_paid_shortfall"}),
    ],
)
def test_a_backtest_and_a_live_scheme_agree_and_the_working_adds_up(
    api, new_scheme, series, terms, acting
):
    terms = terms | {"buffer": {"funding_after_years": 0}}
    cashflow = {"shape": "explicit", "amounts": CASH}
    backtest = run_study(api, kind="backtest", series=series, cashflow=cashflow, **terms)
    scheme, assets, seen = new_scheme(start_month="2020-02", **terms), 0, set()
    for expected, cash, rate in zip(backtest["result"]["months"], CASH, RETURNS, strict=True):
        path, flows = f"months/{expected['month']}", (max(cash, 0), max(-cash, 0))
        dealt = ok(scheme.put(f"{path}/cashflow", contributions=flows[0], benefits=flows[1]))
        assets = (assets + float(dealt["fund_cashflow"])) * (1 + rate) * (1 - 0.005 / 12)
        if not dealt["market_value_is_carried"]:
            ok(scheme.put(f"{path}/valuation", market_value=f"{assets:.2f}", confirm_outlier=True))
        live = ok(scheme.post(f"{path}/declaration"), 201)
        seen |= set(codes(live))
        assert float(live["declared_return"]) == pytest.approx(
            expected["declared_return"], abs=1e-9
        )
        for name in expected.keys() - {"month", "declared_return", "market_return", "ratio"}:
            assert float(live[name]) == pytest.approx(expected[name], abs=0.2), name
        for term in ok(scheme.get(f"{path}/explanation"))["terms"]:
            if term["working"]:
                assert abs(calculate(term["working"]) - Fraction(term["value"])) < 1e-10, term
    assert acting <= seen and verifies(scheme)


@pytest.mark.parametrize(
    ("safeguards", "market_value", "declared", "words"),
    [
        (STRESSED, "800", "0.00295", None),  # 0.01 × 0.8 + 0.99 × 1.005 − 1
        (STRESSED, "700", "-0.01025", "stressed weight of 5.00%"),  # 0.05 × 0.7 + 0.95 × 1.005 − 1
        (CAPPED, "720", "0.00215", None),
        (CAPPED, "700", "-0.02", "capped at 140.00%"),
        # The cap allows −0.02999999993, which is rounded down and not to the nearest.
        ({"ratio_cap": "1.3857142858"}, "700", "-0.03", "capped"),
    ],
)
def test_each_rule_acts_only_past_its_level_and_says_so(
    new_scheme, safeguards, market_value, declared, words
):
    scheme = new_scheme(safeguards=safeguards, **SIMPLE)
    month = ok(scheme.month("2020-01", 0, 0, market_value))
    assert Fraction(month["declared_return"]) == Fraction(declared)
    assert any(code.endswith("_applied") for code in codes(month)) == bool(words)
    assert (words or "") in ok(scheme.get("months/2020-01/explanation"))["summary"]


@pytest.mark.parametrize(
    ("benefits", "fund", "from_fund", "support"), [(140, -130, 30, 0), (1330, -1000, 50, 320)]
)
def test_support_begins_only_when_the_fund_is_empty(new_scheme, benefits, fund, from_fund, support):
    opening = {"smoothed_value": 1400, "market_value": 1000, "buffer_balance": 10}
    scheme = new_scheme(safeguards=FUND_PAYS, opening=opening)
    month = ok(scheme.put("months/2020-01/cashflow", contributions=0, benefits=benefits))
    names = ("fund_cashflow", "shortfall_from_fund", "external_support")
    assert [float(month[name]) for name in names] == [fund, from_fund, support]


@pytest.mark.parametrize("terms", [{"safeguards": STRESSED}, {"safeguards": CAPPED}, EVERYTHING])
@pytest.mark.parametrize(("wrong", "right"), [(1000, 650), (650, 1000)])
def test_a_correction_ends_where_the_right_value_would_have(new_scheme, terms, wrong, right):
    """The error changes whether a safeguard acts, both in its own month and in the one that mends it."""

    def run(first, restated=None):
        scheme = new_scheme(start_month="2020-03", **SIMPLE, **terms)
        for n, value in enumerate([first, 765, 765, 765]):
            is_carried = "valuation_every_months" in terms and n in (1, 2)
            month = ok(scheme.month(month_name(n + 2), 0, 0, None if is_carried else value))
            if n == 0 and restated:
                body = {"market_value": restated, "reason": "A late price"}
                ok(scheme.post("months/2020-03/corrections", **body))
        assert verifies(scheme)
        return float(month["smoothed_value"])

    assert run(wrong, right) == pytest.approx(run(right), abs=0.011)
    assert abs(run(wrong) - run(right)) > 1


def test_a_review_changes_only_the_safeguards_that_it_names(api, new_scheme):
    scheme = new_scheme(safeguards=STRESSED, **SIMPLE)
    first = ok(scheme.post("reviews", effective_month="2020-02", safeguards=CAPPED), 201)
    assert first["safeguards"] == {"ratio_cap": "1.4000000000"}
    off = {"stressed_weight": None, "ratio_cap": None}
    ok(scheme.post("reviews", effective_month="2020-03", safeguards=off, **QUARTERLY), 201)
    refused(
        scheme.post("reviews", effective_month="2020-04", safeguards={}), 422, "invalid_request"
    )

    months = [ok(scheme.month("2020-01", 0, 0, 650))]
    in_force = ok(scheme.get())["in_force"]["safeguards"]
    assert in_force["stressed_weight"] and in_force["ratio_cap"]
    still = {"market": {"model": "lognormal", "median_return": 0, "volatility": 0}}
    study = run_study(
        api, kind="simulation", scheme=scheme.name, paths=1, years=1, returns_are_net=True, **still
    )
    for n in range(1, 13):
        months.append(ok(scheme.month(month_name(n), 0, 0, 650 if n % 3 == 2 or n == 1 else None)))
    acted = [[code for code in codes(each) if code.endswith("_applied")] for each in months[:3]]
    assert acted == [
        ["stressed_weight_applied"],
        ["stressed_weight_applied", "ratio_cap_applied"],
        [],
    ]
    ratio = study["result"]["years"][0]["ratio"]["p50"]
    assert ratio == pytest.approx(float(months[-1]["ratio"]), abs=1e-4) and verifies(scheme)


def test_between_quarters_the_value_is_carried_and_none_is_taken(new_scheme):
    scheme = new_scheme(**QUARTERLY, **SIMPLE)
    refused(scheme.month("2020-01", 0, 0, 900), 422, "valuation_not_due", "market_value")
    january = ok(scheme.month("2020-01", 200, 0, None), 201)
    assert (january["market_value"], float(january["declared_return"])) == ("1206.00", 0.005)
    assert ok(scheme.month("2020-01", 200, 0, None), 200) == january
    correction = scheme.post("months/2020-01/corrections", market_value=1100, reason="No price")
    refused(correction, 422, "valuation_not_due")
    refused(scheme.put("months/2020-03/valuation"), 422, "invalid_request", "market_value")

    rows = "month,contributions,benefits,market_value\n2020-02,0,0,\n2020-03,0,0,1000"
    march = ok(scheme.send("POST", "months/import", content=rows))["items"][-1]
    weight = 1 - 0.99**3
    expected = weight * 1000 / 1212.03 + (1 - weight) * 1.005 - 1
    assert float(march["declared_return"]) == pytest.approx(expected, abs=1e-10)


def test_an_adaptive_scheme_still_takes_a_bond_yield_between_quarters(new_scheme):
    scheme = new_scheme(smoothing={"method": "adaptive"}, **QUARTERLY)
    ok(scheme.put("months/2020-01/cashflow", contributions=1000, benefits=0))
    refused(scheme.post("months/2020-01/declaration"), 409, "valuation_missing")
    ok(scheme.put("months/2020-01/valuation", bond_yield="0.03"))
    assert ok(scheme.post("months/2020-01/declaration"))["market_value"] == "1005.00"


def test_a_ledger_is_not_wound_up_on_a_carried_value(api):
    ledger = Ledger.create(api, **QUARTERLY).with_members("a")
    ok(ledger.payroll("2020-01", {"a": 3000}))
    ok(ledger.post("months/2020-01/declaration"), 201)
    refused(ledger.send("POST", "wind-up", json={}), 409, "valuation_missing")
