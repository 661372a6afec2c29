"""Keyset paging: a page costs the same wherever it falls in the list."""

import base64
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Select

from meitheal.errors import Invalid
from meitheal.fields import Page

MAX_LIMIT = 1000

Item = TypeVar("Item")
Position = TypeVar("Position")
Query = TypeVar("Query", bound=Select[*tuple[Any, ...]])


@dataclass(frozen=True)
class Window:
    limit: int = MAX_LIMIT
    cursor: str | None = None

    def after(self, parse: Callable[[str], Position]) -> Position | None:
        """The position of the last item of the page before."""
        if self.cursor is None:
            return None
        try:
            text = base64.b64decode(self.cursor, altchars="-_", validate=True).decode()
            if "\0" in text:
                raise ValueError(text)
            return parse(text)
        except ValueError:
            raise Invalid("Use the `next` of the page before, as it is.", field="cursor") from None

    def apply(self, query: Query, key: ColumnElement[Any], parse: Callable[[str], object]) -> Query:
        """Asks for one row too many, which tells `page` whether there are more."""
        if (after := self.after(parse)) is not None:
            query = query.where(key > after)
        return query.order_by(key).limit(self.limit + 1)

    def page(self, items: Sequence[Item], position: Callable[[Item], object]) -> Page[Item]:
        shown = list(items[: self.limit])
        more = len(items) > self.limit
        return Page(items=shown, next=cursor_at(position(shown[-1])) if more else None)


def cursor_at(position: object) -> str:
    return base64.urlsafe_b64encode(str(position).encode()).decode()


def serial(text: str) -> int:
    """Parses the cursor of a list that is in order of number."""
    if not 0 <= (number := int(text)) < 2**62:
        raise ValueError(text)
    return number


def every_item(fetch: Callable[[Window], Page[Item]]) -> Iterator[Item]:
    page = fetch(Window())
    yield from page.items
    while page.next:
        page = fetch(Window(cursor=page.next))
        yield from page.items
