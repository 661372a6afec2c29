import re

import pytest

from tests.support.service import ok, refused, run_study

SMALL = {"paths": 200, "open_years": 40}


def studied(api, kind, **inputs):
    study = run_study(api, kind=kind, **inputs)
    report = api.get(f"/v1/studies/{study['id']}/report").text
    assert "<svg" in report and not re.search(r"\bnan\b|None", report)
    assert api.get(f"/v1/studies/{study['id']}/workbook").content.startswith(b"PK")
    return study["result"]


def test_the_papers_contribution_rate_and_cross_subsidies(api):
    found = ok(
        api.post("/v1/calculators/cdc-contribution-rate", json={"mortality_table": "soa-2386"})
    )
    assert 100 * found["contribution_rate"] == pytest.approx(4.84, abs=0.01)
    gains = ok(api.post("/v1/calculators/cdc-cross-subsidy", json={}))["items"]
    assert [100 * gains[at]["gain"] for at in (-1, 0)] == pytest.approx([-39.4, 53.0], abs=0.1)


def test_the_designs_keep_the_papers_order(api):
    medians = []
    for design in ("dc_annuity", "flat", "dynamic"):
        result = studied(api, "cdc", design=design, paths=300)
        sixtieth = result["generations"][60]
        medians.append(sixtieth["median_replacement_ratio"])
        assert (
            sixtieth["median_if_returns_are_lower"]
            < medians[-1]
            < sixtieth["median_if_returns_are_higher"]
        )
    assert medians == sorted(medians)
    assert result["assets_left"] < 1e-6 and 0 < result["cut_frequency"] < 0.3


@pytest.mark.parametrize("design", ["flat", "dynamic"])
def test_risk_neutral_values_sum_to_zero_within_their_error(api, design):
    result = studied(api, "cdc_cross_subsidies", design=design, paths=2000, open_years=20)
    first = result["generations"][0]
    assert abs(result["total_value"]) < 3 * result["total_value_standard_error"]
    assert design == "dynamic" or first["value"] > 5 * first["value_standard_error"]


def test_calibration_gives_coefficients_that_a_plan_takes(api):
    result = studied(api, "cdc_calibration", scenarios=12, **SMALL)
    assert result["formula_r_squared"] > 0.98
    youngest, *_, oldest = result["ages"]
    assert youngest["formula_h_duration"] > oldest["formula_h_duration"] > 0
    assert youngest["value"] > youngest["nominal_benefit"] > 0
    terms = {
        "start_month": "2020-01",
        "design": "calibrated",
        "coefficients": result["coefficients"],
    }
    ok(api.put("/v1/cdc-plans/calibrated", json=terms))


def test_the_search_finds_the_rate_that_meets_its_target(api):
    result = studied(api, "cdc_contribution_search", target_indexation=0.01, **SMALL)
    assert result["median_real_increase"] == pytest.approx(0.01, abs=3e-4)
    certain = studied(api, "cdc_contribution_search", economy="constant", paths=1)
    assert certain["contribution_rate"] == pytest.approx(certain["steady_state_rate"], rel=0.01)


def test_the_comparison_covers_every_design(api):
    designs = {
        each["design"]: each
        for each in studied(api, "comparison", generation=39, **SMALL)["designs"]
    }
    assert len(designs) == 9
    assert all(0.05 < each["income"]["p5"] < each["income"]["p50"] < 1 for each in designs.values())
    assert designs["dc_annuity"]["worst_change"]["p5"] == pytest.approx(0, abs=1e-9)
    leaving = {name for name, each in designs.items() if each["bequest"]["p50"]}
    assert leaving == {"smoothed", "survival_pool", "lifestyle"}


def test_a_floor_above_the_cap_is_refused(api):
    refused(api.post("/v1/studies", json={"kind": "cdc", "floor": 0.06}), 422, "floor_above_cap")
