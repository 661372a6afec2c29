import io
import re
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from tests.support.service import (
    ADMIN_KEY,
    Ledger,
    month_name,
    ok,
    refused,
    run_command,
    run_study,
    unique,
)

SMALL = {"kind": "simulation", "paths": 300, "years": 30}
POPULATION = {"shape": "population"}
NO_SEARCH = {"levers": {}, "target": 0.5}


@pytest.fixture(scope="module")
def series(api):
    name = unique("series")
    rows = [
        f"{month_name(n)},{(n * 7 % 11 - 4.5) / (40 if n % 30 < 6 else 150):.4f}"
        for n in range(120)
    ]
    ok(api.put(f"/v1/market-series/{name}", content="\n".join(["month,return", *rows])))
    return name


def test_a_simulation_repeats_from_its_seed_and_its_recorded_inputs(api):
    first = run_study(api, **SMALL, seed=7)
    assert run_study(api, **first["inputs"])["result"] == first["result"]
    assert run_study(api, **SMALL, seed=8)["result"] != first["result"]
    share = first["result"]["probability_negative_month"]
    error = first["result"]["probability_negative_month_standard_error"]
    assert error == pytest.approx((share * (1 - share) / 300) ** 0.5) and 0 < share < 1
    assert len(first["result"]["years"]) == 30


@pytest.mark.parametrize("model", ["bootstrap", "regimes", "mean_reverting"])
def test_each_market_model_runs_at_the_median_asked_for(api, series, model):
    market = {"model": model, "median_return": 0.07} | (
        {} if model == "mean_reverting" else {"series": series}
    )
    result = run_study(api, **SMALL, market=market, cashflow=POPULATION)["result"]
    assert result["market"]["median_return"] == pytest.approx(0.07, abs=0.01)
    assert result["largest_imbalance"] < 1e-9


def test_a_users_own_scenarios_are_run_as_they_stand(api):
    name = unique("set")
    rows = [
        f"{path},{month},{rate}" for month in range(1, 25) for path, rate in ((1, 0.01), (2, -0.01))
    ]
    stored = ok(
        api.put(f"/v1/scenario-sets/{name}", content="\n".join(["Scenario,Month,Return", *rows]))
    )
    assert (stored["paths"], stored["months"]) == (2, 24)
    inputs = {
        "kind": "simulation",
        "market": {"model": "scenarios", "scenario_set": name},
        "years": 2,
    }
    inputs |= {"smoothing": {"market_weight": 1}, "returns_are_net": True}
    result = run_study(api, **inputs, paths=2)["result"]
    assert result["years"][1]["declared_return"]["mean"] == pytest.approx(
        (1.01**12 + 0.99**12) / 2 - 1
    )
    refused(api.post("/v1/studies", json=inputs | {"paths": 3}), 422, "series_too_short", "paths")
    gap = api.put(f"/v1/scenario-sets/{name}", content="\n".join(["path,month,return", *rows[1:]]))
    refused(gap, 422, "invalid_file")


def test_a_sweep_uses_common_random_numbers(api):
    grid = {"market_weight": [0.005, 0.01, 0.03], "expected_return": [0.04]}
    cases = run_study(api, **SMALL | {"kind": "sweep"}, grid=grid)["result"]["cases"]
    assert cases[1]["peak_ratio"] == run_study(api, **SMALL)["result"]["peak_ratio"]
    negatives = [case["share_of_months_negative"] for case in cases]
    peaks = [case["peak_ratio"]["p50"] for case in cases]
    assert negatives == sorted(negatives) and peaks == sorted(peaks, reverse=True)


def test_a_shock_changes_nothing_before_its_year(api):
    shock = {"type": "market_fall", "year": 21, "one_in": 200}
    plain, shocked = (
        run_study(api, **SMALL, shocks=shocks)["result"]["years"] for shocks in ([], [shock])
    )
    assert plain[:20] == shocked[:20]
    assert shocked[20]["ratio"]["p50"] > 1.3 * plain[20]["ratio"]["p50"]


def test_a_study_starts_from_a_live_schemes_latest_month(service, api, new_scheme):
    opening = {"smoothed_value": 1400, "market_value": 1000, "buffer_balance": 50}
    scheme = new_scheme(opening=opening, smoothing={"market_weight": "0.02"})
    ok(scheme.post("reviews", effective_month="2020-08", expected_return="0.035"))
    ok(scheme.month("2020-01", 0, 0, 1000))
    market = {"model": "lognormal", "median_return": 0, "volatility": 0}
    cashflow = {"shape": "explicit", "amounts": [0]}
    study = run_study(
        api, **SMALL, scheme=scheme.name, market=market, cashflow=cashflow, returns_are_net=True
    )
    *_, live = (ok(scheme.month(month_name(n), 0, 0, 1000)) for n in range(1, 13))
    assert study["result"]["years"][0]["ratio"]["p50"] == pytest.approx(
        float(live["ratio"]), abs=5e-5
    )

    outsider = service.key_for("analyst", ["another"])
    refused(outsider.get(f"/v1/studies/{study['id']}"), 404, "study_not_found")
    refused(outsider.post("/v1/studies", json=SMALL | {"scheme": scheme.name}), 403, "forbidden")


