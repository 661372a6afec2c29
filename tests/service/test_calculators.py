import pytest

from tests.support.service import month_name, ok, refused


def test_the_lif_calculator_runs_table_4_by_default(api):
    result = ok(api.post("/v1/calculators/lif", json={}))
    year_15 = result["items"][14]
    assert (year_15["age"], round(year_15["payout"], 2), year_15["balance"]) == (89, 13.42, 0)
    assert round(year_15["protection_fund"]) == 42_964
    assert 0.024 < result["break_even_deduction"] < 0.0245


@pytest.mark.parametrize("method", ["fixed", "adaptive"])
def test_the_smoothing_calculator_agrees_with_a_live_scheme(api, new_scheme, method):
    cashflows, returns = [9e8, 5e8, -2e8, -3e8, 1e8], [0.1, -0.3, 0.02, 0.25, -0.04]
    terms = {"smoothing": {"method": method}}
    yields = {"bond_yield": 0.03} if method == "adaptive" else {}
    body = terms | yields | {"cashflows": cashflows, "market_returns": returns}
    scheme = new_scheme(**terms)
    for n, model in enumerate(ok(api.post("/v1/calculators/smoothing", json=body))["items"]):
        cash = max(model["cashflow"], 0), max(-model["cashflow"], 0)
        live = ok(scheme.month(month_name(n), *cash, f"{model['market_value']:.2f}", **yields))
        assert float(live["market_return"]) == pytest.approx(returns[n], abs=1e-9)
        assert float(live["declared_return"]) == pytest.approx(model["declared_return"], abs=1e-10)
        assert float(live["buffer_transfer"]) == pytest.approx(model["buffer_transfer"], abs=0.1)


@pytest.mark.parametrize(
    ("name", "body", "code"),
    [
        ("smoothing", {"cashflows": [1, 2], "market_returns": [0]}, "invalid_request"),
        ("smoothing", {"cashflows": [1], "market_returns": [True]}, "invalid_request"),
        ("smoothing", {"cashflows": [1, -5], "market_returns": [0, 0]}, "benefits_exceed_fund"),
        ("smoothing", {"cashflows": [1] * 400, "market_returns": [9] * 400}, "figure_out_of_range"),
        ("lif", {"survivors": [10, 11]}, "invalid_request"),
        ("lif", {"gross_return": 4.5}, "invalid_request"),
    ],
)
def test_bad_input(api, name, body, code):
    refused(api.post(f"/v1/calculators/{name}", json=body), 422, code)


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("text/csv", "text/csv"),
        ("text/csv;q=0.1", "text/csv"),
        ("text/csv;q=0", "application/json"),
        ("text/csv;q=0.5, application/json;q=0", "text/csv"),
        ("text/csv;q=0.5, application/json;q=0.45", "text/csv"),
        ("text/csv;q=1.0, application/json", "application/json"),
        ("text/csv;q=high", "text/csv"),
        ("*/*", "application/json"),
    ],
)
def test_a_list_comes_as_csv_only_if_that_is_preferred(api, accept, media_type):
    reply = api.post("/v1/calculators/lif", json={}, headers={"Accept": accept})
    assert reply.headers["content-type"].startswith(media_type)
