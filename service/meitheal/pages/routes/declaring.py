"""Declaring a page. One that stands for a route of the API takes its roles from that route."""

from dataclasses import dataclass
from inspect import unwrap
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from pydantic import BeforeValidator

from meitheal.access.caller import Caller
from meitheal.access.schemas import NarrowRole, Rank
from meitheal.errors import Forbidden
from meitheal.fields import Reference
from meitheal.http.call import CallContext
from meitheal.http.guard import ALSO_ROLES, ROLE
from meitheal.http.routing import Decorator, Endpoint
from meitheal.journal import routes as journal_routes
from meitheal.members import routes as member_routes
from meitheal.months import routes as month_routes
from meitheal.pages.browser import MAX_BYTES, PageRoute, page
from meitheal.pages.forms import Refused
from meitheal.pages.receipts import Receipt
from meitheal.statements import routes as statement_routes
from meitheal.web.document import Document

router = APIRouter(
    route_class=PageRoute, include_in_schema=False, default_response_class=HTMLResponse
)

# A form sends a field that was left blank, and a reference that was pasted may have a space.
BLANK_IS_NONE = BeforeValidator(lambda text: text.strip() or None)
Member = Annotated[Reference, BeforeValidator(str.strip), Query()]
OptionalReference = Annotated[Reference | None, BLANK_IS_NONE, Query()]

_API = (month_routes, member_routes, statement_routes, journal_routes)


@dataclass(frozen=True)
class Permit:
    role: Rank
    also: tuple[NarrowRole, ...] = ()

    @classmethod
    def of(cls, endpoint: Endpoint) -> "Permit":
        settings = api_route(endpoint).openapi_extra or {}
        return cls(settings[ROLE], tuple(settings.get(ALSO_ROLES, ())))

    @property
    def settings(self) -> dict[str, Any]:
        return {ROLE: self.role, ALSO_ROLES: self.also}

    def require(self, caller: Caller) -> None:
        caller.require_role(self.role, self.also)

    def allows(self, caller: Caller) -> bool:
        try:
            self.require(caller)
        except Forbidden:
            return False
        return True


def api_route(endpoint: Endpoint) -> APIRoute:
    routes = (route for feature in _API for route in feature.routes.router.routes)
    return next(
        it for it in routes if isinstance(it, APIRoute) and unwrap(it.endpoint) is unwrap(endpoint)
    )


def get(path: str, role: Rank | None = "reader", *also: NarrowRole) -> Decorator:
    return router.get(path, openapi_extra={ROLE: role, ALSO_ROLES: also})


def post(path: str, role: Rank | None, max_bytes: int | None = None) -> Decorator:
    return router.post(path, openapi_extra={ROLE: role, MAX_BYTES: max_bytes})


def document_page(
    call: CallContext,
    document: Document,
    status: int = 200,
    receipt: Receipt | None = None,
    refused: Refused | None = None,
) -> Response:
    path = call.request.scope["path"]
    return page(
        call.request,
        "document.html",
        status,
        title=document.title,
        document=document,
        here=path.rpartition("/")[0] if refused else path,
        receipt=receipt,
        is_repeat="again" in call.request.query_params,
        refused=refused,
    )
