import numpy as np

from tests.support.service import ok, refused, run_study


def test_fair_has_no_bias_by_age_in_a_large_pool_and_sum_at_risk_has(api):
    study = run_study(
        api, kind="survival_pool", members=10**6, other_sizes=[100], paths=1000, seed=1
    )
    result = study["result"]
    fair, tilted = (
        np.array(
            [
                each[f"{name}_bias"] / each[f"{name}_bias_standard_error"]
                for each in result["biases"]
            ]
        )
        for name in ("fair", "sum_at_risk")
    )
    # Over some 45 ages, a few pass two standard errors by chance.
    assert len(fair) > 40 and np.abs(fair).max() < 3.5 and 0.7 < np.sqrt((fair**2).mean()) < 1.3
    assert tilted[0] > 10 and tilted[35] < -10

    at_90 = result["ages"][25]
    assert at_90["pool_income"]["p50"] > 1.1 * at_90["account_income"]["p50"]
    large, small = (each["credit_rate"] for each in result["sizes"] if each["age"] == 80)
    assert small["p95"] - small["p5"] > 10 * (large["p95"] - large["p5"])
    assert "<svg" in api.get(f"/v1/studies/{study['id']}/report").text


def test_the_calculator_runs_newfields_example(api):
    path = "/v1/calculators/survival-pool"
    assert [each["mortality_credit"] for each in ok(api.post(path, json={}))["items"]] == [
        23416.33,
        39083.67,
        0,
    ]
    low = {"member": "a", "balance": 1, "q": "0.1", "allocation": "0.1"}
    refused(api.post(path, json={"members": [low]}), 422, "stake_below_floor")
