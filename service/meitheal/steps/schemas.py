from typing import Literal

from pydantic import Field

from meitheal.fields import Body, Flag, MonthField, Notice, Reply
from meitheal.files.options import Reading


class ProductTerms(Body):
    start_month: MonthField
    currency: str = Field("EUR", pattern="^[A-Z]{3}$", strict=True)
    second_key_declares: Flag = Field(
        False, description="Declaring needs `If-Match`, and a key that posted none of the inputs."
    )


class StepFigures(Reply):
    warnings: list[Notice]


class Sealed(Reply):
    status: Literal["preview", "declared"]
    etag: str = Field(description="The `ETag` header, to send as `If-Match`.")
    hash: str | None = Field(description="Covers this step and every one before it.")
    declared_by: str | None


class PostedList(Reply):
    lines: int
    reading: Reading | None


class Listed(Reply):
    name: str
    start_month: MonthField
    currency: str
