from tests.support.service import ok, refused

HEADER = "month,contributions,benefits,market_value\n"
FILE = HEADER + "2020-01,100,0,99\n2020-02,100,10.50,190.25\n"


def figures(months):
    return [month | {"hash": None, "etag": None} for month in months]


def test_a_file_gives_what_posting_its_months_would(new_scheme):
    imported, uploaded, posted = new_scheme(), new_scheme(), new_scheme()
    assert ok(imported.send("POST", "months/import", content=FILE), 201)["declared"] == 2
    ok(uploaded.send("POST", "months/import", files={"file": ("months.csv", FILE)}), 201)
    months = [
        ok(posted.month("2020-01", 100, 0, 99)),
        ok(posted.month("2020-02", 100, "10.50", "190.25")),
    ]
    assert figures(imported.items("months")) == figures(uploaded.items("months")) == figures(months)


def test_a_dry_run_shows_the_result_and_stores_nothing(new_scheme):
    scheme = new_scheme()
    trial = ok(scheme.send("POST", "months/import?dry_run=true", content=FILE), 200)
    assert scheme.items("months") == []
    assert ok(scheme.send("POST", "months/import", content=FILE))["items"] == trial["items"]


def test_a_file_sent_again_declares_only_what_is_new(new_scheme):
    scheme = new_scheme()
    ok(scheme.send("POST", "months/import", content=FILE))
    assert ok(scheme.send("POST", "months/import", content=FILE), 200)["declared"] == 0
    longer = ok(scheme.send("POST", "months/import", content=FILE + "2020-03,0,0,190\n"), 201)
    assert (longer["declared"], longer["already_declared"]) == (1, 2)
    changed = scheme.send("POST", "months/import", content=FILE.replace("99", "98"))
    refused(changed, 409, "month_declared")


def test_a_row_that_breaks_a_rule_undoes_the_rows_before_it(new_scheme):
    scheme = new_scheme()
    response = scheme.send("POST", "months/import", content=FILE + "2020-03,0,5000,1\n")
    (error,) = refused(response, 422, "benefits_exceed_fund")["errors"]
    assert (error["row"], error["column"]) == (4, "benefits")
    assert scheme.items("months") == []


def test_every_unreadable_cell_is_named(new_scheme):
    file = HEADER + "2020-13,1.00,0,1.00\n2020-02,-1.00,0,1.0051\n"
    problem = refused(new_scheme().send("POST", "months/import", content=file), 422, "invalid_file")
    places = [(error["row"], error["column"]) for error in problem["errors"]]
    assert places == [(2, "month"), (3, "contributions"), (3, "market_value")]
