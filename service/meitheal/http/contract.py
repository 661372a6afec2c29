"""The OpenAPI document, completed with what FastAPI cannot see."""

from typing import Any

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from meitheal.fields.validation import Problem
from meitheal.http.routing import SCHEMAS

DOCS_CONTRACT = "/docs/contract.json"


def complete_contract(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        return app.openapi_schema or _complete(generate())

    app.openapi = openapi  # type: ignore[method-assign]

    @app.get(DOCS_CONTRACT, include_in_schema=False)
    def for_the_docs_page() -> JSONResponse:
        # Given version 3.1, Swagger UI takes many seconds to open each route.
        return JSONResponse(openapi() | {"openapi": "3.0.3"})


def _complete(contract: dict[str, Any]) -> dict[str, Any]:
    components = contract["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    schemas = components["schemas"]
    schemas["Problem"] = Problem.model_json_schema(ref_template=SCHEMAS, mode="serialization")
    inline = [schemas["Problem"]] + [
        media["schema"]
        for path in contract["paths"].values()
        for operation in path.values()
        for media in operation.get("requestBody", {}).get("content", {}).values()
    ]
    for schema in inline:
        for name, definition in schema.pop("$defs", {}).items():
            schemas.setdefault(name, definition)
    return contract
