"""The search for a design, and the feasibility report that recommends one."""

import html
import re

import pytest
from psycopg.types.json import Json

from meitheal.books.hashing import digest
from tests.support.service import ok, refused, run_study, unique

# Short, with a net exit before any buffer is funded, so that the State is called on often.
DRAINING = {
    "paths": 400,
    "years": 6,
    "target": 0.05,
    "opening_buffer": 400,
    "cashflow": {"shape": "explicit", "amounts": [100] * 36 + [-70] * 36},
}


def report(api, study):
    page = ok_text(api.get(f"/v1/studies/{study['id']}/report"))
    return html.unescape(re.sub(r"<svg.*?</svg>", "<svg>", page, flags=re.S))


def ok_text(response):
    assert response.status_code == 200, response.text
    return response.text


@pytest.fixture(scope="module")
def searched(api):
    return run_study(api, kind="design", search_paths=400, **DRAINING)


def test_the_recommended_inputs_give_the_confirmed_result_on_fresh_paths(api, searched):
    found = searched["result"]
    assert found["meets_target"] and found["as_given"]["probability_external_support"] > 0.1
    assert found["recommended"]["seed"] != searched["seed"]
    assert run_study(api, **found["recommended"])["result"] == found["confirmed"]
    last = found["confirmations"][-1]
    assert found["confirmed"]["probability_external_support"] < last["upper_bound"] <= 0.05


def test_the_terms_can_be_posted_for_a_live_scheme(api, searched):
    found = searched["result"]
    scheme = ok(api.put(f"/v1/schemes/{unique('designed')}", json=found["terms"]), 201)
    for name in ("safeguards", "smoothing", "management_charge", "buffer"):
        assert scheme[name] == found["recommended"][name]
    assert scheme["opening"]["buffer_balance"] == "400.00"


def test_the_frontier_is_the_designs_that_no_other_beats(searched):
    def merits(design):
        return -design["probability_external_support"], design["pension"], design["worst_year"]

    found = searched["result"]
    tried = set(map(merits, found["tried"]))
    unbeaten = {
        own
        for own in tried
        if not any(all(a >= b for a, b in zip(other, own, strict=True)) for other in tried - {own})
    }
    assert sorted(map(merits, found["frontier"])) == sorted(unbeaten) and len(unbeaten) > 3


def test_moving_the_loss_to_the_last_generation_is_named_and_not_recommended(api, searched):
    found = searched["result"]
    (moved,) = (it for it in found["tried"] if it["description"] == "The fund pays any shortfall")
    assert moved["probability_external_support"] <= 0.05 and "last_generation" in moved["payers"]
    assert "last_generation" not in found["chosen"]["payers"]
    page = report(api, searched)
    assert "the last generation" in page and page.count("<svg>") == 2 and "PUT /v1/schemes" in page


def test_if_only_moving_the_loss_meets_the_target_the_verdict_says_so(api):
    found = run_study(api, kind="design", levers={"fund_pays_shortfall": True}, **DRAINING)[
        "result"
    ]
    assert found["meets_target"] and "moving the loss to the last generation" in found["verdict"]


def test_only_the_levers_that_are_named_move_and_it_says_if_none_is_enough(api):
    levers = {"market_weight": {"low": 0.011, "high": 0.012}}
    study = run_study(api, kind="design", levers=levers, **DRAINING)
    found = study["result"]
    assert (found["meets_target"], found["recommended"], found["terms"]) == (False, None, None)
    assert "No design meets the target" in report(api, study)
    given, *others = (each["settings"] for each in found["tried"])
    assert len(others) == 6
    for each in others:
        assert 0.011 <= each["market_weight"] <= 0.012 and each | {"market_weight": 0.01} == given


def test_a_safeguard_that_starts_outside_its_range_is_brought_within_it_or_turned_off(api):
    inputs = {"safeguards": {"ratio_cap": 3}, "levers": {"ratio_cap": {"low": 1.1, "high": 1.1}}}
    found = run_study(api, kind="design", **DRAINING | inputs | {"target": 0.9})["result"]
    assert {each["settings"]["ratio_cap"] for each in found["tried"]} == {3, 1.1, None}
    assert found["meets_target"] and found["chosen"]["settings"]["ratio_cap"] != 3


def test_a_design_that_was_lucky_in_the_search_is_not_confirmed(api):
    inputs = DRAINING | {"kind": "design", "levers": {}, "search_paths": 1}
    results = (run_study(api, **inputs, seed=seed)["result"] for seed in range(10))
    lucky = next(each for each in results if not each["as_given"]["probability_external_support"])
    assert [each["meets_target"] for each in lucky["confirmations"]] == [False]
    assert lucky["recommended"] is None


def test_a_result_just_under_the_target_leaves_no_room_for_sampling_error(api):
    inputs = DRAINING | {"kind": "design", "levers": {}, "search_paths": 400}
    loose = run_study(api, **inputs | {"target": 0.9})["result"]
    shares = [
        each["probability_external_support"] for each in (loose["as_given"], loose["confirmed"])
    ]
    narrow = run_study(api, **inputs | {"target": max(shares) + 0.001})["result"]
    assert narrow["confirmations"][0]["probability_external_support"] < narrow["target"]
    assert not narrow["meets_target"]


