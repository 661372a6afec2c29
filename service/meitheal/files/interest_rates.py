"""Telling a history of yearly interest rates from one of a market's levels or returns."""

import re

import numpy as np

from meitheal.files.faults import InvalidFile
from meitheal.files.headings import Heading
from meitheal.files.vocabulary import words
from meitheal.kernel.alerts import Alert
from meitheal.kernel.numbers import Floats

_RATE_WORDS = {"interest", "rate", "yield", "coupon", "apr", "aer", "overnight", "umlaufrendite"}
_BENCHMARKS = re.compile(
    r"(?i)\b(euribor|libor|sonia|sofr|eonia|[e€]str|saron|tona|effr|fed ?funds|dff|t-?bills?|"
    r"d?gs\d+(mo)?|d?tb\d+(ms)?|irlt\w+|ir3t\w+|iud\w+)"
)
_LEVEL_WORDS = {"index", "price", "nav", "fund", "etf"}
_MARKET_WORDS = {*_LEVEL_WORDS, "return", "exchange", "growth", "change", "high"}
_GENERIC_WORDS = {"value", "close", "last", "level", "ob", "obs", "percent", "wert"}
_HIGHEST_RATE = 30  # in percent
_STEADY = 0.2  # a rate moves by a small part of itself, whereas a return moves by about its size
_HIGHEST_STEADY_RETURN = {"day": 0.001, "month": 0.015}
_FEWEST_TO_JUDGE = 6


def check_not_interest(
    heading: Heading, title: str, values: Floats, kind: str | None, is_daily: bool, is_stated: bool
) -> list[Alert]:
    """`values` are in order of date, and `kind` is what they would be taken for, if that is clear.

    Where the caller has stated the kind, only a header that says "a year" still refuses the file.
    """
    said = set(words(heading.full))
    is_yearly = "yearly" in said and not said & _LEVEL_WORDS and _size(values, kind) < _HIGHEST_RATE
    if not is_yearly and not _seem_rates(heading, title, values, kind, is_daily):
        return []
    cause = (
        f"{heading} seems to hold yearly interest rates, which are neither levels nor returns. "
        "Use a total return index, or each period's own return."
    )
    if is_yearly and (values >= 0).all():
        raise InvalidFile(
            f"{cause} Its header says that the figures are for a year.", field="column"
        )
    if is_stated:
        return [Alert("looks_like_interest_rates", cause)]
    raise InvalidFile(
        f"{cause} If it does hold levels or returns, set `values` to level, return or percent.",
        field="column",
    )


def _seem_rates(
    heading: Heading, title: str, values: Floats, kind: str | None, is_daily: bool
) -> bool:
    said = set(words(heading.full))
    # A header such as "Value" says nothing, so then the group or the title speaks for it.
    text = f"{title[:150]} {' '.join(heading.groups)}" if said <= _GENERIC_WORDS else heading.full
    is_named = bool(_RATE_WORDS & set(words(text)) or _BENCHMARKS.search(text))
    is_market = bool(_MARKET_WORDS & set(words(_BENCHMARKS.sub("", text))))
    if len(values) < 2 or _size(values, kind) > _HIGHEST_RATE:
        return False
    steps, size = np.abs(np.diff(values)), float(np.median(np.abs(values)))
    is_steady = float(np.median(steps)) <= _STEADY * size
    if is_named and not is_market:
        return is_steady or bool((values >= 0).all())
    if len(values) < _FEWEST_TO_JUDGE or not is_steady:
        return False
    if kind in ("return", "percent"):
        return size > _HIGHEST_STEADY_RETURN["day" if is_daily else "month"] and not (
            is_market and not is_daily
        )
    # A price moves on most days, whereas a central bank's rate stands still and then jumps.
    is_stepped = np.mean(steps == 0) > 0.6 and steps.max() > 0.02 * size
    return bool(is_stepped) and not is_market and "close" not in said


def _size(values: Floats, kind: str | None) -> float:
    """As the file writes them."""
    return float(np.median(np.abs(values))) * (100 if kind == "percent" else 1)
