import pytest

from tests.support.service import ok, refused


def calculate(api, name, **given):
    return ok(api.post(f"/v1/calculators/{name}", json=given))


def test_the_comparison_with_nest_matches_the_printed_table(api):
    found = calculate(api, "pension-comparison")
    printed = {
        "lifestyle": [51.2, 114.6, 188.2, 273.8, 373.1, 488.6, 622.6, 756.8, 846.7, 39.3],
        "smoothed": [56.1, 121.3, 197.0, 285.0, 387.2, 505.9, 643.8, 804.0, 990.1, 62.0],
    }
    for name, percents in printed.items():
        ours = [each["fund"] for each in found[name]["funds"][4:45:5]] + [found[name]["pension"]]
        assert [round(100 * each, 1) for each in ours] == percents
        assert found[name]["funds"][-1]["fund"] == pytest.approx(0, abs=1e-9)
    assert found["uplift_before_retirement"] == pytest.approx(990.1 / 846.7 - 1, abs=1e-3)
    assert found["uplift"] == pytest.approx(62.0 / 39.3 - 1, abs=3e-3)
    refused(
        api.post("/v1/calculators/pension-comparison", json={"entry_age": 70}),
        422,
        "invalid_request",
    )


@pytest.mark.parametrize(
    ("premium", "checked", "printed"),
    [(0.04, [70.6, 49.3, 34.4], [70, 50, 33]), (0.03, [53.2, 39.3, 28.9], [52, 39, 28])],
)
def test_added_value_is_within_two_points_of_the_paper(api, premium, checked, printed):
    found = [
        calculate(api, "added-value", years=years, equity_premium=premium) for years in (45, 22, 5)
    ]
    percents = [round(100 * each["added_value"], 1) for each in found]
    assert percents == checked == pytest.approx(printed, abs=2)
    sources = [value for name, value in found[0].items() if name.startswith("from_")]
    assert sum(sources) == pytest.approx(found[0]["added_value"]) and min(sources) > 0
    ratios = [each["break_even_ratio"] for each in found[0]["items"]]
    assert ratios == sorted(ratios, reverse=True) and ratios[-1] > 1


def test_longer_lives_need_a_larger_lif_deduction(api):
    usual, longer = (
        calculate(api, "lif", mortality_table={"scaling": scaling})["break_even_deduction"]
        for scaling in (1, 0.8)
    )
    assert 0.02 < usual < longer
    at_break_even = calculate(api, "lif", mortality_table="fagan-2022", deduction=usual)
    assert at_break_even["items"][-1]["protection_fund"] == pytest.approx(0, abs=0.01)
