import time
from typing import Annotated

import anyio
from fastapi import Query, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from meitheal.books.refusals import BookNotFound
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.db.job_queue import UNFINISHED
from meitheal.fields import Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path
from meitheal.kernel.cdc.valuation import FloorAboveCap
from meitheal.kernel.cycle import BondYieldRequired
from meitheal.kernel.terms import MarginAboveCharge, ReviewNotAllowed
from meitheal.schemes.refusals import MonthNotDeclared, SchemeWoundUp
from meitheal.studies import outputs, queue
from meitheal.studies.kind import SeriesTooShort, TooMuchWork
from meitheal.studies.kinds import AnyInput, Study
from meitheal.studies.schemas.study import StudySummary

catalogue = Routes("/v1/studies", "Studies")
routes = catalogue.under("/{study}", queue.StudyNotFound)

StudyId = Annotated[str, name_in_path("example")]

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
REPORT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
}


@catalogue.post(
    "",
    "analyst",
    queue.StudyExists,
    TooMuchWork,
    SeriesTooShort,
    BondYieldRequired,
    MarginAboveCharge,
    ReviewNotAllowed,
    BookNotFound,
    SchemeWoundUp,
    FloorAboveCap,
    MonthNotDeclared,
    *TABLE_REFUSALS,
    status=202,
)
def queue_study(
    call: Call,
    study: Annotated[
        AnyInput, example_body({"id": "example", "kind": "simulation", "paths": 2000})
    ],
) -> StudySummary:
    """Check a study and queue it. Only `kind` is required, apart from a backtest's `series`.

    The same inputs and `seed` give the same result, however many cores run them.
    """
    return call.write(queue.queue_study, study, call.settings.queued_studies)


@catalogue.listing("", "reader", StudySummary)
def list_studies(call: Call, listing: Listing) -> Page[StudySummary] | Response:
    """List the studies, newest first."""
    return listing.of(lambda window: call.read(queue.list_studies, call.caller, window))


@routes.get("", "reader")
async def get_study(
    call: Call,
    study: StudyId,
    wait: Annotated[
        float,
        Query(
            ge=0,
            le=60,
            description="Seconds to wait for it to finish.",
            openapi_examples={"example": {"value": 60}},
        ),
    ] = 0,
) -> Study:
    """Read a study's status, its progress and, once it is done, its result."""
    start = time.monotonic()
    while (waited := time.monotonic() - start) < wait:
        summary = await run_in_threadpool(call.read, queue.get_summary, call.caller, study)
        if summary.status not in UNFINISHED:
            break
        await anyio.sleep(0.04 + waited / 100)
    return await run_in_threadpool(call.read, queue.get_study, call.caller, study)


@routes.delete("", "analyst")
def cancel_study(call: Call, study: StudyId) -> StudySummary:
    """Cancel a study. One that has finished is left as it is."""
    return call.write(queue.cancel_study, study)


@routes.download("/report", "text/html", outputs.StudyNotDone)
def get_report(call: Call, study: StudyId) -> Response:
    """Get the report: one HTML file with its charts inside, to read or print."""
    page = outputs.report(call.read(queue.get_study, call.caller, study))
    return HTMLResponse(page, headers=REPORT_HEADERS)


@routes.download("/workbook", WORKBOOK, outputs.StudyNotDone)
def get_workbook(call: Call, study: StudyId) -> Response:
    """Get every input and figure, as a workbook."""
    file = outputs.workbook(call.read(queue.get_study, call.caller, study))
    headers = {"Content-Disposition": f'attachment; filename="{study}.xlsx"'}
    return Response(file, media_type=WORKBOOK, headers=headers)