def test_a_users_scenarios_are_split_so_that_the_confirming_paths_are_fresh(api):
    name = unique("set")
    rows = [f"{n},{month},{0.01 if n >= 50 else -0.01}" for n in range(100) for month in range(24)]
    ok(api.put(f"/v1/scenario-sets/{name}", content="\n".join(["path,month,return", *rows])))
    inputs = {"market": {"model": "scenarios", "scenario_set": name}, "paths": 100, "years": 2}
    inputs["cashflow"] = {"shape": "explicit", "amounts": [100] * 12 + [-50] * 12}
    found = run_study(api, kind="design", levers={}, target=0.5, **inputs)["result"]
    assert found["as_given"]["probability_external_support"] == 0
    assert found["confirmations"][0]["probability_external_support"] == 1


def test_a_benign_and_a_harsh_market_lead_the_report_to_different_conclusions(api):
    def answers(**market):
        # Short lives, in a scheme that stops taking contributions, bring the net exit forward.
        people = {"shape": "population", "entry_age": 60, "report_every": 5, "fixed_costs": 0}
        people |= {"closed_to_contributions_from": 9, "mortality_table": {"age_rating": 20}}
        study = run_study(
            api, kind="feasibility", paths=100, years=12, target=0.1, cashflow=people,
            market={"model": "lognormal", **market}, search_paths=100,
            levers={"ratio_cap": {"low": 1, "high": 1}},
        )  # fmt: skip
        page = report(api, study)
        assert not re.search(r"\bnan\b|n/a", page.partition("<h2>Inputs")[0])
        return dict(re.findall(r'<h2[^>]*>([^<]*)</h2>\s*<p class="answer">([^<]*)', page))

    benign = answers(median_return=0.12, volatility=0.02)
    harsh = answers(median_return=0, volatility=0.2)
    questions = [name for name in harsh if name.startswith("Question")]
    assert [name.split(".")[0] for name in questions] == [f"Question {n}" for n in range(1, 15)]
    assert next(iter(harsh)) == "The verdict" and benign.keys() == harsh.keys()
    for name, good, bad in (
        ("The verdict", "stands without the State", "cannot stand without the State"),
        ("The verdict", "recommend no change", "never let the accounts exceed 100% of the assets"),
        ("From our result to Fagan's", "we agree with him", "still leaves"),
        (questions[0], "more than the 4%", "less than the 4%"),
        (questions[7], "keeps up with prices", "falls behind prices"),
        (questions[9], "without adding one", "It should"),
        (questions[12], "can be adopted", "Do not adopt"),
        ("The comparison with the government's design", "higher than", "lower than"),
    ):
        assert good in benign[name] and good not in harsh[name], (benign[name], harsh[name])
        assert bad in harsh[name] and bad not in benign[name], (benign[name], harsh[name])


def test_a_simulation_prices_the_guarantee_and_reports_what_transfers_cost(api):
    inputs = {name: value for name, value in DRAINING.items() if name != "target"}
    transfers = {"amount": 200, "from_year": 2, "years": 2, "timing_share": 1}
    study = run_study(api, kind="simulation", phased_transfers=transfers, **inputs)
    found = study["result"]
    # Equities earn less on risk-neutral paths, so the price is above the average cost.
    assert found["guarantee_value"] > found["external_support"]["mean"] > 0
    assert 0 < found["guarantee_value_standard_error"] < found["guarantee_value"] / 5
    phased, at_once = found["transfers"]["phased"], found["transfers"]["at_once"]
    assert at_once["cost_to_other_members"] > max(phased["cost_to_other_members"], 0)
    assert phased["peak_leverage"]["p95"] > at_once["peak_leverage"]["p99_5"] == 0
    page = report(api, study)
    assert "guarantee is worth" in page and "Peak leverage" in page


def test_a_request_that_an_earlier_release_stored_is_still_recognised(api, sql):
    inputs = {"id": unique("old"), "kind": "simulation", "paths": 5, "years": 1}
    stored = run_study(api, **inputs)["inputs"]
    del stored["equity_share"]
    sql.execute(
        "UPDATE studies SET inputs = %s, request_hash = %s WHERE id = %s",
        [Json(stored), digest(stored | {"id": inputs["id"]}), inputs["id"]],
    )
    ok(api.post("/v1/studies", json=inputs), 202)
    refused(api.post("/v1/studies", json=inputs | {"equity_share": 0.5}), 409, "study_exists")


ADAPTIVE, NO_BUFFER = {"smoothing": {"method": "adaptive"}}, {"buffer": {"enabled": False}}


@pytest.mark.parametrize(
    ("inputs", "field"),
    [
        ({"levers": {"ratio_cap": {"low": 1.5, "high": 1.2}}}, "levers.ratio_cap"),
        (
            {"levers": {"management_charge": {"low": 0.002, "high": 0.01}}},
            "levers.management_charge.low",
        ),
        (
            {"levers": {"expected_return": {"low": 0, "high": 0.1}}} | ADAPTIVE,
            "levers.expected_return",
        ),
        (
            {"levers": {"opening_buffer": {"low": 0, "high": 1}}} | NO_BUFFER,
            "levers.opening_buffer",
        ),
        ({"rate_review": {}} | ADAPTIVE, "rate_review"),
        ({"charge_cut": {}} | NO_BUFFER, "charge_cut"),
        ({"closing_conversion": {}}, "closing_conversion"),
        ({"phased_transfers": {}, "years": 10}, "phased_transfers.from_year"),
        ({"safeguards": {"ratio_cap": 140}}, "safeguards.ratio_cap"),
        ({"valuation_every_months": 2}, "valuation_every_months"),
        ({"paths": 2_000_000}, "paths"),
    ],
)
def test_bad_inputs_are_refused_with_their_field(api, inputs, field):
    response = api.post("/v1/studies", json={"kind": "design"} | inputs)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
