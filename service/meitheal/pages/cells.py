"""Booked figures as text, to the cent, and the small parts that pages share."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TypeVar

from pydantic import BaseModel

from meitheal.db.paging import cursor_at
from meitheal.fields import Notice, Page
from meitheal.files.export import FramePage
from meitheal.members.schemas.members import Entry
from meitheal.web.document import (
    AlertBlock,
    Block,
    FormBlock,
    Hyperlink,
    Hyperlinks,
    Input,
    percent,
)

Item = TypeVar("Item", bound=BaseModel)


def amount(value: Decimal | None) -> str:
    return "" if value is None else f"{value:,.2f}".replace("-", "−")


def rate(value: Decimal | None, places: int = 2) -> str:
    return "" if value is None else percent(float(value), places)


def words(name: str) -> str:
    return re.sub(r"(?i)\blif\b", "LIF", name.replace("_", " ").capitalize())


def amounts_of(reply: object, *names: str) -> list[tuple[str, str]]:
    return [
        (words(name), amount(getattr(reply, name)))
        for name in names
        if getattr(reply, name) is not None
    ]


def floats(replies: Iterable[object], name: str) -> list[float]:
    """With a gap for a null."""
    values = (getattr(each, name) for each in replies)
    return [float("nan" if value is None else value) for value in values]


def alerts(notices: Sequence[Notice]) -> list[Block]:
    return [AlertBlock(each.detail) for each in notices]


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def entries(moved: Sequence[Entry]) -> str:
    return "\n".join(f"{words(each.type)} {amount(each.amount)}" for each in moved)


def items_of(page: FramePage, kind: type[Item]) -> Page[Item]:
    items = [kind.model_validate(row) for row in page.items.iter_rows(named=True)]
    return Page(items=items, next=None if page.last is None else cursor_at(page.last))


def links(*pairs: tuple[str, str | None]) -> list[Block]:
    """Those that have a path, side by side."""
    found = [Hyperlink(text, path) for text, path in pairs if path]
    return [Hyperlinks(found)] if found else []


def member_lookup(path: str) -> FormBlock:
    reference = Input("member", "Member's reference", is_required=True)
    return FormBlock("Show the statement", [reference], path=path)
