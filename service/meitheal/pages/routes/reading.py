"""The pages that only read."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import MonthField, Name
from meitheal.http.call import Call
from meitheal.pages import home, plans, pools, returned_payments, schemes
from meitheal.pages.routes.declaring import (
    Member,
    document_page,
    get,
)
from meitheal.web.document import Document
from meitheal.web.render import render


def _show(call: Call, build: Callable[..., Document], *arguments: object) -> Response:
    return document_page(call, call.read(build, *arguments))


@get("/style.css", None)
def style() -> Response:
    return Response(render("style.css") + render("pages.css"), media_type="text/css")


@get("/", "reader", "employer")
def show_home(call: Call, cursor: str | None = None) -> Response:
    return _show(call, home.home, call.caller, cursor)


@get("/audit", "admin")
def show_audit(call: Call, cursor: str | None = None) -> Response:
    return _show(call, home.audit_trail, call.caller, cursor)


@get("/schemes/{scheme}")
def show_scheme(call: Call, scheme: Name) -> Response:
    return _show(call, schemes.scheme_page, call.caller, scheme)


@get("/schemes/{scheme}/months")
def show_months(
    call: Call, scheme: Name, until: Annotated[MonthField | None, Query()] = None
) -> Response:
    return _show(call, schemes.months_page, call.caller, scheme, until)


@get("/schemes/{scheme}/returned-payments")
def show_returned_payments(call: Call, scheme: Name, cursor: str | None = None) -> Response:
    return _show(call, returned_payments.returned_payments_page, call.caller, scheme, cursor)


@get("/survival-pools/{pool}")
def show_pool(call: Call, pool: Name) -> Response:
    return _show(call, pools.pool_page, pool)


@get("/survival-pools/{pool}/statement")
def show_pool_statement(call: Call, pool: Name, member: Member) -> Response:
    return _show(call, pools.statement_page, pool, member)


@get("/cdc-plans/{plan}")
def show_plan(call: Call, plan: Name) -> Response:
    return _show(call, plans.plan_page, plan)


@get("/cdc-plans/{plan}/statement")
def show_plan_statement(call: Call, plan: Name, member: Member) -> Response:
    return _show(call, plans.statement_page, plan, member)
