"""What each form of the studies' page does. Each returns the page to go to next."""

from meitheal.datasets.series import put_series
from meitheal.errors import Invalid
from meitheal.fields import Body, Name
from meitheal.files.market import SeriesOptions, read_series
from meitheal.http.call import Call
from meitheal.pages.forms import Typed
from meitheal.studies.queue import queue_study
from meitheal.studies.schemas.feasibility import Feasibility
from meitheal.studies.schemas.inputs import Backtest

_MONTHS_OF_EACH_START = 240


class _SeriesName(Body):
    name: Name


class _Paths(Body):
    paths: int  # from text, which a study's own model refuses


def upload_history(call: Call, typed: Typed) -> str:
    name = typed.parse(_SeriesName, "name").name
    options = typed.parse(SeriesOptions, *SeriesOptions.model_fields)
    if typed.file is None:
        raise Invalid("Choose a file.", field="file")
    call.write(put_series, name, read_series(typed.file, options))
    return f"/market-series/{name}"


def start_backtest(call: Call, typed: Typed) -> str:
    months = None if typed.texts.get("starts", "one") == "one" else _MONTHS_OF_EACH_START
    names = ("id", "series", "starts", "start_month")
    return _start(call, typed.parse(Backtest, *names, kind="backtest", months=months))


def start_feasibility(call: Call, typed: Typed) -> str:
    series = typed.texts.get("series")
    market = {"market": {"model": "bootstrap", "series": series}} if series else {}
    paths = typed.parse(_Paths, "paths").paths
    return _start(call, typed.parse(Feasibility, "id", kind="feasibility", paths=paths, **market))


def _start(call: Call, sent: Backtest | Feasibility) -> str:
    if sent.id is None:  # the API would make one up, and a second click would start a second study
        raise Invalid("is required", field="id")
    call.write(queue_study, sent, call.settings.queued_studies)
    return f"/studies/{sent.id}"
