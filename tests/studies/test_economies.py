"""The economies dataset, and the studies and market models that use it."""

from itertools import pairwise

import numpy as np
import pytest

from meitheal.kernel.scenarios.economies import Spell, YearBootstrap
from meitheal.kernel.scenarios.fitting import fit_mean_reverting, ordinary_spells
from meitheal.kernel.scenarios.market import Economy, generator
from meitheal.kernel.scenarios.mean_reverting import MeanReverting
from tests.support.service import ADMIN_KEY, ok, refused, run_command, run_study, unique

HEADER = "country,year,equity_return,inflation"
HOSTILE = "=<b>Crash</b>"
IN_THEN_OUT = {"shape": "explicit", "amounts": [100] * 12 + [-20] * 24}


def put(api, *lines, name=None):
    return api.put(f"/v1/economies/{name or unique('economies')}", content="\n".join(lines))


@pytest.fixture(scope="module")
def invented(api):
    """Calm is rich in real terms but lacks 1910. The other loses to inflation in 1905 alone."""
    calm = [f"Calm,{1900 + n},{0.1 + n % 3 / 100},{n % 2 / 100}" for n in range(40) if n != 10]
    crash = [f"{HOSTILE},{1900 + n},0.1,{1.5 if n == 5 else 0}" for n in range(7)]
    return ok(put(api, HEADER, *calm, *crash, "Brief,1900,0.1,0"), 201)


def test_a_dataset_is_stored_once_and_lists_each_countrys_years(api, invented):
    calm = invented["countries"][2]
    assert (calm["country"], calm["years"], calm["missing_years"]) == ("Calm", 39, [1910])
    name = invented["name"]
    as_csv = api.get(f"/v1/economies/{name}", headers={"Accept": "text/csv"}).text
    assert "'=<b>" in as_csv and name in str(ok(api.get("/v1/economies")))
    refused(put(api, HEADER, "Calm,1900,0,0", name=name), 409, "dataset_exists")


