"""CSV that Excel opens correctly, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

# Without the mark, Excel reads UTF-8 as the local code page.
BYTE_ORDER_MARK = "\ufeff"
FORMULA_STARTS = ("=", "+", "-", "@")


def models_as_csv(
    model: type[BaseModel], batches: Iterable[Iterable[BaseModel]]
) -> Iterator[bytes]:
    columns = list(model.model_fields)
    yield f"{BYTE_ORDER_MARK}{','.join(columns)}\r\n".encode()
    for batch in batches:
        text = io.StringIO()
        writer = csv.writer(text)
        for item in batch:
            shown = item.model_dump(mode="json")
            writer.writerow(_cell(getattr(item, name), shown[name]) for name in columns)
        yield text.getvalue().encode()


def _cell(value: object, shown: object) -> object:
    if isinstance(value, list):
        return _as_text("; ".join(str(getattr(each, "code", each)) for each in value))
    return _as_text(value) if isinstance(value, str) else shown


def _as_text(text: str) -> str:
    is_risky = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if is_risky else text
