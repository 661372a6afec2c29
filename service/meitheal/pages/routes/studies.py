"""Market histories and studies."""

from collections.abc import Callable
from dataclasses import replace

from fastapi import Response

from meitheal.datasets import series
from meitheal.db.job_queue import UNFINISHED
from meitheal.errors import Refusal, Unavailable
from meitheal.fields import Name
from meitheal.files.limits import MAX_DATASET_BYTES
from meitheal.http.call import Call
from meitheal.http.problems import status_of
from meitheal.pages import sessions
from meitheal.pages.browser import COOKIE, page, see_other
from meitheal.pages.forms import FORM_TOKEN, Attempt, Typed, with_attempt, with_forms
from meitheal.pages.routes import study_actions
from meitheal.pages.routes.declaring import Permit, document_page, get, post
from meitheal.pages.routes.form_pages import Sent
from meitheal.pages.studies import studies_page
from meitheal.studies import queue
from meitheal.studies import routes as study_routes
from meitheal.web.document import Document, FormBlock, Input

_ANALYST = Permit("analyst")
_FORMS = "/studies/new"  # a step deeper than a study's own page, so that a study may have any name


@get("/studies")
def show_studies(call: Call, cursor: str | None = None) -> Response:
    return document_page(call, _document(call, cursor))


def _document(call: Call, cursor: str | None = None) -> Document:
    token = Input(
        FORM_TOKEN, kind="hidden", value=sessions.form_token(call.request.cookies[COOKIE])
    )

    def offered(form: FormBlock) -> FormBlock:
        return replace(form, path=f"{_FORMS}/{form.verb}", inputs=[token, *form.inputs])

    may_start = _ANALYST.allows(call.caller)
    return with_forms(call.read(studies_page, call.caller, cursor, may_start), offered)


def _add_form(
    verb: str, action: Callable[[Call, Typed], str], max_bytes: int | None = None
) -> None:
    @post(f"{_FORMS}/{verb}", _ANALYST.role, max_bytes)
    def submit(call: Call, typed: Sent) -> Response:
        try:
            return see_other(action(call, typed))
        except Unavailable:  # it may have been done
            raise
        except Refusal as refusal:
            document, refused = with_attempt(_document(call), Attempt(verb, typed, refusal))
            return document_page(call, document, status_of(type(refusal)), refused=refused)

    # A browser comes here after signing in again, or from the address of a refusal.
    @get(f"{_FORMS}/{verb}")
    def back_to_page(call: Call) -> Response:
        return see_other("/studies")


_add_form("history", study_actions.upload_history, MAX_DATASET_BYTES)
_add_form("backtest", study_actions.start_backtest)
_add_form("feasibility", study_actions.start_feasibility)


@get("/market-series/{name}")
def show_series(call: Call, name: Name) -> Response:
    return page(call.request, "series.html", title=name, series=call.read(series.get_series, name))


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
