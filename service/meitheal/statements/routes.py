"""Yearly statements. A member's reference may hold a slash, so these are matched before theirs."""

from typing import Annotated

from fastapi import Depends, Query, Request, Response
from fastapi.responses import HTMLResponse

from meitheal.books.refusals import BookNotFound
from meitheal.errors import HistoryDamaged
from meitheal.fields import Reference
from meitheal.http.call import Call
from meitheal.http.listing import Listing, prefers, wants_csv
from meitheal.http.routing import Routes, in_path
from meitheal.members.refusals import MemberNotFound, NoLedger
from meitheal.members.routes.paths import MEMBER, SchemeName
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.statements import operations, page
from meitheal.statements.outlook import Assumptions
from meitheal.statements.period import StatementNotFound
from meitheal.statements.schemas import AnnualStatement

routes = Routes("/v1", "Members").under(
    "/schemes/{scheme}", BookNotFound, NoLedger, MonthNotDeclared, HistoryDamaged
)

Year = Annotated[int, in_path(2020, ge=1600, le=2999, description="A calendar year.")]
Rate = Annotated[float, Query(ge=-0.1, le=0.3, description="A year, for the projection.")]
_USUAL = Assumptions()
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "Cache-Control": "no-store",
    "Vary": "Accept",
}


async def _assumptions(
    pensionable_age: Annotated[
        int, Query(ge=40, le=80, description="Or the scheme's minimum retirement age, if higher.")
    ] = _USUAL.pensionable_age,
    median_return: Rate = _USUAL.median_return,
    volatility: Annotated[float, Query(ge=0, le=0.6)] = _USUAL.volatility,
    inflation: Rate = _USUAL.inflation,
    wage_growth: Rate = _USUAL.wage_growth,
) -> Assumptions:
    return Assumptions(pensionable_age, median_return, volatility, inflation, wage_growth)


Assumed = Annotated[Assumptions, Depends(_assumptions)]


@routes.get(
    f"{MEMBER}/annual-statements/{{year}}",
    "reader",
    MemberNotFound,
    StatementNotFound,
    reply=AnnualStatement,
    html=True,
)
def get_annual_statement(
    call: Call,
    scheme: SchemeName,
    member: Annotated[Reference, in_path("example-worker")],
    year: Year,
    assumed: Assumed,
) -> AnnualStatement | Response:
    """Give a member's yearly statement or, with `Accept: text/html`, a page to print and post.

    A year that is not over is shown as far as its last declared month.
    """
    statement = call.read(operations.get_statement, scheme, member, year, assumed)
    if prefers(call.request, "text/html"):
        return HTMLResponse(page.printable(scheme, statement), headers=_PAGE_HEADERS)
    call.response.headers["Vary"] = "Accept"
    return statement


@routes.listing("/annual-statements/{year}", "reader", AnnualStatement)
def list_annual_statements(
    call: Call, request: Request, scheme: SchemeName, year: Year, assumed: Assumed, listing: Listing
) -> Response:
    """List the yearly statement of everyone who had an account in the year.

    In CSV a column is named by its path, such as `contributions.employee`.
    """
    reckoner, is_flat = call.read(operations.begin, scheme, year, assumed), wants_csv(request)
    return listing.of_frames(
        lambda window: call.read(operations.list_statements, reckoner, window, is_flat), is_flat
    )
