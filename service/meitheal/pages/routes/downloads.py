"""Downloads. Each is a route of the API, served to a browser that has signed in."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import MonthField, Name, Reference
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Endpoint
from meitheal.journal import routes as journal
from meitheal.members.routes import payments, payrolls, results
from meitheal.members.schemas.payroll import LineStatus
from meitheal.months import routes as months
from meitheal.pages.browser import ACCEPT
from meitheal.pages.routes.declaring import Permit, api_route, router
from meitheal.statements import routes as statements

_MONTH = "/schemes/{scheme}/months/{month}"


def _download(
    path: str, endpoint: Endpoint, like: Endpoint | None = None, media_type: str = "text/csv"
) -> None:
    """`like` is the API's own, if `endpoint` only moves a reference from its path to the query."""
    api = api_route(like or endpoint)
    settings = Permit.of(api.endpoint).settings | {ACCEPT: media_type}
    router.get(path, name=api.name, response_model=api.response_model, openapi_extra=settings)(
        endpoint
    )


def _lines(
    call: Call,
    scheme: Name,
    month: MonthField,
    batch: Reference,
    listing: Listing,
    employer: Reference | None = None,
    status: LineStatus | None = None,
) -> Response:
    response: Response = payrolls.list_lines(call, scheme, month, batch, listing, employer, status)
    return response


def _annual_statement(
    call: Call,
    scheme: Name,
    member: Reference,
    year: Annotated[int, Query(ge=1600, le=2999)],
    assumed: statements.Assumed,
) -> Response:
    response: Response = statements.get_annual_statement(call, scheme, member, year, assumed)
    return response


_download(
    "/schemes/{scheme}/annual-statement",
    _annual_statement,
    like=statements.get_annual_statement,
    media_type="text/html",
)
_download("/schemes/{scheme}/annual-statements/{year}.csv", statements.list_annual_statements)
_download("/schemes/{scheme}/months.csv", months.list_months)
_download(f"{_MONTH}/payments.csv", payments.list_payments)
_download(f"{_MONTH}/journal.csv", journal.get_month_journal)
_download(f"{_MONTH}/refunds.csv", results.list_refunds)
_download(f"{_MONTH}/lines.csv", _lines, like=payrolls.list_lines)
