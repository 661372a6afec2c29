"""The checks that every page makes, and its refusals as pages."""

import hmac
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from meitheal.errors import Forbidden, Refusal, Unauthenticated
from meitheal.fields.validation import invalid
from meitheal.files.limits import MAX_DATASET_BYTES
from meitheal.http.bodies import bounded
from meitheal.http.guard import ROLE, admit
from meitheal.http.problems import headers_of, status_of
from meitheal.pages import sessions
from meitheal.web.render import render

COOKIE = "meitheal"
SIGN_IN = "/sign-in"

_SMALL_FORM_BYTES = 4096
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


class PageRoute(APIRoute):
    """One with no role is open to all."""

    created_status = 303

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, role = super().get_route_handler(), (self.openapi_extra or {}).get(ROLE)

        async def guarded(request: Request) -> Response:
            token = request.cookies.get(COOKIE, "")
            if role:
                caller = await run_in_threadpool(
                    sessions.caller_of, request.app.state.database, token
                )
                admit(request, caller, role)
            if request.method == "GET":
                return await handle(request)
            request = bounded(
                request, MAX_DATASET_BYTES if role == "analyst" else _SMALL_FORM_BYTES
            )
            async with request.form(max_files=1, max_fields=20) as form:
                sent = ascii(form.get("form_token"))
                is_foreign = request.headers.get("sec-fetch-site", "same-origin") != "same-origin"
                if (
                    is_foreign
                    or not token
                    or not hmac.compare_digest(sent, ascii(sessions.form_token(token)))
                ):
                    raise Forbidden(
                        "This form is out of date, or came from another site. Reload it."
                    )
                return await handle(request)

        async def shown(request: Request) -> Response:
            try:
                response = await guarded(request)
            except Unauthenticated:
                response = see_other(SIGN_IN)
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


def _refusal(request: Request, refusal: Refusal) -> Response:
    status = status_of(type(refusal))
    title = "That could not be accepted" if status == 422 else HTTPStatus(status).phrase
    response = page(request, "refusal.html", status, title=title, refusal=refusal)
    response.headers.update(headers_of(refusal))
    return response
