"""Validation errors as faults, and the problem document that carries them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from meitheal.errors import Fault, Invalid
from meitheal.fields import NAME_PATTERN, Reply

MAX_FAULTS = 100

_TAGS = ("kind", "model", "shape", "type")
_PLAIN_WORDS = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "model_attributes_type": "must be a JSON object",
    "model_type": "must be a JSON object",
}


class ProblemItem(Reply, json_schema_serialization_defaults_required=False):
    detail: str
    code: str | None = None
    field: str | None = None
    row: int | None = Field(None, description="Counted from 1, as a spreadsheet shows it.")
    column: str | None = None
    value: str | None = None


class Problem(Reply):
    """RFC 9457. Programs should rely on `code`, never on the wording."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[ProblemItem] = Field(description=f"The first {MAX_FAULTS} things wrong.")
    error_count: int


def describe(error: Mapping[str, Any]) -> str:
    if error.get("ctx", {}).get("pattern") == NAME_PATTERN:
        return "must be up to 64 letters, digits, - . or _, with no space, and begin with a letter or digit"
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    return _PLAIN_WORDS.get(error["type"], message)


def invalid(errors: Sequence[Mapping[str, Any]]) -> Invalid:
    faults = [
        Fault(describe(error), field=".".join(str(part)[:80] for part in error["loc"]) or "body")
        for error in errors[:MAX_FAULTS]
    ]
    return Invalid(summary(faults, len(errors)), faults=faults, fault_count=len(errors))


def place_in(body: Any, location: Sequence[str | int]) -> list[str | int]:
    """An error's location, without the names of a union's members."""
    place = []
    for at, step in enumerate(location, start=1):
        parts: dict[Any, Any] = dict(enumerate(body)) if isinstance(body, list) else {}
        parts = body if isinstance(body, dict) else parts
        is_missing = (
            at == len(location) and isinstance(body, dict) and step not in map(parts.get, _TAGS)
        )
        if step not in parts and not is_missing:
            continue
        body = parts.get(step)
        place.append(step)
    return place


def summary(faults: Sequence[Fault], count: int) -> str:
    first = faults[0]
    row = None if first.row is None else f"Row {first.row}"
    place = ", ".join(filter(None, (row, first.column, first.field)))
    more = f" There are {count} errors in all." if count > 1 else ""
    return f"{place + ': ' if place else ''}{first.detail.rstrip('.')}.{more}"
