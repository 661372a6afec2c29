import pytest

from tests.support.service import Scheme, ok, refused, unique

CASHFLOW = "months/2020-02/cashflow"
CORRECTION = "months/2020-01/corrections"


@pytest.fixture(scope="module")
def scheme(api):
    scheme = Scheme.create(api)
    ok(scheme.month("2020-01", 100, 0, 100))
    return scheme


@pytest.fixture(autouse=True)
def nothing_is_written(scheme, sql):
    def written():
        return sql.execute("SELECT count(*) FROM audit_events").fetchone(), scheme.items("months")

    before = written()
    yield
    assert written() == before


@pytest.mark.parametrize(
    ("amount", "cause"),
    [
        ("-1", "negative"),
        ('"-0.01"', "negative"),
        ("NaN", "finite"),
        ('"NaN"', "finite"),
        ("Infinity", "finite"),
        ("1e999999", "finite"),
        ("1e15", "must be from"),
        ("1.005", "fraction of a cent"),
        ("1.00000000000000000000000000000000001", "fraction of a cent"),
        ("true", "must be a number"),
        ("null", "must be a number"),
        ("[1]", "must be a number"),
        ('"1,000"', "plain digits"),
        ('"1_000"', "plain digits"),
        ('"\\u0661"', "plain digits"),
    ],
)
def test_a_bad_amount(scheme, amount, cause):
    body = f'{{"contributions": {amount}, "benefits": 0}}'
    problem = refused(scheme.send("PUT", CASHFLOW, content=body), 422, "invalid_request")
    assert problem["errors"][0]["field"] == "contributions"
    assert cause in problem["errors"][0]["detail"]


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (b"", 422, "invalid_request"),
        (b"[]", 422, "invalid_request"),
        (b"{", 400, "malformed_body"),
        (b'{"\xff": 1}', 400, "malformed_body"),
        (b'{"\\ud800": 1}', 422, "invalid_request"),
        (b'{"benefits": 1, "benefits": 2}', 400, "malformed_body"),
        (b'{"benefits": 1e9999999999999999999999}', 400, "malformed_body"),
        pytest.param(b"1" * 5000, 400, "malformed_body", id="long number"),
        pytest.param(b"[" * 30 + b"]" * 30, 400, "malformed_body", id="deep"),
        pytest.param(b"[" * 200_000, 400, "malformed_body", id="very deep"),
        pytest.param(b" " * (2**20 + 1), 413, "too_large", id="large"),
    ],
)
def test_a_bad_body(scheme, body, status, code):
    refused(scheme.send("PUT", CASHFLOW, content=body), status, code)


def test_a_body_of_unstated_length_meets_the_same_limit(scheme):
    chunks = (b" " * 2**16 for _ in range(20))
    refused(scheme.send("PUT", CASHFLOW, content=chunks), 413, "too_large")


@pytest.mark.parametrize("reason", ["a\\u0000b", "\\ud800", " ", ""])
def test_bad_text(scheme, reason):
    body = f'{{"market_value": 99, "reason": "{reason}"}}'
    refused(scheme.send("POST", CORRECTION, content=body), 422, "invalid_request", "reason")


@pytest.mark.parametrize(
    ("month", "inputs", "status", "code", "field"),
    [
        ("2020-03", (0, 0, 100), 409, "month_out_of_order", "month"),
        ("2019-12", (0, 0, 100), 409, "month_out_of_order", "month"),
        ("2020-13", (0, 0, 100), 422, "invalid_request", "month"),
        ("2020-01", (100, 0, 101), 409, "month_declared", "market_value"),
        ("2020-01", (101, 1, 100), 409, "month_declared", "contributions"),
        ("2020-02", (0, 101, 0), 422, "benefits_exceed_fund", "benefits"),
        ("2020-02", (0, 0, "140.01"), 422, "outlier_not_confirmed", "market_value"),
        ("2020-02", (0, 0, "59.99"), 422, "outlier_not_confirmed", "market_value"),
        ("2020-02", ("999999999999999.99", 0, 1), 422, "figure_out_of_range", None),
    ],
)
def test_a_month_that_breaks_a_rule(scheme, month, inputs, status, code, field):
    refused(scheme.month(month, *inputs), status, code, field)


def test_unknown_fields_and_parameters(scheme):
    refused(scheme.month("2020-02", 0, 0, 100, bonus=1), 422, "invalid_request", "bonus")
    refused(scheme.send("POST", "months/import?dryrun=true"), 422, "invalid_request", "dryrun")
    refused(scheme.post("months/2020-02/dealing", benefits=1), 422, "invalid_request", "body")


def test_unknown_addresses(api, scheme):
    refused(api.get("/v1/schemes/nobody"), 404, "scheme_not_found")
    refused(api.get("/v1/schemes/a%00b"), 422, "invalid_request", "scheme")
    refused(scheme.get("months/2021-01"), 404, "month_not_found")
    refused(api.get("/v1/nothing"), 404, "not_found")
    refused(api.patch(scheme.path), 405, "method_not_allowed")


@pytest.mark.parametrize(
    ("terms", "code", "field"),
    [
        ({"smoothing": {"expected_return": 4}}, "invalid_request", "smoothing.expected_return"),
        (
            {"smoothing": {"method": "adaptive", "expected_return": 0}},
            "invalid_request",
            "smoothing",
        ),
        ({"buffer": {"margin": "0.006"}}, "margin_above_charge", "buffer.margin"),
        ({"buffer": {"enabled": 1}}, "invalid_request", "buffer.enabled"),
        ({"lif": {"years": True}}, "invalid_request", "lif.years"),
        ({"opening": {"smoothed_value": 5}}, "invalid_request", "opening.market_value"),
        ({"currency": "euro"}, "invalid_request", "currency"),
    ],
)
def test_bad_terms(api, terms, code, field):
    response = api.put(f"/v1/schemes/{unique('bad')}", json={"start_month": "2020-01"} | terms)
    refused(response, 422, code, field)
