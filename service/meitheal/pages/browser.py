"""The checks that every page makes, and its refusals as pages."""

import hmac
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from meitheal.errors import Forbidden, Refusal, Unauthenticated, Unavailable
from meitheal.fields.validation import invalid
from meitheal.http.bodies import MAX_JSON_BYTES, bounded
from meitheal.http.guard import ALSO_ROLES, ROLE, admit
from meitheal.http.problems import headers_of, log_if_the_databases, status_of
from meitheal.http.turns import TurnTakingRoute
from meitheal.pages import sessions
from meitheal.pages.forms import FORM_TOKEN
from meitheal.pages.places import address
from meitheal.web.render import render

COOKIE = "meitheal"
SIGN_IN = "/sign-in"
# Settings of a route: the most that its form may hold, and the type that a download is given in.
MAX_BYTES, ACCEPT = "x-max-bytes", "x-accept"

_FORGED = "This form is out of date, or came from another site. Reload it."
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def page(request: Request, template: str, status: int = 200, **values: object) -> Response:
    token = request.cookies.get(COOKIE) or sessions.new_token()
    caller = getattr(request.state, "caller", None)
    html = render(template, caller=caller, form_token=sessions.form_token(token), **values)
    response = HTMLResponse(html, status)
    return (
        response if token == request.cookies.get(COOKIE) else with_cookie(request, response, token)
    )


def with_cookie(request: Request, response: Response, token: str) -> Response:
    response.set_cookie(
        COOKIE, token, httponly=True, samesite="lax", secure=request.url.scheme == "https"
    )
    return response


def see_other(path: str) -> Response:
    return RedirectResponse(path, 303)


def address_of(request: Request) -> str:
    query = request.scope["query_string"].decode("latin-1")
    return quote(request.scope["path"]) + (f"?{query}" if query else "")


class PageRoute(TurnTakingRoute):
    """One with no role is open to all."""

    created_status = 303

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, settings = super().get_route_handler(), self.openapi_extra or {}

        async def guarded(request: Request) -> Response:
            token = request.cookies.get(COOKIE, "")
            if role := settings.get(ROLE):
                caller = await run_in_threadpool(
                    sessions.caller_of, request.app.state.database, token
                )
                admit(request, caller, role, settings.get(ALSO_ROLES, ()))
            if request.method == "GET":
                return await handle(_accepting(request, settings.get(ACCEPT)))
            if not token or request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
                raise Forbidden(_FORGED)
            request = bounded(request, settings.get(MAX_BYTES) or MAX_JSON_BYTES)
            async with request.form(max_files=1, max_fields=20) as form:
                sent = ascii(form.get(FORM_TOKEN))
                if not hmac.compare_digest(sent, ascii(sessions.form_token(token))):
                    raise Forbidden(_FORGED)
                return await handle(request)

        async def shown(request: Request) -> Response:
            try:
                response = await guarded(request)
            except Unauthenticated:
                asked = address_of(request)
                response = see_other(address(SIGN_IN, next=asked != "/" and asked))
            except RequestValidationError as error:
                fields = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
                response = _refusal(request, invalid(fields))
            except ValidationError as error:
                response = _refusal(request, invalid(error.errors()))
            except Refusal as refusal:
                response = _refusal(request, refusal)
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return shown


def _accepting(request: Request, media_type: str | None) -> Request:
    """A link cannot send `Accept`, so a download's route says it for the browser."""
    if media_type is None:
        return request
    others = [pair for pair in request.scope["headers"] if pair[0] != b"accept"]
    request.scope["headers"] = [*others, (b"accept", media_type.encode())]
    return Request(request.scope, request.receive)


def _refusal(request: Request, refusal: Refusal) -> Response:
    log_if_the_databases(refusal)
    status = status_of(type(refusal))
    title = "That could not be accepted" if status == 422 else HTTPStatus(status).phrase
    # A write that lost its database may have committed first.
    is_unchanged = request.method == "POST" and not isinstance(refusal, Unavailable)
    response = page(
        request, "refusal.html", status, title=title, refusal=refusal, is_unchanged=is_unchanged
    )
    response.headers.update(headers_of(refusal))
    return response
