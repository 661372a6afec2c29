"""The papers' backtests. They need the real series, and skip without them."""

import random

import pytest

from tests.support.service import month_name, ok, run_study, unique

PAPER = {"kind": "backtest", "returns_are_net": True}


@pytest.fixture(scope="module")
def backtest(api, real_data):
    for name in ("uk", "japan"):
        file = (real_data / "markets" / f"{name}_total_return.csv").read_bytes()
        ok(api.put(f"/v1/market-series/{name}", content=file))

    def run(start, series="uk", p="0.01", **inputs):
        smoothing = {"smoothing": {"market_weight": p, "expected_return": "0.0396"}}
        return run_study(api, **PAPER | smoothing | inputs, series=series, start_month=start)[
            "result"
        ]

    return run


def percents(rates, places=2):
    return [round(100 * rate, places) for rate in rates]


def test_from_1990_every_month_is_positive_and_the_ratio_peaks_in_january_2003(backtest):
    result = backtest("1990-01")
    assert result["lowest_monthly_return"] > 0
    assert (round(result["peak_ratio"], 3), result["peak_ratio_month"]) == (1.424, "2003-01")
    assert percents([backtest("1990-01", p="0.015")["lowest_monthly_return"]]) == [-0.15]


def test_table_3(backtest):
    years = backtest("1986-01", months=60, starts="every_year")["scheme_years"]
    assert percents(year["lowest"] for year in years) == [3.01, 2.40, 2.09, 1.77, 1.61]
    assert percents(year["highest"] for year in years) == [4.97, 5.87, 5.93, 6.49, 7.14]
    assert [int(year["lowest_start_month"][:4]) for year in years] == [2008, 2007, 2000, 1999, 1998]
    assert [int(year["highest_start_month"][:4]) for year in years] == [
        2009,
        1986,
        1991,
        1994,
        1994,
    ]


def test_table_2_needs_a_weight_of_one_and_a_half_percent(backtest):
    result = backtest("2000-01", p="0.015", months=72)
    assert percents(result["annual_returns"]) == [3.80, 2.39, 1.21, 2.10, 4.66, 6.65]
    assert percents([result["peak_ratio"], result["final_ratio"]], 1) == [139.9, 83.1]


def test_japan_from_1990(backtest):
    result = backtest("1990-01", "japan", months=360)
    worst = min(result["annual_returns"])
    assert percents([worst, result["annualised_return"]]) == [-0.67, 2.99]
    assert (round(result["peak_ratio"], 3), 1990 + result["annual_returns"].index(worst)) == (
        1.926,
        2009,
    )


@pytest.mark.parametrize("bond_yield", [0.02, 0.04, 0.06])
def test_the_2018_single_investment_is_close_to_the_paper_at_any_steady_yield(backtest, bond_yield):
    inputs = {
        "smoothing": {"method": "adaptive"},
        "cashflow": {"shape": "explicit", "amounts": [1]},
    }
    result = backtest("1986-01", bond_yield=bond_yield, **inputs)
    assert abs(result["negative_months"] - 2) <= 1
    assert result["lowest_monthly_return"] == pytest.approx(-0.001, abs=0.001)


@pytest.mark.parametrize("method", ["fixed", "adaptive"])
def test_a_backtest_agrees_with_a_live_scheme_fed_the_same_history(api, new_scheme, method):
    chance, name = random.Random(8), unique("series")
    rows = [f"{month_name(n)},{chance.gauss(0, 0.06):.6f}" for n in range(96)]
    ok(api.put(f"/v1/market-series/{name}", content="\n".join(["month,return", *rows])))
    terms = {"smoothing": {"method": method}, "buffer": {"funding_after_years": 2}}
    amounts, yields = [1e8] * 40 + [-3e7] * 56, [chance.randint(0, 60) / 1000 for _ in rows]
    cashflow = {"shape": "explicit", "amounts": amounts}
    study = run_study(
        api, kind="backtest", series=name, cashflow=cashflow, bond_yield=yields, **terms
    )
    modelled = study["result"]["months"]

    lines = [
        f"{m['month']},{max(cash, 0):.2f},{max(-cash, 0):.2f},{m['market_value']:.2f},{bond_yield}"
        for m, cash, bond_yield in zip(modelled, amounts, yields, strict=True)
    ]
    file = "\n".join(["month,contributions,benefits,market_value,bond_yield", *lines])
    live = ok(new_scheme(**terms).send("POST", "months/import", content=file))["items"]
    for field, tolerance in [
        ("market_return", 1e-8),
        ("declared_return", 1e-10),
        *(
            (name, 5)
            for name in ("smoothed_value", "buffer_transfer", "external_support", "buffer_balance")
        ),
    ]:
        assert [float(m[field]) for m in live] == pytest.approx(
            [m[field] for m in modelled], abs=tolerance
        )
    assert any(month["buffer_transfer"] for month in modelled)
