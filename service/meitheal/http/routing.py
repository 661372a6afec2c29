"""Declaring a route: its role, its refusals and its examples, all of which enter the contract."""

import copy
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Path, Query, Response
from fastapi.datastructures import Default
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from meitheal import errors
from meitheal.access.schemas import NarrowRole, Rank
from meitheal.access.work import IdempotencyKeyReused
from meitheal.errors import Refusal
from meitheal.fields import NAME_PATTERN, Page
from meitheal.files.faults import FILE_REFUSALS
from meitheal.http.call import IDEMPOTENCY_KEY_PATTERN
from meitheal.http.guard import ALSO_ROLES, ROLE, GuardedRoute
from meitheal.http.problems import MEDIA_TYPE, status_of

Endpoint = Callable[..., Any]
Decorator = Callable[[Endpoint], Endpoint]
Declare = Callable[..., Decorator]

IfMatch = Annotated[
    str | None, Header(description="An `ETag`: act on what had that tag, or do nothing.")
]

SCHEMAS = "#/components/schemas/{model}"
_BYTES = {"type": "string", "format": "binary"}
_ANY_ROUTE = (
    errors.Unauthenticated,
    errors.Forbidden,
    errors.NotFound,
    errors.Invalid,
    errors.TooManyRequests,
    errors.DatabaseRefused,
    errors.Unavailable,
    errors.Busy,
    errors.DatabaseReadOnly,
)
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any text of yours. Sent again with the same request, it gives the first reply.",
    "schema": {"type": "string", "pattern": IDEMPOTENCY_KEY_PATTERN},
}


@dataclass(frozen=True)
class FileBody:
    """A route's body is a file or, if `or_json` is given, that model."""

    example: str
    or_json: type[BaseModel] | None = None
    json_example: Any = None
    required: bool = True

    def contract(self) -> dict[str, Any]:
        content: dict[str, Any] = {}
        if self.or_json:
            schema = self.or_json.model_json_schema(ref_template=SCHEMAS)
            content["application/json"] = {"schema": schema, "example": self.json_example}
        content["text/csv"] = {"schema": _BYTES, "example": self.example}
        file = {"file": _BYTES}
        content["multipart/form-data"] = {
            "schema": {"type": "object", "properties": file, "required": ["file"]}
        }
        return {"required": self.required, "content": content}


class Routes:
    """One feature's routes, in the order that the docs page shows them."""

    def __init__(self, prefix: str, tag: str) -> None:
        self.router = APIRouter(tags=[tag], route_class=GuardedRoute)
        self._prefix = prefix
        self._refusals: tuple[type[Refusal], ...] = _ANY_ROUTE
        self._also: tuple[NarrowRole, ...] = ()

    def also_for(self, *roles: NarrowRole) -> "Routes":
        """The same routes, open to these roles too. Any other route is closed to them."""
        wider = copy.copy(self)
        wider._also += roles
        return wider

    def under(self, path: str, *refusals: type[Refusal]) -> "Routes":
        """The routes below a path, any of which may give these refusals."""
        below = copy.copy(self)
        below._prefix += path
        below._refusals += refusals
        return below

    @property
    def get(self) -> Declare:
        return partial(self._route, "GET")

    @property
    def put(self) -> Declare:
        return partial(self._route, "PUT")

    @property
    def post(self) -> Declare:
        return partial(self._route, "POST")

    @property
    def delete(self) -> Declare:
        return partial(self._route, "DELETE")

    def _route(
        self,
        method: str,
        path: str,
        role: Rank,
        *refusals: type[Refusal],
        creates: bool = False,
        reply: type[BaseModel] | None = None,
        csv: bool = False,
        html: bool = False,
        file: FileBody | None = None,
        status: int | None = None,
        media_type: str | None = None,
        name: str | None = None,
    ) -> Decorator:
        extra: dict[str, Any] = {ROLE: role, "security": [{"key": []}]}
        if self._also:
            extra[ALSO_ROLES] = list(self._also)
        roles = " or ".join(f"`{each}`" for each in (role, *self._also))
        refusals += self._refusals
        if method != "GET":
            refusals += (errors.Malformed, errors.TooLarge, errors.PreconditionFailed)
        if method == "POST" and (creates or status):
            extra["parameters"] = [_IDEMPOTENCY_KEY]
            refusals += (IdempotencyKeyReused,)
        if file:
            extra["requestBody"] = file.contract()
            refusals += FILE_REFUSALS

        def register(endpoint: Endpoint) -> Endpoint:
            model = reply or inspect.signature(endpoint).return_annotation
            responses = describe_refusals(refusals)
            if creates:
                responses[201] = {"model": model, "description": "Created."}
            if media_type:
                schema = {"type": "string"} if media_type.startswith("text/") else _BYTES
                responses[200] = {"content": {media_type: {"schema": schema}}}
            if csv:
                responses[200] = {"content": {"text/csv": {"schema": {"type": "string"}}}}
            if html:
                responses[200] = {"content": {"text/html": {"schema": {"type": "string"}}}}
            self.router.add_api_route(
                self._prefix + path,
                endpoint,
                methods=[method],
                response_model=None if media_type else model,
                response_class=Response if media_type else Default(JSONResponse),
                status_code=status,
                name=name,
                operation_id=name or endpoint.__name__,
                description=f"{inspect.getdoc(endpoint)}\n\nRole: {roles}.",
                response_description="Nothing new was created." if creates else "Done.",
                responses=responses,
                openapi_extra=extra,
            )
            return endpoint

        return register

    def download(self, path: str, media_type: str, *refusals: type[Refusal]) -> Decorator:
        return self._route("GET", path, "reader", *refusals, media_type=media_type)

    def listing(
        self,
        path: str,
        role: Rank,
        item: type[BaseModel],
        *refusals: type[Refusal],
        name: str | None = None,
    ) -> Decorator:
        page = Page[item]  # type: ignore[valid-type]
        return self._route("GET", path, role, *refusals, reply=page, csv=True, name=name)


def example_body(example: Any) -> Any:
    return Body(openapi_examples=_example(example))


def in_path(example: Any, **constraints: Any) -> Any:
    return Path(openapi_examples=_example(example), **constraints)


def name_in_path(example: str) -> Any:
    description = "Up to 64 letters, digits, dots, dashes and underscores."
    return in_path(example, pattern=NAME_PATTERN, description=description)


def in_query(example: Any, description: str) -> Any:
    return Query(openapi_examples=_example(example), description=description)


def _example(value: Any) -> Any:
    return {"example": {"summary": "Example", "value": value}}


def describe_refusals(refusals: Iterable[type[Refusal]]) -> dict[int | str, dict[str, Any]]:
    lines = defaultdict(list)
    for refusal in dict.fromkeys(refusals):
        meaning = " ".join(str(refusal.__doc__).split())
        lines[status_of(refusal)].append(f"- `{refusal.code}`: {meaning}")
    content = {MEDIA_TYPE: {"schema": {"$ref": SCHEMAS.format(model="Problem")}}}
    return {
        status: {"description": "\n".join(lines[status]), "content": content}
        for status in sorted(lines)
    }
