"""The OpenAPI document, completed with what FastAPI cannot see, and made fit for generators.

Each step works on the whole document, so a new route needs nothing done for it.
"""

import json
import re
from functools import cache
from itertools import count

from fastapi import FastAPI, Response

from meitheal.fields.validation import Problem
from meitheal.http.contract_3_0 import as_version_3_0
from meitheal.http.contract_schemas import (
    Json,
    every_schema,
    name_referred_to,
    request_bodies,
    sent_by_callers,
    within,
)
from meitheal.http.routing import SCHEMAS

DOCS_CONTRACT = "/docs/contract.json"


def complete_contract(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> Json:
        if not app.openapi_schema:
            app.openapi_schema = _completed(generate())
        return app.openapi_schema

    app.openapi = openapi  # type: ignore[method-assign]

    @cache
    def older() -> str:
        return json.dumps(as_version_3_0(openapi()))

    # On the event loop, like /openapi.json, so that neither is served while half complete.
    @app.get(DOCS_CONTRACT, include_in_schema=False)
    async def for_the_docs_page() -> Response:
        return Response(older(), media_type="application/json")


def _completed(contract: Json) -> Json:
    components = contract["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    schemas = components["schemas"]
    _add_model(schemas, Problem.model_json_schema(ref_template=SCHEMAS, mode="serialization"))
    for body in request_bodies(contract):
        if {"title", "properties"} <= body["schema"].keys():
            body["schema"] = _add_model(schemas, body["schema"])
    _give_distinct_titles(schemas)
    _describe_defaults(contract)
    return contract


def _add_model(schemas: Json, model: Json) -> Json:
    """Lists a model, and those that it holds, among the components. Returns a reference to it."""
    models = model.pop("$defs", {}) | {model["title"]: model}
    names = {}
    for name, each in models.items():
        # Another feature may have given the same name to something else.
        candidates = (f"{name}{number}" if number > 1 else name for number in count(1))
        names[name] = next(
            n for n in candidates if _outline(schemas.get(n, each)) == _outline(each)
        )
    for name, each in models.items():
        for schema in within(each):
            if "$ref" in schema:
                schema["$ref"] = SCHEMAS.format(model=names[name_referred_to(schema)])
        schemas.setdefault(names[name], each)
    return {"$ref": SCHEMAS.format(model=names[model["title"]])}


def _outline(model: Json) -> tuple[object, ...]:
    """Enough to tell two models apart. FastAPI and pydantic write the same one a little differently."""
    types = [schema.get("type") for schema in within(model)]
    return list(model.get("properties", [])), model.get("required"), model.get("enum"), types


def _give_distinct_titles(schemas: Json) -> None:
    """A generator names a class after its title, which `X-Input` and `X-Output` would share.

    It names a field's own class after the model and the field, which another model may have taken.
    """
    taken: set[str] = set()

    def claim(title: str, prefix: str = "") -> str:
        while (name := _class_name(f"{prefix} {title}").lower()) in taken:
            title += "Value"
        taken.add(name)
        return title

    # A model whose name needs no change has the first claim to it.
    for name in sorted(schemas, key=lambda name: not name.isalnum()):
        words = name.replace("-Input", " Request").replace("-Output", " Reply")
        schemas[name]["title"] = claim(_class_name(words))
    for model in schemas.values():
        for name, field in model.get("properties", {}).items():
            if "enum" in field or field.get("type") == "object":
                field["title"] = claim(field.get("title", name), model["title"])


def _class_name(words: str) -> str:
    return "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", words))


def _describe_defaults(contract: Json) -> None:
    """Moves a default to `x-default`, and into the description, where a generator would misuse it.

    A generated client sends every default as if its caller had chosen it. Leaving a field out often
    means something else: a review keeps the rule that is in force, and a study of a live scheme takes
    the scheme's own figure. Generators also cannot write an object or a list as a default.
    """
    sent = [schema for schema in sent_by_callers(contract) if "const" not in schema]
    nested = [s for s in every_schema(contract) if isinstance(s.get("default"), dict | list)]
    for schema in (*sent, *nested):
        if "default" in schema:
            default = schema["x-default"] = schema.pop("default")
            if default is not None:
                said = f"Default: `{json.dumps(default, ensure_ascii=False)}`."
                schema["description"] = f"{schema.get('description', '')} {said}".strip()
