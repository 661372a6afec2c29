"""The contract as OpenAPI 3.0. Given 3.1, Swagger UI takes many seconds to open each route."""

import json

from meitheal.http.contract_schemas import Json, every_schema, parameters, request_bodies, within

_KEYWORDS = {
    *("$ref", "title", "description", "default", "example", "deprecated", "readOnly", "writeOnly"),
    *("type", "nullable", "enum", "format", "pattern", "minLength", "maxLength", "multipleOf"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"),
    *("items", "minItems", "maxItems", "uniqueItems"),
    *("properties", "additionalProperties", "required", "minProperties", "maxProperties"),
    *("anyOf", "oneOf", "allOf", "not", "discriminator"),
}
# Version 3.0 has no type for null, only types that allow it.
_NULL = {"type": "object", "nullable": True, "enum": [None]}


def as_version_3_0(contract: Json) -> Json:
    """It allows all that the contract allows. A limit that 3.0 cannot state is left out."""
    # Through text, so that no schema is shared between two places and rewritten twice.
    older: Json = json.loads(json.dumps(contract)) | {"openapi": "3.0.3"}
    older.pop("webhooks", None)
    for body in request_bodies(older):
        if "example" in body:
            # For `binary`, Swagger UI would show a file picker in place of the example.
            body["schema"].pop("format", None)
    for schema in every_schema(older):
        _rewrite_values(schema)
        _rewrite_types(schema)
        for keyword in [each for each in schema if each not in _KEYWORDS and each[:2] != "x-"]:
            del schema[keyword]
    for parameter in parameters(older):
        # Swagger UI would send the type's example, in place of the route's own or of nothing.
        for schema in within(parameter["schema"]):
            schema.pop("example", None)
        # A parameter is left out, never null, so its menu should not offer that.
        if None in (choices := parameter["schema"].get("enum", [])):
            choices.remove(None)
    return older


def _rewrite_values(schema: Json) -> None:
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if schema.get("examples"):
        schema["example"] = schema["examples"][0]
    for bound, exclusive in (("minimum", "exclusiveMinimum"), ("maximum", "exclusiveMaximum")):
        if exclusive in schema:
            schema[bound], schema[exclusive] = schema[exclusive], True
    if "patternProperties" in schema:
        schema.pop("additionalProperties", None)
    if "prefixItems" in schema:
        schema["items"] = {}


def _rewrite_types(schema: Json) -> None:
    if isinstance(schema.get("type"), list):
        schema["anyOf"] = [_of_type(each) for each in schema.pop("type")]
    elif "type" in schema:
        schema |= _of_type(schema.pop("type")) | schema
    others = [each for each in schema.get("anyOf", []) if each != _NULL]
    if len(others) == 1 and _NULL in schema["anyOf"] and "type" in others[0]:
        del schema["anyOf"]
        schema |= others[0] | schema | {"nullable": True}
        if "enum" in schema:
            schema["enum"] = [*schema["enum"], None]
    if "$ref" in schema and len(schema) > 1:  # whatever stands beside a reference is ignored
        schema["allOf"] = [{"$ref": schema.pop("$ref")}]


def _of_type(name: str) -> Json:
    if name == "null":
        return dict(_NULL)
    return {"type": name, "items": {}} if name == "array" else {"type": name}
