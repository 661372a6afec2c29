"""Market histories and studies."""

from pathlib import Path
from secrets import token_hex
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import Annotated, Any, Literal

from fastapi import Form, Response, UploadFile
from pydantic import TypeAdapter

from meitheal.datasets import series
from meitheal.db.job_queue import UNFINISHED
from meitheal.db.paging import Window, every_item
from meitheal.fields import Name
from meitheal.files.limits import MAX_DATASET_BYTES
from meitheal.files.market import SeriesOptions, read_series
from meitheal.http.call import Call
from meitheal.pages.browser import page, see_other
from meitheal.pages.routes.declaring import get, post
from meitheal.studies import queue
from meitheal.studies import routes as study_routes
from meitheal.studies.kinds import AnyInput

Choice = Annotated[str, Form(max_length=200)]
_ANY_INPUT: TypeAdapter[Any] = TypeAdapter(AnyInput)


@get("/studies")
def show_studies(call: Call, cursor: str | None = None) -> Response:
    return page(
        call.request,
        "studies.html",
        title="Studies",
        studies=call.read(queue.list_studies, call.caller, Window(50, cursor)),
        series=list(every_item(lambda window: call.read(series.list_series, window))),
        study_id=token_hex(5),  # a form sent twice runs once
    )


@post("/market-series", "analyst", MAX_DATASET_BYTES)
def upload_series(
    call: Call,
    name: Annotated[Name, Form()],
    file: UploadFile,
    column: Choice = "",
    values: Choice = "",
    decimal: Choice = "",
    date_order: Choice = "",
    sheet: Choice = "",
    table: Choice = "",
    first_month: Choice = "",
    last_month: Choice = "",
) -> Response:
    given = {
        "column": column,
        "values": values,
        "decimal": decimal,
        "date_order": date_order,
        "sheet": sheet,
        "table": table,
        "first_month": first_month,
        "last_month": last_month,
    }
    options = SeriesOptions.model_validate({field: text for field, text in given.items() if text})
    with NamedTemporaryFile(prefix="meitheal-upload-") as copy:
        copyfileobj(file.file, copy)
        copy.flush()
        call.write(series.put_series, name, read_series(Path(copy.name), options))
    return see_other(f"/market-series/{name}")


@get("/market-series/{name}")
def show_series(call: Call, name: Name) -> Response:
    return page(call.request, "series.html", title=name, series=call.read(series.get_series, name))


@post("/studies", "analyst")
def start_study(
    call: Call,
    id: Annotated[Name, Form()],
    kind: Annotated[Literal["backtest", "feasibility"], Form()],
    series: Choice = "",
    starts: Choice = "one",
    start_month: Choice = "",
    paths: Annotated[int, Form()] = 10_000,
) -> Response:
    given: dict[str, Any] = {"paths": paths}
    if kind == "backtest":
        given = {"series": series, "starts": starts, "months": None if starts == "one" else 240}
        given["start_month"] = start_month or None
    elif series:
        given["market"] = {"model": "bootstrap", "series": series}
    sent = _ANY_INPUT.validate_python({"id": id, "kind": kind, **given})
    call.write(queue.queue_study, sent, call.settings.queued_studies)
    return see_other(f"/studies/{id}")


@get("/studies/{study}")
def show_study(call: Call, study: Name) -> Response:
    found = call.read(queue.get_summary, call.caller, study)
    return page(
        call.request,
        "study.html",
        title=f"Study {study}",
        study=found,
        is_unfinished=found.status in UNFINISHED,
    )


@post("/studies/{study}/cancel", "analyst")
def cancel_study(call: Call, study: Name) -> Response:
    call.write(queue.cancel_study, study)
    return see_other(f"/studies/{study}")


get("/studies/{study}/report")(study_routes.get_report)
get("/studies/{study}/workbook")(study_routes.get_workbook)