def test_levels_and_percent_become_yearly_fractions(api):
    rows = [
        "1900,A,5,100,4",
        "1901,A,-20,110,4.5",
        "1903,A,7,120,",
        "1904,A,8,90,",
        "1901,B,NA,50,3",
    ]
    stored = ok(put(api, "year,country,Equity return (%),cpi,ltrate", *rows))
    found = [[it[n] for n in ("year", "equity_return", "inflation")] for it in stored["items"]]
    assert found == [pytest.approx([1901, -0.2, 0.1]), pytest.approx([1904, 0.08, -0.25])]
    assert [each["bond_yield"] for each in stored["items"]] == [0.045, None]
    assert stored["reading"]["skipped"][0]["rows"] == [2, 4, 6]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEADER, "A,1900,0.1,0", "A,1900,0.2,0"], "twice"),
        ([HEADER, "A,1900,0.1,0", "a,1901,0.2,0"], "capitals"),
        ([HEADER, "A,1900.5,0.1,0"], "must be a year"),
        ([HEADER, "A,1900,7.5,0.02", "A,1901,12,0.02"], "looks like percent"),
        ([HEADER, "A,1900,0.1,0", "A,1901,0.1,0", "A,1902,-1,0"], "above -1"),
        ([HEADER, "A,1900,,0.02"], "No row has both"),
        (["country,year,equity_return", "A,1900,0.1"], "inflation or cpi"),
        (["country,year,equity_return,cpi", "A,1900,0.1,0"], "level above 0"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(api, lines, words):
    response = put(api, *lines)
    refused(response, 422, "invalid_file")
    assert words in response.text


def test_history_runs_every_unbroken_window_of_real_returns(api, invented):
    inputs = {"kind": "history", "economies": invented["name"], "years": 3, "cashflow": IN_THEN_OUT}
    study = run_study(api, **inputs)
    found = study["result"]
    counts = {
        it["country"]: (it["windows"], it["windows_needing_support"]) for it in found["countries"]
    }
    # A fall in a window's last year does little harm, since the buffer has gained by then.
    assert counts == {"Brief": (0, 0), "Calm": (8 + 27, 0), HOSTILE: (5, 2)}
    assert (found["windows"], found["windows_needing_support"]) == (40, 2)
    assert [found["worst_windows"][0][n] for n in ("first_year", "first_support_year")] == [
        1904,
        1905,
    ]
    page = api.get(f"/v1/studies/{study['id']}/report").text
    assert "hides falls within a year" in page and "&lt;b&gt;" in page and "<b>" not in page
    # In its own money, that year was as good as any other.
    assert run_study(api, **inputs, prices="historical")["result"]["windows_needing_support"] == 0


def test_the_study_command_stores_the_file_and_runs_its_history(service, tmp_path):
    file = tmp_path / f"{unique('mine')}.csv"
    file.write_text(f"{HEADER}\nA,1900,0.1,0\nA,1901,0.1,0")
    options = (
        "--economies",
        file,
        "--years",
        1,
        "--out",
        tmp_path / "r.html",
        "--url",
        service.url,
    )
    done = run_command("study", "history", *options, key=ADMIN_KEY)
    assert done.returncode == 0, done.stderr
    assert "0 of those 2 windows" in (tmp_path / "r.html").read_text()


def test_a_bootstrap_keeps_each_block_within_one_spell():
    logs = np.arange(7.0)
    years = YearBootstrap(logs, [3, 4], 4, Economy(0, 0, 0)).years(generator(0), 7000, 48)
    drawn = np.array([np.log(year.growth).sum(axis=0) for year in years]).round().astype(int)
    assert (drawn[1:] == np.array([1, 2, 0, 4, 5, 6, 3])[drawn[:-1]]).all()
    assert np.bincount(drawn[3]) == pytest.approx(1000, rel=0.1)


def test_a_simulation_can_resample_economies(api, invented):
    market = {"model": "bootstrap", "economies": invented["name"], "countries": ["Calm"]}
    found = run_study(
        api, kind="simulation", paths=10, years=2, market=market | {"inflation": 0.05}
    )
    assert found["result"]["market"]["one_in_200"] == pytest.approx(1.1 / 1.01 * 1.05 - 1)


def test_the_fit_recovers_the_model_that_made_the_data():
    true = {"volatility": 0.18, "reverting_share": 0.4, "equity_persistence": 0.7}
    true |= {
        "inflation_volatility": 0.02,
        "inflation_persistence": 0.6,
        "yield_inflation_link": 0.3,
    }
    true |= {"wage_volatility": 0.015, "wage_persistence": 0.3}
    true |= {"yield_volatility": 0.006, "yield_persistence": 0.8}
    model = MeanReverting(Economy(0.02, 0.03, 0.04), 0.06, bond_duration=10, **true)
    years = list(model.years(generator(5), 60, 12 * 601))
    by_year = [
        (year.growth.prod(axis=0) - 1, year.inflation, following.bond_yield[0], year.wage_growth)
        for year, following in pairwise(years)
    ]
    spells = [Spell("A", 1, *each) for each in np.array(by_year).transpose(2, 1, 0)]
    assert fit_mean_reverting(spells) == pytest.approx(true, rel=0.12)


def test_a_hyperinflation_is_left_out_of_the_fit():
    inflation = np.where(np.arange(60) == 25, 1e9, 0.02)
    parts = ordinary_spells([Spell("A", 1900, *[inflation] * 4)])
    assert [(each.first_year, len(each)) for each in parts] == [(1900, 25), (1926, 34)]


def test_a_study_records_its_fit_and_keeps_what_the_caller_set(api, invented):
    market = {"model": "mean_reverting", "economies": invented["name"], "volatility": 0.3}
    study = run_study(api, kind="simulation", paths=10, years=2, market=market)
    used = study["inputs"]["market"]
    assert (used["volatility"], used["inflation_volatility"]) == (
        0.3,
        pytest.approx(0.005, abs=2e-4),
    )
    assert run_study(api, **study["inputs"])["result"] == study["result"]


def test_inputs_that_the_dataset_cannot_serve_are_refused(api, invented):
    named = {"economies": invented["name"]}

    def simulation(model, **market):
        return {"kind": "simulation", "market": {"model": model, **market}}

    for inputs, field in (
        ({"kind": "history", **named}, "years"),
        ({"kind": "history", "countries": ["Atlantis"], **named}, "countries"),
        (simulation("bootstrap", block_months=18, **named), "market.block_months"),
        (simulation("bootstrap", series="also", **named), "market.series"),
        (simulation("bootstrap", countries=["Brief"], **named), "market.economies"),
        (simulation("mean_reverting", countries=["Brief"], **named), "market.economies"),
        (simulation("mean_reverting", countries=["Calm"]), "market.countries"),
        ({"kind": "cdc", "real_yield_varies": True}, "real_yield_varies"),
        (
            {
                "kind": "cdc",
                "real_yield_varies": True,
                "economy": "mean_reverting",
                "design": "dc_annuity",
            },
            "real_yield_varies",
        ),
    ):
        response = api.post("/v1/studies", json=inputs)
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_the_macrohistory_database_gives_the_independent_models_counts(api, real_data):
    file = (real_data / "history" / "JSTdatasetR6.xlsx").read_bytes()
    stored = ok(api.put("/v1/economies/macrohistory", content=file))
    countries = {each["country"]: each for each in stored["countries"]}
    assert (len(countries), countries["UK"]["years"]) == (16, 150)
    assert len(countries["Japan"]["missing_years"]) == 2
    (crash,) = (it for it in stored["items"] if (it["country"], it["year"]) == ("UK", 1974))
    assert crash["equity_return"] == pytest.approx(-0.501952, abs=1e-6)
    inputs = {"economies": "macrohistory", "countries": ["Italy", "UK", "USA"]}
    found = run_study(api, kind="history", **inputs)["result"]["countries"]
    assert [(it["windows_needing_support"], it["windows"]) for it in found] == [
        (51, 51),
        (17, 51),
        (0, 50),
    ]
