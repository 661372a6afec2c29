"""Schemes that post totals."""

from tests.support.every_record.steps import send_retried
from tests.support.service import Scheme, ok


def totals(api, keys):
    """Reviews, corrections and net exits. May is dealt, and June is posted ahead."""
    scheme = Scheme(api, "/v1/schemes/totals")
    opening = {"smoothed_value": 1_200_000, "market_value": 1_000_000, "buffer_balance": 60_000}
    ok(scheme.put(start_month="2020-01", opening=opening | {"months_elapsed": 299}))
    ok(send_retried(api, "a-review"))
    ok(scheme.post("reviews", effective_month="2020-04", market_weight="0.015"))
    ok(scheme.month("2020-01", 10_000, 2000, 1_020_000))
    ok(send_retried(api, "a-correction"))

    ok(scheme.put("months/2020-02/cashflow", contributions=10_000, benefits=13_000))
    ok(scheme.post("months/2020-02/dealing"))
    ok(scheme.delete("months/2020-02/dealing"))
    ok(scheme.put("months/2020-02/cashflow", contributions=10_000, benefits=130_000))
    ok(send_retried(api, "a-dealing"))
    ok(scheme.post("months/2020-01/corrections", market_value=1_016_000, reason="Once dealt"))
    ok(scheme.put("months/2020-02/valuation", market_value=900_000, buffer_value="41000.55"))
    ok(send_retried(api, "a-declaration"))

    ok(scheme.month("2020-03", 5000, 0, 500_000, confirm_outlier=True))
    ok(scheme.month("2020-04", 0, 100_000, 480_000))  # more than the buffer can meet

    ok(scheme.post("months/2020-04/corrections", market_value=470_000, reason="Before dealing"))
    ok(scheme.using(keys["payroll"]).put("months/2020-05/cashflow", contributions=8000, benefits=0))
    ok(scheme.post("months/2020-05/dealing"))
    ok(scheme.post("months/2020-02/corrections", market_value=905_000, reason="Tar éis déileála"))
    ok(scheme.post("reviews", effective_month="2020-06", fail_safe_rise="0.001", reason="Cúltaca"))
    ok(scheme.post("reviews", effective_month="2021-06", lif_years=12, lif_deduction="0.03"))
    ok(scheme.put("months/2020-06/cashflow", contributions=9000, benefits=1000))
    ok(scheme.using(keys["valuer"]).put("months/2020-06/valuation", market_value=510_000))


def adaptive(api, keys):
    """March is open, with its cashflow and its valuation posted."""
    scheme = Scheme(api, "/v1/schemes/adaptive")
    ok(scheme.put(start_month="2020-01", currency="GBP", smoothing={"method": "adaptive"}))
    ok(send_retried(api, "a-file-of-months"))
    ok(scheme.put("months/2020-03/cashflow", contributions=1000, benefits=50))
    ok(scheme.put("months/2020-03/valuation", market_value=2900, bond_yield="0.011"))


def guarded(api, keys):
    """Every guard and safeguard is on, and valuations are quarterly. May, a carried month, is dealt."""
    scheme = Scheme(api, "/v1/schemes/guarded")
    safeguards = {
        "stressed_weight": {"above_ratio": "1.2", "market_weight": "0.05"},
        "ratio_cap": "1.5",
        "fund_pays_shortfall": True,
    }
    opening = {"smoothed_value": 1_000_000, "market_value": 1_000_000, "buffer_balance": 100}
    terms = {"safeguards": safeguards, "valuation_every_months": 3, "calendar_guard": True}
    ok(scheme.put(start_month="2020-02", opening=opening, **terms))
    ok(scheme.put("months/2020-02", contributions=1000, benefits=0))
    ok(scheme.month("2020-03", 1000, 0, 600_000, confirm_outlier=True))
    ok(scheme.put("months/2020-04", contributions=0, benefits=30_000))
    guards = {"second_key_deals": True, "second_key_declares": True}
    ok(scheme.post("reviews", effective_month="2020-05", safeguards={"ratio_cap": "1.4"}, **guards))
    posted = scheme.using(keys["payroll"]).put(
        "months/2020-05/cashflow", contributions=0, benefits=9
    )
    ok(
        scheme.using(keys["checker"]).post(
            "months/2020-05/dealing", {"If-Match": ok(posted)["etag"]}
        )
    )