def test_a_live_start_keeps_every_term_that_the_study_leaves_out(api, new_scheme):
    terms = {"smoothing": {"market_weight": "0.02", "expected_return": "0.03"}}
    scheme = new_scheme(**terms, buffer={"margin": "0.001", "funding_after_years": 0})
    ok(scheme.post("reviews", effective_month="2020-08", expected_return="0.035"))
    ok(scheme.month("2020-01", 1000, 0, 1000))
    own = {"smoothing": {"market_weight": "0.015"}, "buffer": {"enabled": True}}
    study = run_study(api, **SMALL, scheme=scheme.name, **own)
    smoothing, buffer = study["inputs"]["smoothing"], study["inputs"]["buffer"]
    rates = smoothing["market_weight"], smoothing["expected_return"], buffer["margin"]
    assert (*map(float, rates), buffer["funding_after_years"]) == (0.015, 0.03, 0.001, 0)
    assert study["opening"]["reviews"] == {"6": {"expected_return": 0.035}}
    assert study["inputs"]["cashflow"]["amounts"] == [1000] * 360
    for own in ({"smoothing": {"method": "adaptive"}}, {"kind": "sweep"}):
        assert run_study(api, **SMALL | own, scheme=scheme.name)["opening"]["reviews"] == {"6": {}}
    for charge, margin in (("0.0015", 0.001), ("0.0005", 0.0005)):
        inputs = run_study(api, **SMALL, scheme=scheme.name, management_charge=charge)["inputs"]
        assert float(inputs["buffer"]["margin"]) == margin
    cases = run_study(api, **SMALL | {"kind": "feasibility"}, scheme=scheme.name)["result"]["cases"]
    peaks = {case["name"]: case["peak_ratio"]["p50"] for case in cases}
    assert peaks["higher_rate"] > 1.03 * peaks["lower_rate"]


def test_a_live_starts_inputs_are_checked_against_the_schemes_own_rules(api):
    rules = {"maximum_drawdown": "0.12", "transfers_in": True}
    ledger = Ledger.create(api, member_rules=rules, lif={"entry_age": 50}).with_members("a")
    ok(ledger.payroll("2020-01", {"a": 3000}))
    ok(ledger.event("a", "transfer_in", amount=50_000))
    ledger.declare("2020-01")
    live = SMALL | {"scheme": ledger.name}
    study = run_study(api, **live, cashflow=POPULATION | {"drawdown_rate": 0.1})
    assert study["inputs"]["cashflow"]["earnings"] == 36_000
    for own, field in (
        ({"retirement_age": 60}, "cashflow"),
        ({"member_rules": {"maximum_drawdown_over_80": "0.1"}}, "cashflow.member_rules"),
    ):
        sent = live | {"cashflow": POPULATION | own}
        refused(api.post("/v1/studies", json=sent), 422, "invalid_request", field)


def test_the_feasibility_report_does_not_pass_a_scheme_that_it_has_not_tested(api):
    def verdict(cashflow, **inputs):
        study = run_study(api, kind="feasibility", paths=200, years=4, cashflow=cashflow, **inputs)
        report = api.get(f"/v1/studies/{study['id']}/report").text
        return re.search("No outside money is needed</th><td>[^<]*</td><td>([^<]*)", report)[1]

    overdrawn = {"shape": "explicit", "amounts": [100, 100, -500]}
    assert verdict(overdrawn, buffer={"enabled": False}) == "Fails"
    assert verdict({"shape": "trapezoid"}, fail_safe={}) == "Untested: no net exit"


def test_a_sensitivity_is_the_simulation_with_that_one_change(api):
    inputs = {"paths": 5, "years": 40}
    cases = run_study(api, kind="feasibility", **NO_SEARCH, **inputs)["result"]["cases"]
    (case,) = (each for each in cases if each["name"] == "improvement")
    plain, better = (
        run_study(api, kind="simulation", cashflow=POPULATION | more, **inputs)["result"]
        for more in ({}, {"mortality_table": {"improvement": 0.01}})
    )
    name = "real_final_smoothed_value"
    assert case[name] == better[name] != plain[name]


def test_a_ledgers_members_open_the_population(api):
    ledger = Ledger(api, f"/v1/schemes/{unique('example')}")
    ok(api.put(f"/v1/example-ledgers/{ledger.name}"))
    result = run_study(api, **SMALL, scheme=ledger.name)["result"]
    assert all(each["smoothed_pension"]["p50"] > 0 for each in result["generations"])
    fund = float(ok(ledger.get("months/2020-06/reconciliation"))["protection_fund"])
    assert fund + 1500 < result["years"][0]["protection_fund"]["p50"] < fund + 2500
    assert result["largest_imbalance"] < 1e-9


