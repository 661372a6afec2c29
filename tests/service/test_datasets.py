import pytest

from tests.support import real_files
from tests.support.service import ok, refused, unique

SERIES = "month,total_return\n2020-01,0.1\n2020-02,-0.05\n"


def test_a_series_is_stored_once_and_never_changes(service):
    analyst, path = service.key_for("analyst"), f"/v1/market-series/{unique('series')}"
    trial = ok(analyst.put(path, content=SERIES, params={"dry_run": True}), 200)
    refused(analyst.get(path), 404, "dataset_not_found")
    assert ok(analyst.put(path, content=SERIES), 201) == trial == ok(analyst.get(path))
    assert trial["items"] == [
        {"month": "2020-01", "return": 0.1},
        {"month": "2020-02", "return": -0.05},
    ]
    resaved = {"file": ("same.csv", "Month;Return\nJan-20;10%\nFeb-20;-5%\n".encode("utf-16"))}
    ok(analyst.put(path, files=resaved), 200)
    refused(analyst.put(path, content=SERIES.replace("0.1", "0.2")), 409, "dataset_exists")
    export = analyst.get(path, headers={"Accept": "text/csv"}).content
    assert export == b"\xef\xbb\xbfmonth,return\r\n2020-01,0.1\r\n2020-02,-0.05\r\n"
    assert trial["name"] in [each["name"] for each in ok(analyst.get("/v1/market-series"))["items"]]


def test_a_bad_file_is_a_problem_that_names_row_column_and_value(api):
    path = f"/v1/market-series/{unique('series')}"
    problem = refused(api.put(path, content=SERIES + "2020-03,lots\n"), 422, "invalid_file")
    assert problem["errors"] == [
        {"row": 4, "column": "total_return", "value": "lots", "detail": "is not a number"}
    ]
    refused(
        api.put(path, content=SERIES, params={"encoding": "hex"}),
        422,
        "invalid_request",
        "encoding",
    )
    refused(api.get(path), 404, "dataset_not_found")


def test_a_table_can_be_adjusted_and_used(api):
    name = unique("table")
    ok(api.put(f"/v1/mortality-tables/{name}", content="age,qx\n76,0.2\n77,0.4\n"), 201)
    query = {"scaling": 0.5, "age_rating": 1, "improvement": 0.1, "years_on": 1}
    items = ok(api.get(f"/v1/mortality-tables/{name}", params=query))["items"]
    assert {item["age"]: item["q"] for item in items} == pytest.approx({75: 0.09, 76: 0.18, 77: 1})
    too_young = api.post("/v1/calculators/lif", json={"mortality_table": name})
    refused(too_young, 422, "age_outside_table")
    rated = api.post(
        "/v1/calculators/lif", json={"mortality_table": {"table": name, "age_rating": 1}}
    )
    assert [year["survivors"] for year in ok(rated)["items"]] == pytest.approx([800, 480, 0])


def test_the_built_in_table_needs_no_upload_and_cannot_be_replaced(api):
    path = "/v1/mortality-tables/fagan-2022"
    table = ok(api.get(path))
    assert (table["first_age"], table["last_age"]) == (0, 120)
    assert "fagan-2022" in [each["name"] for each in ok(api.get("/v1/mortality-tables"))["items"]]
    refused(api.put(path, content="age,qx\n1,0.5\n2,1\n"), 409, "dataset_exists")


def test_a_society_of_actuaries_table_by_id(api):
    stored = ok(api.put(f"/v1/mortality-tables/{unique('s1pma')}", params={"soa_id": 2386}), 201)
    assert stored["items"] == ok(api.get("/v1/mortality-tables/soa-2386"))["items"]
    assert {"age": 65, "q": 0.011239} in stored["items"]
    refused(api.get("/v1/mortality-tables/soa-999999"), 404, "dataset_not_found")


def upload(api, real_data, file, **options):
    kind = "market-series" if file.startswith("markets") else "mortality-tables"
    content = (real_data / file).read_bytes()
    return api.put(f"/v1/{kind}/{unique('real')}", content=content, params=options)


@pytest.mark.parametrize(("file", "options", "first", "last", "month", "rate"), real_files.SERIES)
def test_real_market_files(api, real_data, file, options, first, last, month, rate):
    series = ok(upload(api, real_data, f"markets/{file}", **options))
    returns = {item["month"]: item["return"] for item in series["items"]}
    assert (min(returns), max(returns), series["warnings"]) == (first, last, [])
    assert returns[month] == pytest.approx(rate, abs=5e-7)


@pytest.mark.parametrize(("file", "options", "q65"), real_files.MORTALITY)
def test_real_mortality_files(api, real_data, file, options, q65):
    items = ok(upload(api, real_data, f"mortality/{file}", **options))["items"]
    assert {"age": 65, "q": q65} in items
    assert items[-1]["q"] == 1


@pytest.mark.parametrize(("file", "words"), real_files.REFUSED)
def test_real_files_that_need_a_choice_or_are_not_death_rates(api, real_data, file, words):
    response = upload(api, real_data, file)
    assert (response.status_code, words in response.json()["detail"]) == (422, True), response.text
