"""What an import says about each column that it reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from meitheal.kernel.months import Month

Kind = Literal["reference", "text", "word", "flag", "money", "rate", "real", "date", "month"]


@dataclass(frozen=True)
class Doubt:
    """Why a column's values seem to be something else than its header says."""

    why: str  # completes a sentence that begins with the header
    refuses: bool = True  # otherwise it is only a notice


# Takes the table, the field, and the words of its header.
Check = Callable[[pl.DataFrame, str, frozenset[str]], Doubt | None]


@dataclass(frozen=True)
class Column:
    """Lists of headers are separated by commas, and need no plurals or other spellings."""

    name: str
    kind: Kind
    synonyms: str = ""
    required: bool = True
    signed: bool = False
    adds_up: bool = False  # a totals row is checked against it
    consecutive: bool = False  # its months run without a gap, which can settle the date order
    may_be_names: bool = False  # its header could as well stand over names
    percent: bool = False  # its numbers are in percent, with or without the sign
    latest_year: int | None = None  # for two-digit years; by default, 30 years from now
    fallbacks: str = ""  # headers that count only where there is neither its name nor a synonym
    loose: str = ""  # those of its headers that often mean something else
    telling_words: str = ""  # another column with one of these is a rival to a loose header
    per: Literal["month", "year"] | None = None  # the time that an amount covers
    check: Check | None = None  # not made if the caller chose the column
    hints: str = ""  # a column that is left unread, with one of these words, draws a notice
    incidental: bool = False  # unless the caller chose it, it is read only if its values fit
    stands_in_for: str | None = None  # choosing or ignoring that field does the same for this one
    near: Month | None = None  # its dates are expected by this month, which can settle their order

    @property
    def headers(self) -> list[str]:
        """Every header by which it is known."""
        return list(filter(None, f"{self.name},{self.synonyms},{self.fallbacks}".split(",")))
