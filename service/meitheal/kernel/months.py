"""Calendar months, counted from an anchor so that no day of the month can drift."""

import re
from datetime import date
from typing import Final, Self

MONTH_PATTERN = r"^(1[6-9]|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])$"
NEVER = -1  # in an array of month indexes


class Month:
    """Not a dataclass, which the web framework would take for an object with fields."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        self.index: Final = index  # months since January of year 0

    @classmethod
    def of(cls, year: int, number: int) -> Self:
        return cls(12 * year + number - 1)

    @classmethod
    def containing(cls, day: date) -> Self:
        return cls.of(day.year, day.month)

    @classmethod
    def parse(cls, text: str) -> Self:
        if not re.fullmatch(MONTH_PATTERN, text):
            raise ValueError("must be a month written YYYY-MM, from 1600-01 to 2999-12")
        return cls.of(int(text[:4]), int(text[5:]))

    @property
    def year(self) -> int:
        return self.index // 12

    @property
    def number(self) -> int:
        return self.index % 12 + 1

    @property
    def first_day(self) -> date:
        return date(self.year, self.number, 1)

    def since(self, earlier: "Month") -> int:
        return self.index - earlier.index

    def __add__(self, months: int) -> "Month":
        return Month(self.index + months)

    def __sub__(self, months: int) -> "Month":
        return Month(self.index - months)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Month) and self.index == other.index

    def __lt__(self, other: "Month") -> bool:
        return self.index < other.index

    def __le__(self, other: "Month") -> bool:
        return self.index <= other.index

    def __hash__(self) -> int:
        return self.index

    def __repr__(self) -> str:
        return f"Month.of({self.year}, {self.number})"

    def __str__(self) -> str:
        return f"{self.year:04d}-{self.number:02d}"
