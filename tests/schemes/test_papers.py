"""The papers' tables, through a live scheme."""

from decimal import Decimal

import pytest

from tests.support.service import month_name, ok

FTSE_2020 = ["9.67", "27.04", "48.44", "92.79", "147.68", "210.87"]
TABLE_1 = ["0.29", "0.23", "0.13", "0.25", "0.31", "0.33"]
FALLING_2018 = ["98", "292.04", "580.20", "960.60", "1431.38", "2112.64"]
APPENDIX_2 = ["0.380", "0.365", "0.349", "0.334", "0.319", "0.391"]


def percents(months, places, field="declared_return"):
    return [f"{Decimal(str(month[field])) * 100:.{places}f}" for month in months]


def test_fagan_2022_table_1(new_scheme):
    scheme = new_scheme(smoothing={"expected_return": "0.0396"})
    months = [
        ok(scheme.month(month_name(n), 10 * (n + 1), 0, value)) for n, value in enumerate(FTSE_2020)
    ]
    assert percents(months, 2) == TABLE_1
    assert percents(months, 1, "market_return") == ["-3.3", "-8.9", "-15.1", "4.9", "3.4", "1.5"]
    assert percents(months, 0, "ratio")[2::3] == ["124", "100"]


def test_2018_appendix_2(new_scheme):
    scheme = new_scheme(smoothing={"method": "adaptive"}, buffer={"enabled": False})
    months = [
        ok(scheme.month(month_name(n), 100 * (n + 1), 0, value, bond_yield="0.02"))
        for n, value in enumerate(FALLING_2018)
    ]
    assert percents(months, 3) == APPENDIX_2
    rates = [float(month["expected_return"]) * 100 / 12 for month in months]
    assert rates == pytest.approx([0.4167, 0.4125, 0.4084, 0.4044, 0.4005, 0.3966], abs=0.0001)
    assert months[-1]["smoothed_value"] == "2120.00"


@pytest.mark.parametrize(
    ("smoothed", "buffer", "benefits", "fund", "transfer", "support", "left"),
    [
        (1400, 100, 140, "-100.00", "-40.00", "0.00", "60.00"),
        (800, 100, 80, "-100.00", "20.00", "0.00", "120.00"),
        (1400, 15, 140, "-100.00", "-40.00", "25.00", "0.00"),
    ],
)
def test_net_exit(new_scheme, smoothed, buffer, benefits, fund, transfer, support, left):
    opening = {"smoothed_value": smoothed, "market_value": 1000, "buffer_balance": buffer}
    month = ok(new_scheme(opening=opening).month("2020-01", 0, benefits, 900))
    dealing = month["fund_cashflow"], month["buffer_transfer"], month["external_support"]
    assert (*dealing, month["buffer_balance"]) == (fund, transfer, support, left)


def test_a_correction_leaves_the_past_and_mends_the_next_return(new_scheme):
    scheme = new_scheme(smoothing={"expected_return": "0.0396"})
    first = ok(scheme.month("2020-01", 1_000_000, 0, 1_100_000))
    correction = scheme.post("months/2020-01/corrections", market_value=1_000_000, reason="Typo")
    second = ok(scheme.month("2020-02", 0, 0, 1_000_000))
    assert ok(correction, 201)["smoothed_difference"] == "-1000.00"
    assert ok(scheme.get("months/2020-01")) == first
    assert (first["smoothed_value"], second["smoothed_value"]) == ("1004267.00", "1006512.00")
    assert second["market_return"] == "0.0000000000"
    assert [warning["code"] for warning in second["warnings"]] == ["correction_applied"]


def test_the_smoothing_calculator_runs_both_examples_by_default(api):
    fixed = ok(api.post("/v1/calculators/smoothing", json={}))["items"]
    adaptive = api.post("/v1/calculators/smoothing", json={"smoothing": {"method": "adaptive"}})
    assert percents(fixed, 2) == TABLE_1
    assert percents(ok(adaptive)["items"], 3) == APPENDIX_2
