"""Booked figures as text, to the cent."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from meitheal.fields import Notice
from meitheal.web.document import AlertBlock, Block, percent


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
