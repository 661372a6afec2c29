"""The field types of every request and reply."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Generic, TypeVar, overload

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    WithJsonSchema,
)
from pydantic_core import core_schema

from meitheal.kernel.decimals import MAX_CENTS, RATE_PLACES, from_cents, to_decimal
from meitheal.kernel.months import MONTH_PATTERN, Month
from meitheal.kernel.vocabulary import Alert

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
_MAX_DIGITS = 60
MAX_REFERENCE_LENGTH = 64
_DECIMAL_STRING = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$", "examples": ["0.00"]}

Item = TypeVar("Item")


class Body(BaseModel):
    """Something a caller sends."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


class Reply(BaseModel):
    """Something we return. Unknown fields pass, so that an old client can read a new service."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Notice(Reply):
    """A warning. It stops nothing."""

    code: str
    detail: str


def notices(alerts: Iterable[Alert]) -> list[Notice]:
    return [Notice(code=alert.code, detail=alert.detail) for alert in alerts]


class Page(Reply, Generic[Item]):
    items: list[Item]
    next: str | None = Field(None, description="The `cursor` of the next page; null on the last.")


def _read_number(value: object) -> Decimal:
    """An exact, finite number. JSON numbers arrive as int or Decimal, never through a float."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise ValueError('must be a number, such as "1234.50"')
    text = str(value)
    if len(text) > _MAX_DIGITS or not _NUMBER.fullmatch(text):
        raise ValueError('must be a finite number in plain digits, such as "1234.50"')
    return Decimal(text)


@dataclass(frozen=True)
class Exact:
    """Marks a Decimal field: read exactly, within bounds, and returned as a decimal string."""

    low: str
    high: str
    places: int = RATE_PLACES

    def read(self, value: object) -> Decimal:
        number, is_money = _read_number(value), self.places == 2
        if number < 0 <= Decimal(self.low):
            raise ValueError("must not be negative")
        if not Decimal(self.low) <= number <= Decimal(self.high):
            hint = "" if is_money else "; rates are fractions, so 4% is 0.04"
            raise ValueError(f"must be from {self.low} to {self.high}{hint}")
        rounded = to_decimal(Fraction(number), self.places)
        if rounded != number:
            too_fine = "a fraction of a cent" if is_money else f"over {self.places} decimal places"
            raise ValueError(f"has {too_fine}")
        return rounded

    def __get_pydantic_core_schema__(self, _type: Any, _handler: Any) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(_plain, when_used="json")
        return core_schema.no_info_plain_validator_function(self.read, serialization=as_text)

    def __get_pydantic_json_schema__(
        self, _schema: Any, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        if handler.mode == "serialization":
            return dict(_DECIMAL_STRING)
        number = {"type": "number", "minimum": float(self.low), "maximum": float(self.high)}
        return {"anyOf": [dict(_DECIMAL_STRING), number]}


def _plain(number: Decimal) -> str:
    return f"{number:f}"


def _read_month(value: object) -> Month:
    return value if isinstance(value, Month) else Month.parse(str(value))


def _read_date(value: object) -> object:
    # Left alone, a number would pass as seconds since 1970.
    if not isinstance(value, date) and not re.fullmatch(r"(1[6-9]|2\d)\d\d-\d\d-\d\d", str(value)):
        raise ValueError("must be a date written YYYY-MM-DD")
    return value


def _read_float(value: object) -> float:
    return float(_read_number(value))


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("must not contain NUL or other control characters")
    if not text.strip():
        raise ValueError("must not be blank")
    return text


def _one_line(text: str) -> str:
    # A file could not name it otherwise, since its cells are trimmed.
    if _printable(text) != text.strip() or re.search("[\t\r\n]", text):
        raise ValueError("must be one line, with no space at either end")
    return text


@overload
def money_out(cents: int) -> Decimal: ...
@overload
def money_out(cents: int | None) -> Decimal | None: ...
def money_out(cents: int | None) -> Decimal | None:
    return None if cents is None else from_cents(cents)


@overload
def rate_out(rate: Fraction) -> Decimal: ...
@overload
def rate_out(rate: Fraction | None) -> Decimal | None: ...
def rate_out(rate: Fraction | None) -> Decimal | None:
    return None if rate is None else to_decimal(rate)


# Money or a rate from the books: a decimal string on the wire.
Booked = Annotated[
    Decimal, PlainSerializer(_plain, when_used="json"), WithJsonSchema(_DECIMAL_STRING)
]
Money = Annotated[Decimal, Exact("0", str(from_cents(MAX_CENTS)), places=2)]
PositiveMoney = Annotated[Decimal, Exact("0.01", str(from_cents(MAX_CENTS)), places=2)]
SignedMoney = Annotated[Decimal, Exact(str(from_cents(-MAX_CENTS)), str(from_cents(MAX_CENTS)), 2)]
# For an input to a model, where exactness does not matter. It follows the field's bounds.
AS_FLOAT = BeforeValidator(_read_float)
MonthField = Annotated[
    Month,
    PlainValidator(_read_month),
    PlainSerializer(str, return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": MONTH_PATTERN, "examples": ["2020-01"]}),
]
Name = Annotated[str, Field(pattern=NAME_PATTERN, strict=True)]
Text = Annotated[str, Field(min_length=1, max_length=1000, strict=True), AfterValidator(_printable)]
Reference = Annotated[
    str,
    Field(min_length=1, max_length=MAX_REFERENCE_LENGTH, strict=True),
    AfterValidator(_one_line),
    # An accent typed as a separate mark must not make a second member.
    AfterValidator(lambda text: unicodedata.normalize("NFC", text)),
]
Word = Annotated[str, Field(pattern=r"^[a-z0-9_]{1,64}$", strict=True)]
DateField = Annotated[date, BeforeValidator(_read_date)]
Whole = Annotated[int, Field(strict=True)]
Flag = StrictBool