@pytest.mark.parametrize(
    ("inputs", "code", "field"),
    [
        ({"kind": "divination"}, "invalid_request", "body"),
        ({"paths": 0}, "invalid_request", "paths"),
        (
            {"market": {"model": "lognormal", "volatility": 15}},
            "invalid_request",
            "market.volatility",
        ),
        ({"market": {"model": "bootstrap"}}, "invalid_request", "market.series"),
        ({"cashflow": POPULATION | {"entry_age": 69}}, "invalid_request", "cashflow"),
        (
            {"shocks": [{"type": "market_fall", "year": 31, "size": 0.3}]},
            "invalid_request",
            "shocks.0.year",
        ),
        ({"shocks": [{"type": "mortality_fall", "year": 1}]}, "invalid_request", "shocks.0"),
        ({"paths": 2_000_000, "years": 200, "kind": "feasibility"}, "too_much_work", "paths"),
        (
            {"cashflow": POPULATION | {"closed_to_entrants_from": 31}},
            "invalid_request",
            "cashflow.closed_to_entrants_from",
        ),
        (
            {"kind": "sweep", "changes": [{"year": 1, "market_weight": 0.02}]},
            "invalid_request",
            "changes.0.market_weight",
        ),
        (
            {"cashflow": POPULATION | {"drawdown_rate": 0.1}},
            "invalid_request",
            "cashflow.drawdown_rate",
        ),
        ({"buffer": {"margin": 0.01}}, "margin_above_charge", "buffer.margin"),
    ],
)
def test_bad_inputs_are_refused_before_queueing(api, inputs, code, field):
    study_id = unique("bad")
    refused(api.post("/v1/studies", json=SMALL | inputs | {"id": study_id}), 422, code, field)
    refused(api.get(f"/v1/studies/{study_id}"), 404, "study_not_found")


def test_a_series_that_is_too_short_is_refused(api, series):
    for inputs in (
        {"kind": "backtest", "series": series, "months": 121},
        {"kind": "backtest", "series": series, "start_month": "2019-12"},
        SMALL | {"market": {"model": "bootstrap", "series": series, "block_months": 61}},
    ):
        refused(api.post("/v1/studies", json=inputs), 422, "series_too_short")


def test_a_named_study_is_queued_once(api):
    inputs = SMALL | {"id": unique("mine")}
    assert run_study(api, **inputs) == run_study(api, **inputs)
    refused(api.post("/v1/studies", json=inputs | {"seed": 1}), 409, "study_exists")
    assert ok(api.get("/v1/studies", params={"limit": 1}))["items"][0]["id"] == inputs["id"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"kind": "feasibility", "paths": 20, "years": 30} | NO_SEARCH, "run-off to zero"),
        (
            {"kind": "feasibility", "paths": 1, "years": 2, "cashflow": {"shape": "trapezoid"}},
            "needs a population",
        ),
        (SMALL | {"kind": "sweep", "smoothing": {"method": "adaptive"}}, "Market weight"),
        (SMALL | {"cashflow": POPULATION}, "lifestyle fund"),
        ({"kind": "backtest", "months": 30, "starts": "every_month"}, "each of 91 starts"),
    ],
)
def test_a_report_stands_alone_and_its_workbook_holds_the_numbers(api, series, inputs, words):
    study = run_study(api, **inputs | ({"series": series} if inputs["kind"] == "backtest" else {}))
    report = api.get(f"/v1/studies/{study['id']}/report").text
    assert words in report and "<svg" in report and study["version"] in report
    assert not re.search(r"https?:|<script|\bnan\b", report)

    file = api.get(f"/v1/studies/{study['id']}/workbook").content
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(file))
    sheets = {
        name: dict(workbook.get_sheet_by_name(name).to_python())
        for name in ("study", "inputs", "result")
    }
    assert (sheets["study"]["version"], sheets["inputs"].get("seed")) == (
        study["version"],
        study["seed"],
    )
    for name, value in study["result"].items():
        if isinstance(value, float):
            assert sheets["result"][name] == pytest.approx(value)
        if isinstance(value, list) and value:
            assert workbook.get_sheet_by_name(name).height == len(value) + 1
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(file)).read("xl/worksheets/sheet2.xml")


def test_the_study_command_saves_the_report_and_the_workbook(service, tmp_path):
    options = ("--paths", 100, "--years", 5, "--out", tmp_path / "mine.html", "--url", service.url)
    done = run_command("study", "simulation", *options, key=ADMIN_KEY)
    assert done.returncode == 0, done.stderr
    assert "100 paths of 5 years" in (tmp_path / "mine.html").read_text()
    assert zipfile.is_zipfile(tmp_path / "mine.xlsx")
