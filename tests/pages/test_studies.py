"""The forms that upload a market history and start a study."""

import pytest

from tests.support.service import month_name, ok, unique
from tests.support.visitor import Visitor

HISTORY = "month,return\n" + "".join(
    f"{month_name(number)},{(number * 7 % 11 - 4) / 100}\n" for number in range(120)
)


@pytest.fixture(scope="module")
def history(service):
    visitor, name = Visitor(service, "analyst"), unique("history")
    assert "120 monthly returns" in visitor.send(
        visitor.open("/studies"), "history", name=name, file=HISTORY
    )
    return name


@pytest.mark.parametrize(
    ("verb", "typed", "field", "told"),
    [
        ("feasibility", {"id": "my <b>study"}, "id", "Name must be up to 64 letters"),
        ("feasibility", {"id": ""}, "id", "Name is required"),
        ("feasibility", {"paths": "0"}, "paths", "Paths must be"),
        ("feasibility", {"paths": "many"}, "paths", "Paths must be"),
        ("backtest", {"start_month": "soon"}, "start_month", "First month must be a month"),
        ("backtest", {"start_month": "1901-01"}, "start_month", "2020-01"),
        ("history", {"name": "a b", "file": HISTORY}, "name", "Name must be up to 64 letters"),
        ("history", {"name": "a"}, "file", "Choose a file"),
        ("history", {"name": "a", "file": ""}, "file", "empty"),
        ("history", {"name": "a", "file": HISTORY, "last_month": "x"}, "last_month", "YYYY-MM"),
    ],
)
def test_a_refusal_stands_beside_its_field(service, history, verb, typed, field, told):
    visitor = Visitor(service, "analyst")
    chosen = {"series": history} if verb == "backtest" else {}
    page = visitor.send(visitor.open("/studies"), verb, **typed, **chosen)
    form = page.forms[verb]
    assert 400 <= page.status < 500 and "Nothing was changed" in page
    assert list(form.errors) == [field] and told in form.errors[field]
    kept = {name: text for name, text in (typed | chosen).items() if name != "file"}
    assert kept.items() <= form.values.items() and "<b>" not in page.html
    assert visitor.open(form.action).url.path == "/studies"


def test_a_mended_form_starts_its_study_once(service, api, history):
    visitor, name = Visitor(service, "analyst"), unique("study")
    refused = visitor.send(visitor.open("/studies"), "feasibility", id="a b", series=history)
    for _ in range(2):
        assert f"Study {name}" in visitor.send(refused, "feasibility", id=name, paths="1,000")
    taken = visitor.send(refused, "feasibility", id=name, paths="20")
    assert "is taken" in taken.forms["feasibility"].errors["id"]
    assert "cancelled" in visitor.send(visitor.click(taken, name), "cancel")
    inputs = ok(api.get(f"/v1/studies/{name}"))["inputs"]
    assert (inputs["paths"], inputs["market"]["series"]) == (1000, history)


def test_a_reader_is_offered_no_form(service):
    page = Visitor(service, "reader").open("/studies")
    assert set(page.forms) == {"sign-out"} and "an analyst's key" in page
