"""The checks that every /v1 route makes before it reads a body."""

from collections.abc import Callable, Collection, Coroutine, Iterator
from typing import Any

from fastapi import Request, Response
from fastapi.dependencies.models import Dependant
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from meitheal.access.caller import Caller
from meitheal.access.keys import authenticate
from meitheal.access.schemas import NarrowRole, Rank
from meitheal.errors import Invalid, PreconditionFailed, Unauthenticated
from meitheal.http.bodies import MAX_JSON_BYTES, JsonRequest, bounded, parse_json
from meitheal.http.turns import BOOK_PARAMETERS, TurnTakingRoute

ROLE = "x-role"
ALSO_ROLES = "x-also-roles"


class GuardedRoute(TurnTakingRoute):
    @property
    def created_status(self) -> int:
        return self.status_code or 201

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        role = (self.openapi_extra or {})[ROLE]
        also = (self.openapi_extra or {}).get(ALSO_ROLES, ())
        known = set(_query_names(self.dependant))
        takes_file = "requestBody" in (self.openapi_extra or {})
        takes_tag = any(each.name == "if_match" for each in self.dependant.header_params)

        async def guarded(request: Request) -> Response:
            database = request.app.state.database
            caller = await run_in_threadpool(authenticate, database, _secret(request))
            admit(request, caller, role, also)
            _check_query(request, known)
            if request.method != "GET" and not takes_tag:
                _refuse_tag(request)
            if takes_file or request.method == "GET":
                return await handle(request)
            body = await bounded(request, MAX_JSON_BYTES).body()
            if self.body_field is None and body and parse_json(body):
                raise Invalid("This route takes no body.", field="body")
            return await handle(JsonRequest(request, body))

        return guarded


def admit(request: Request, caller: Caller, role: Rank, also: Collection[NarrowRole] = ()) -> None:
    request.state.caller = caller
    request.app.state.rate_limit.admit(caller.key)
    caller.require_role(role, also)
    for name in BOOK_PARAMETERS:
        if name in request.path_params:
            caller.require_scheme(request.path_params[name])


def _secret(request: Request) -> str:
    kind, _, secret = request.headers.get("authorization", "").partition(" ")
    if kind.lower() != "bearer" or not secret.strip():
        raise Unauthenticated("Send a key, as 'Authorization: Bearer KEY'.")
    return secret.strip()


def _refuse_tag(request: Request) -> None:
    # Otherwise the caller would think that the write had been made on a condition.
    if request.headers.get("if-match", "*").strip() != "*":
        raise PreconditionFailed(
            "This route has no ETag to match. Send it without If-Match.", field="If-Match"
        )


def _query_names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        kind = parameter.field_info.annotation
        is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
        yield from kind.model_fields if kind and is_model else [parameter.alias]
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)


def _check_query(request: Request, known: set[str]) -> None:
    # Otherwise a mistyped dry_run would import for real.
    for name in request.query_params:
        if name not in known:
            choices = ", ".join(sorted(known)) or "none"
            raise Invalid(
                f"'{name[:80]}' is not a query parameter of this route. It takes: {choices}.",
                field=name[:80] or "query",
            )
        if len(request.query_params.getlist(name)) > 1:
            raise Invalid(f"The query parameter '{name}' is given twice.", field=name)
