from collections.abc import Callable
from pathlib import Path
from secrets import token_hex
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Query, Response, UploadFile
from fastapi.responses import HTMLResponse
from pydantic import BeforeValidator, TypeAdapter

from meitheal.access.schemas import Rank
from meitheal.datasets import series
from meitheal.db.job_queue import UNFINISHED
from meitheal.db.paging import Window, every_item
from meitheal.errors import Unauthenticated
from meitheal.fields import MonthField, Name, Reference
from meitheal.files.market import SeriesOptions, read_series
from meitheal.http.call import Call
from meitheal.http.guard import ROLE
from meitheal.http.routing import Decorator
from meitheal.pages import home, plans, pools, schemes, sessions
from meitheal.pages.browser import COOKIE, SIGN_IN, PageRoute, page, see_other, with_cookie
from meitheal.studies import queue
from meitheal.studies import routes as study_routes
from meitheal.studies.kinds import AnyInput
from meitheal.web.document import Document
from meitheal.web.render import render

router = APIRouter(
    route_class=PageRoute, include_in_schema=False, default_response_class=HTMLResponse
)

Member = Annotated[Reference, BeforeValidator(str.strip), Query()]
Choice = Annotated[str, Form(max_length=200)]
_ANY_INPUT: TypeAdapter[Any] = TypeAdapter(AnyInput)


def _get(path: str, role: Rank | None = "reader") -> Decorator:
    return router.get(path, openapi_extra={ROLE: role})


def _post(path: str, role: Rank | None) -> Decorator:
    return router.post(path, openapi_extra={ROLE: role})


def _show(call: Call, build: Callable[..., Document], *arguments: object) -> Response:
    document = call.read(build, *arguments)
    return page(call.request, "document.html", title=document.title, document=document)


@_get("/style.css", None)
def style() -> Response:
    return Response(render("style.css") + render("pages.css"), media_type="text/css")


@_get(SIGN_IN, None)
def sign_in_form(call: Call) -> Response:
    return page(call.request, "sign_in.html", title="Sign in", error=None)


@_post(SIGN_IN, None)
def sign_in(call: Call, key: Annotated[str, Form()] = "") -> Response:
    try:
        return with_cookie(
            call.request, see_other("/"), sessions.sign_in(call.database, key.strip())
        )
    except Unauthenticated as refusal:
        return page(call.request, "sign_in.html", 401, title="Sign in", error=refusal.detail)


@_post("/sign-out", None)
def sign_out(call: Call) -> Response:
    sessions.sign_out(call.database, call.request.cookies[COOKIE])
    return see_other(SIGN_IN)


@_get("/")
def show_home(call: Call) -> Response:
    return _show(call, home.home, call.caller)


@_get("/audit", "admin")
def show_audit(call: Call, cursor: str | None = None) -> Response:
    return _show(call, home.audit_trail, call.caller, cursor)


@_get("/schemes/{scheme}")
def show_scheme(call: Call, scheme: Name) -> Response:
    return _show(call, schemes.scheme_page, scheme)


@_get("/schemes/{scheme}/months/{month}")
def show_month(call: Call, scheme: Name, month: MonthField) -> Response:
    return _show(call, schemes.month_page, scheme, month)


@_get("/schemes/{scheme}/statement")
def show_statement(call: Call, scheme: Name, member: Member) -> Response:
    return _show(call, schemes.statement_page, scheme, member)


@_get("/survival-pools/{pool}")
def show_pool(call: Call, pool: Name) -> Response:
    return _show(call, pools.pool_page, pool)


@_get("/survival-pools/{pool}/statement")
def show_pool_statement(call: Call, pool: Name, member: Member) -> Response:
    return _show(call, pools.statement_page, pool, member)


@_get("/cdc-plans/{plan}")
def show_plan(call: Call, plan: Name) -> Response:
    return _show(call, plans.plan_page, plan)


@_get("/cdc-plans/{plan}/statement")
def show_plan_statement(call: Call, plan: Name, member: Member) -> Response:
    return _show(call, plans.statement_page, plan, member)


@_get("/studies")
def show_studies(call: Call, cursor: str | None = None) -> Response:
    return page(
        call.request,
        "studies.html",
        title="Studies",
        studies=call.read(queue.list_studies, call.caller, Window(50, cursor)),
        series=list(every_item(lambda window: call.read(series.list_series, window))),
        study_id=token_hex(5),  # a form sent twice runs once
    )


@_post("/market-series", "analyst")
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


@_get("/market-series/{name}")
def show_series(call: Call, name: Name) -> Response:
    return page(call.request, "series.html", title=name, series=call.read(series.get_series, name))


@_post("/studies", "analyst")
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


@_get("/studies/{study}")
def show_study(call: Call, study: Name) -> Response:
    found = call.read(queue.get_summary, call.caller, study)
    return page(
        call.request,
        "study.html",
        title=f"Study {study}",
        study=found,
        is_unfinished=found.status in UNFINISHED,
    )


@_post("/studies/{study}/cancel", "analyst")
def cancel_study(call: Call, study: Name) -> Response:
    call.write(queue.cancel_study, study)
    return see_other(f"/studies/{study}")


_get("/studies/{study}/report")(study_routes.get_report)
_get("/studies/{study}/workbook")(study_routes.get_workbook)
