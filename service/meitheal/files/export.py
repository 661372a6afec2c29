"""CSV that Excel opens correctly, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel

# Without the mark, Excel reads UTF-8 as the local code page.
BYTE_ORDER_MARK = "\ufeff"
_RISKY = re.compile(r"^(\s*[=+@-]|[\t\r\n])")


@dataclass(frozen=True)
class Bulk:
    """A reply whose `items` are too many to build as models, and so are a frame."""

    reply: BaseModel
    items: pl.DataFrame
    texts: Sequence[str]  # the columns that users wrote


@dataclass(frozen=True)
class FramePage:
    """A page of such a list. `last` is the position of its last row, if more follow."""

    items: pl.DataFrame
    texts: Sequence[str]
    last: int | None

    @classmethod
    def of(cls, rows: pl.DataFrame, limit: int, position: str, texts: Sequence[str]) -> "FramePage":
        return cls(
            rows.head(limit), texts, rows[position][limit - 1] if len(rows) > limit else None
        )


def models_as_csv(
    model: type[BaseModel], batches: Iterable[Iterable[BaseModel]]
) -> Iterator[bytes]:
    columns = {name: field.alias or name for name, field in model.model_fields.items()}
    yield _header(columns.values())
    for batch in batches:
        text = io.StringIO()
        writer = csv.writer(text)
        for item in batch:
            shown = item.model_dump(mode="json")
            writer.writerow(_cell(getattr(item, name), shown[key]) for name, key in columns.items())
        yield text.getvalue().encode()


def _header(columns: Iterable[str]) -> bytes:
    return f"{BYTE_ORDER_MARK}{','.join(columns)}\r\n".encode()


def _cell(value: object, shown: object) -> object:
    if isinstance(value, list):
        return _as_text("; ".join(str(getattr(each, "code", each)) for each in value))
    return _as_text(value) if isinstance(value, str) else shown


def _as_text(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def frames_as_csv(
    model: type[BaseModel] | list[str], frames: Iterable[pl.DataFrame], texts: Sequence[str]
) -> Iterator[bytes]:
    """The same for lists too long to build as models. In place of a model, name the columns."""
    if isinstance(model, list):
        columns = model
        yield _header(columns)
    else:
        columns = list(model.model_fields)
        yield from models_as_csv(model, [])
    for frame in frames:
        guarded = frame.with_columns(pl.col(texts).str.replace(_RISKY.pattern, "'${0}"))
        rows = guarded.select(columns)
        yield rows.write_csv(include_header=False, line_terminator="\r\n").encode()
