"""Finding the schemas in an OpenAPI document."""

from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

_HOLD_ONE = ("items", "additionalProperties", "not")
_HOLD_A_LIST = ("anyOf", "oneOf", "allOf", "prefixItems")
_HOLD_BY_NAME = ("properties", "patternProperties")


def operations(contract: Json) -> Iterator[Json]:
    for path in (*contract["paths"].values(), *contract.get("webhooks", {}).values()):
        yield from path.values()


def request_bodies(contract: Json) -> Iterator[Json]:
    """One for each media type. Each has a `schema`, as parameters and replies do."""
    for operation in operations(contract):
        yield from operation.get("requestBody", {}).get("content", {}).values()


def parameters(contract: Json) -> Iterator[Json]:
    for operation in operations(contract):
        yield from operation.get("parameters", [])


def every_schema(contract: Json) -> list[Json]:
    parts = [*parameters(contract), *request_bodies(contract)]
    for operation in operations(contract):
        for reply in operation.get("responses", {}).values():
            parts += [*reply.get("content", {}).values(), *reply.get("headers", {}).values()]
    roots = [*contract["components"]["schemas"].values(), *(p.get("schema", {}) for p in parts)]
    return [schema for root in roots for schema in within(root)]


def within(schema: Json) -> Iterator[Json]:
    """The schemas written inside this one, the innermost first, and then itself."""
    inner = [schema.get(keyword) for keyword in _HOLD_ONE]
    inner += [each for keyword in _HOLD_A_LIST for each in schema.get(keyword, [])]
    inner += [each for keyword in _HOLD_BY_NAME for each in schema.get(keyword, {}).values()]
    for each in inner:
        if isinstance(each, dict):
            yield from within(each)
    yield schema


def sent_by_callers(contract: Json) -> list[Json]:
    """Every schema that a request's body holds, or refers to at any remove."""
    unseen = dict(contract["components"]["schemas"])
    waiting = [body["schema"] for body in request_bodies(contract)]
    found = []
    while waiting:
        for schema in within(waiting.pop()):
            found.append(schema)
            if (name := name_referred_to(schema)) in unseen:
                waiting.append(unseen.pop(name))
    return found


def name_referred_to(schema: Json) -> str:
    return str(schema.get("$ref", "")).rpartition("/")[2]
