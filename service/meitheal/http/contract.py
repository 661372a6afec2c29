"""The OpenAPI document, completed with what FastAPI cannot see."""

from typing import Any

from fastapi import FastAPI

from meitheal.http.routing import SCHEMAS
from meitheal.validation import Problem


def complete_contract(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        return app.openapi_schema or _complete(generate())

    app.openapi = openapi  # type: ignore[method-assign]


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
