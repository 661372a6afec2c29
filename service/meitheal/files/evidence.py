"""The evidence that one of a file's columns holds a field: its header, its group and its values."""

import re
from enum import IntEnum
from functools import lru_cache
from statistics import median

from meitheal.files import dates
from meitheal.files.headers import Column
from meitheal.files.headings import Heading, is_figure
from meitheal.files.vocabulary import plain, words

# Words that make an amount another amount than the one that is wanted.
_CONTRARY = frozenset(
    ["cumulative", "previous", "thousands", "percent", "net", "levy", "ni", "extra", "non"]
)
_WRONG_TIME = {"month": {"yearly"}, "year": {"current"}, None: set()}
_RIGHT_TIME = {"month": {"current"}, "year": {"yearly"}, None: set()}
_NEUTRAL = frozenset(["amount", "due", "paid"])
_GROUP_WORDS = frozenset(["total", "figure", "value", "tax", "year", "contribution", *_NEUTRAL])
_TIMES = frozenset(
    words(
        "this period month week run january february march april may june july august september "
        "october november december"
    )
)
_NOT_AMOUNTS_PAID = frozenset(words("service days hours threshold limit level band rate"))
_LOWEST_TYPICAL_AMOUNT = 60  # above the number of any week


class Match(IntEnum):
    NONE = 0
    FALLBACK = 1
    SPELLING = 2
    SYNONYM = 3
    NAME = 4


def match(column: Column, heading: Heading) -> Match:
    """A name that takes in the rows above counts for less than the header's own cell."""
    by_names = (min(match_name(column, name), Match.SPELLING) for name in heading.names)
    return max([match_name(column, heading.own), *by_names])


def could_hold(column: Column, heading: Heading) -> bool:
    """Whether its values are of the field's kind. A few bad cells do not change the answer."""
    cells = heading.cells
    if column.kind in ("date", "month"):
        return not cells or dates.could_be(cells, needs_day=column.kind == "date")
    if column.kind in ("money", "rate", "real"):
        numbers = (cell for cell in cells if is_figure(cell) or not plain(cell))
        return not cells or any(column.kind != "money" or "%" not in cell for cell in numbers)
    return True


def contrary(column: Column, heading: Heading) -> str | None:
    """The part of its heading that says that a column holds some other amount."""
    if column.kind != "money":
        return None
    expected = {word for name in column.headers for word in words(name)}
    against = (_CONTRARY | _WRONG_TIME[column.per]) - expected
    is_timed = _RIGHT_TIME[column.per] & set(words(heading.own))
    if against & set(words(heading.own)):
        return heading.own
    for group in () if is_timed else heading.groups:
        said = {word for word in words(group) if not word.isdigit()}
        # A title such as "Annual return" may stand there too, but it has words of its own.
        strange = said - against - expected - _GROUP_WORDS
        if said & against and len(strange) <= ("cumulative" in said):
            return group
    return None


def is_loose(column: Column, heading: Heading) -> bool:
    """Whether its header is one of the loose ones, and nothing above makes it more precise."""
    loose = {_core(column, name) for name in column.loose.split(",") if name}
    known = [name for name in heading.names if match_name(column, name)]
    is_timed = _RIGHT_TIME[column.per] & {word for name in known for word in _timed(name)}
    return bool(known) and not is_timed and all(_core(column, name) in loose for name in known)


def resembles(column: Column, heading: Heading) -> bool:
    """Whether it may be a more precise version of a loose header, though it is no known one.

    "Total Pensionable Income" has a telling word, and "Earnings (Month)" adds only a time.
    """
    has = _core(column, heading.full)
    is_timed = column.per == "month" and any(
        has - _TIMES == _core(column, name) for name in column.headers
    )
    if (
        not column.loose
        or has & _NOT_AMOUNTS_PAID
        or not (is_timed or has & set(words(column.telling_words)))
    ):
        return False
    # "Pay Period" and "Pensionable" may also stand over numbers that are no amounts.
    is_month = all(re.fullmatch(r"20\d{4,6}|\d+[/-][\d/-]+", cell) for cell in heading.cells)
    return typical_amount(heading) >= _LOWEST_TYPICAL_AMOUNT and not is_month


def typical_amount(heading: Heading) -> float:
    """The median of its first amounts, in whole units, whichever decimal mark they have."""
    figures = filter(is_figure, heading.cells)
    wholes = (re.sub(r"[.,]\d{1,2}\D*$|\.\d{4,}$|\D", "", cell[:60]) for cell in figures)
    return median([int(each or 0) for each in wholes] or [0])


@lru_cache(maxsize=16384)
def match_name(column: Column, header: str) -> Match:
    if not (name := plain(header)):
        return Match.NONE
    synonyms = [each for each in column.synonyms.split(",") if each]
    if name == plain(column.name):
        return Match.NAME
    if name in map(plain, synonyms):
        return Match.SYNONYM
    for strength, known in (
        (Match.SPELLING, [column.name, *synonyms]),
        (Match.FALLBACK, [each for each in column.fallbacks.split(",") if each]),
    ):
        for each in known:
            is_plural = name.removesuffix("s") == plain(each).removesuffix("s")
            if is_plural or _core(column, header) == _core(column, each):
                return strength
    return Match.NONE


def _core(column: Column, header: str) -> frozenset[str]:
    """The words that matter, in any order: "Gross amount this period" is only "gross"."""
    if column.kind != "money":
        return frozenset(words(header))
    found = frozenset(_timed(header))
    return found - _NEUTRAL - _RIGHT_TIME[column.per] or found


def _timed(header: str) -> tuple[str, ...]:
    """ "Period pay" is this period's pay, whereas "pay period" is no amount at all."""
    found = words(header)
    return ("current", *found[1:]) if found[1:] and found[0] in ("period", "month") else found
