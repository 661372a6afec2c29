"""Refusals as RFC 9457 problem documents."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from meitheal import errors
from meitheal.db.failures import cause_of
from meitheal.errors import Refusal
from meitheal.fields.validation import MAX_FAULTS, invalid, place_in
from meitheal.system.logs import fault_text

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[Refusal], int] = {
    errors.Malformed: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.PreconditionFailed: 412,
    errors.TooLarge: 413,
    errors.Invalid: 422,
    errors.PreconditionRequired: 428,
    errors.TooManyRequests: 429,
    errors.DatabaseRefused: 500,
    errors.Unavailable: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_log = logging.getLogger(__name__)


def status_of(refusal: type[Refusal]) -> int:
    return next(_STATUSES[kind] for kind in refusal.__mro__ if kind in _STATUSES)


def headers_of(refusal: Refusal) -> dict[str, str]:
    if isinstance(refusal, errors.TooManyRequests):
        return {"Retry-After": str(refusal.retry_after)}
    return _HEADERS.get(status_of(type(refusal)), {})


def log_if_the_databases(refusal: Refusal) -> None:
    if isinstance(refusal, errors.Unavailable):
        _log.warning("Database unavailable: %s", cause_of(refusal))
    elif isinstance(refusal, errors.DatabaseRefused):
        _log.error("The database refused: %s", cause_of(refusal))


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        log_if_the_databases(refusal)
        return _problem(status_of(type(refusal)), refusal.code, refusal, headers_of(refusal))

    @app.exception_handler(RequestValidationError)
    async def not_valid(request: Request, error: RequestValidationError) -> Response:
        found = [{**each, "loc": _place(each["loc"], error.body)} for each in error.errors()]
        return await refused(request, invalid(found))

    @app.exception_handler(HTTPException)
    async def unrouted(_: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"{error.detail.rstrip('.')}. The routes are described at /docs."
        return _problem(error.status_code, code, Refusal(detail), error.headers)

    @app.exception_handler(ClientDisconnect)
    async def abandoned(request: Request, _: ClientDisconnect) -> Response:
        return await refused(request, errors.Malformed("The body was cut short."))

    app.add_middleware(_ContainFaults)


class _ContainFaults:
    """Logs a fault, and answers 500 if it still can."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_begun = False

        async def watch(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await self._app(scope, receive, watch)
        except Exception as error:
            _log.error("%s", fault_text(error))
            # A reply that has begun is left unfinished, so that nobody takes it for whole.
            if not has_begun:
                fault = Refusal("A fault in the service; it was logged.")
                await _problem(500, "internal_error", fault)(scope, receive, send)


def _place(location: Sequence[str | int], body: Any) -> list[str | int]:
    """Without "body", "path" or "query", and without the names of a union's members."""
    if location[0] != "body" or len(location) == 1:
        return list(location[1:] or location)
    return place_in(body, location[1:])


def _problem(
    status: int, code: str, refusal: Refusal, headers: Mapping[str, str] | None = None
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": refusal.detail,
        "errors": [
            {name: value for name, value in asdict(fault).items() if value is not None}
            for fault in refusal.faults[:MAX_FAULTS]
        ],
        "error_count": refusal.fault_count,
    }
    return Response(json.dumps(document), status, headers, MEDIA_TYPE)
