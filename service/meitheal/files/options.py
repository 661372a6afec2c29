"""What a caller may say about a file, and what we say back about how it was read."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from meitheal.fields import Body, Reply, Text

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
DryRun = Annotated[bool, Field(description="Check and report, but store nothing.")]

_SPELLINGS = {"point": ".", "dot": ".", "comma": ",", "day_first": "dmy", "month_first": "mdy"}
_ENCODINGS = (
    "utf-8", "utf-16", "utf-32", "cp", "iso8859", "mac-", "koi8", "ascii", "gb", "big5",
    "shift_jis", "euc_",
)  # fmt: skip
_MAX_NOTED = 20


class ReadOptions(Body):
    """None is needed unless a refusal asks for it."""

    sheet: Text | None = Field(None, description="The name of a workbook's sheet.")
    encoding: Annotated[str, Field(pattern=r"^[\w-]{1,30}$")] | None = Field(
        None, description="Such as windows-1250. A byte-order mark overrides it."
    )
    decimal: DecimalMark | None = Field(None, description="The decimal mark.")
    date_order: DateOrder | None = Field(None, description="dmy reads 03/04/1980 as 3 April.")

    @field_validator("decimal", "date_order", mode="before")
    @classmethod
    def _other_spellings(cls, given: object) -> object:
        return _SPELLINGS.get(given.lower(), given.lower()) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or codecs.lookup(name).name.startswith(_ENCODINGS):
                return name
        except LookupError:
            pass
        raise ValueError("must name a text encoding, such as utf-8 or windows-1252")


class TableOptions(ReadOptions):
    columns: Text | None = Field(
        None,
        description="For headers that are not recognised: `earnings:Gross,member:Staff code`. "
        "`#3` is the third column. With nothing after the colon, an optional column is not read.",
    )


class ImportOptions(TableOptions):
    dry_run: DryRun = False


class Skipped(Reply):
    reason: str
    count: int
    rows: list[int] = Field(description=f"The first {_MAX_NOTED}.")


class Reading(Reply, frozen=False):
    """How a file was read."""

    format: Literal["text", "xlsx", "xls", "xtbml"]
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    columns: dict[str, str] = Field(default_factory=dict, description="Each field's header.")
    positions: dict[str, int] = Field(
        default_factory=dict, description="Each field's column, counted from 1."
    )
    ignored_columns: list[str] = Field(default_factory=list)
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    rows: int = 0
    skipped: list[Skipped] = Field(default_factory=list)
    notices: list[str] = Field(default_factory=list)

    def skip(self, reason: str, rows: list[int], count: int | None = None) -> None:
        if rows:
            count = count or len(rows)
            self.skipped.append(Skipped(reason=reason, count=count, rows=rows[:_MAX_NOTED]))

    def note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
