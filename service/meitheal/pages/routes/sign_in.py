"""Signing in and out."""

import re
from typing import Annotated

from fastapi import Form, Response
from fastapi.routing import APIRoute

from meitheal.errors import Unauthenticated
from meitheal.http.call import Call
from meitheal.http.guard import ROLE
from meitheal.pages import sessions
from meitheal.pages.browser import COOKIE, SIGN_IN, page, see_other, with_cookie
from meitheal.pages.routes.declaring import get, post, router

# No step of the path is empty or begins with a dot, and it has nothing that a browser would mend.
_PLAIN_ADDRESS = re.compile(r"(?P<path>(/[\w-][\w.-]*)+|/)(\?[!-~]{0,2000})?", re.ASCII)


@get(SIGN_IN, None)
def sign_in_form(call: Call, next: str = "") -> Response:
    return page(call.request, "sign_in.html", title="Sign in", error=None, next=_ours(next))


@post(SIGN_IN, None)
def sign_in(
    call: Call, key: Annotated[str, Form()] = "", next: Annotated[str, Form()] = ""
) -> Response:
    asked = _ours(next)
    try:
        token = sessions.sign_in(call.database, key.strip())
    except Unauthenticated as refusal:
        error = refusal.detail
        return page(call.request, "sign_in.html", 401, title="Sign in", error=error, next=asked)
    return with_cookie(call.request, see_other(asked), token)


@post("/sign-out", None)
def sign_out(call: Call) -> Response:
    sessions.sign_out(call.database, call.request.cookies[COOKIE])
    return see_other(SIGN_IN)


def _ours(asked: str) -> str:
    """The address, if it is that of a page behind the sign-in; or else the home page's."""
    plain = _PLAIN_ADDRESS.fullmatch(asked)
    is_a_page = plain and any(
        isinstance(route, APIRoute)
        and "GET" in (route.methods or ())
        and (route.openapi_extra or {}).get(ROLE)
        and route.path_regex.match(plain["path"])
        for route in router.routes
    )
    return asked if is_a_page else "/"
