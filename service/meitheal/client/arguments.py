"""What the methods take, and how it is written into a request."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any, TypedDict
from urllib.parse import quote

from pydantic import BaseModel

from meitheal.files.options import DateOrder, DecimalMark
from meitheal.kernel.months import Month

Amount = Decimal | str | int
Rate = Decimal | str | int | float
AnyMonth = Month | str
AnyDate = date | str


class ReadOptions(TypedDict, total=False):
    """How to read a file. None is needed unless a refusal asks for it."""

    sheet: str
    encoding: str
    decimal: DecimalMark
    date_order: DateOrder
    columns: str


class ImportOptions(ReadOptions, total=False):
    dry_run: bool


def path_of(*parts: object) -> str:
    """Each part stays one part of the path, whatever it holds."""
    return "/".join(["/v1", *(quote(str(part), safe="").replace(".", "%2E") for part in parts)])


def conditions(if_match: str | None = None, idempotency_key: str | None = None) -> dict[str, str]:
    headers = {"If-Match": if_match, "Idempotency-Key": idempotency_key}
    return {name: value for name, value in headers.items() if value}


def plain(value: Any) -> Any:
    """Fit for JSON, with every digit of a `Decimal` kept."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value if isinstance(value, str | int | float | None) else str(value)
