"""A file's columns as they are written: the header, whatever stands above it, and some values."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from meitheal.files.cells import Head
from meitheal.files.numbers import CURRENCY
from meitheal.files.vocabulary import plain, words

_MAX_HEADER_ROWS = 8
_SAMPLE_ROWS = 100
_FIGURE = re.compile(r"[^\w]*\d[\d\s.,'’]*(e[+-]?\d+)?[^\w]*", re.IGNORECASE)
_CURRENCY = re.compile(CURRENCY.replace(r"\p{Sc}", "€"))
_POSITION = re.compile(r"# ?([0-9]{1,3})")


@dataclass(frozen=True, eq=False)
class Heading:
    position: int  # counted from 0
    own: str  # the cell in the header's last row
    stack: tuple[str, ...]  # the cells directly above that, from the top
    groups: tuple[str, ...]  # the same, with those that reach over it from the left
    cells: tuple[str, ...]  # its first values that are not empty
    label: str = ""  # the shortest name that tells it from the others, if any does
    is_distinct: bool = False  # whether the label does

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What it may be called, from the shortest: "Price", "Real Price"."""
        joined = (
            " ".join([*above[len(above) - count :], self.own]).strip()
            for above in (self.stack, self.groups)
            for count in range(len(above) + 1)
        )
        return tuple(dict.fromkeys(filter(None, joined)))

    @property
    def full(self) -> str:
        return " ".join([*self.stack, self.own]).strip()

    @property
    def words(self) -> frozenset[str]:
        """Of the header and of all that stands above it."""
        return frozenset(words(" ".join([*self.groups, self.own])))

    @property
    def place(self) -> str:
        return f"#{self.position + 1}"

    @property
    def choice(self) -> str:
        """What to write in an option, to choose it."""
        is_safe = self.is_distinct and re.fullmatch(r"\w[\w '()/-]{0,60}", self.label)
        return self.label if is_safe else self.place

    def __str__(self) -> str:
        return f"'{self.label[:80]}' ({self.place})" if self.label else f"column {self.place}"


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(_CURRENCY.sub("", cell[:60])))


def position_in(choice: str) -> int | None:
    """`#3` is the third column."""
    found = _POSITION.fullmatch(choice.strip())
    return int(found[1]) - 1 if found else None


def headings_of(head: Head, row: int, data: Head) -> list[Heading]:
    """The columns of a header whose last row is `row`, with values from the rows `data`."""
    names, upper = head[row], [head[at] for at in upper_rows(head, row)]
    width = max(len(each) for each in (names, *upper))
    width = min(width, max([len(names), *map(len, data[:_SAMPLE_ROWS])]))
    found = unnamed(data, width)
    reaching = [""] * len(upper)
    for at, heading in enumerate(found):
        own, above = cell_at(names, at), [cell_at(each, at) for each in upper]
        if not own and not heading.cells:
            reaching = [""] * len(upper)  # an empty column ends a group
        for level, cell in enumerate(above):
            if cell:  # a new group also ends those beneath it
                reaching[level:] = [cell, *[""] * (len(upper) - level - 1)]
        stack, groups = tuple(filter(None, above)), tuple(filter(None, reaching))
        found[at] = replace(heading, own=own, stack=stack, groups=groups if own or stack else ())
    return labelled(found)


def unnamed(data: Head, width: int) -> list[Heading]:
    """The columns of a file with no header."""
    sample = data[:_SAMPLE_ROWS]
    return [
        Heading(at, "", (), (), tuple(cell for row in sample if (cell := cell_at(row, at))))
        for at in range(width)
    ]


def labelled(headings: Sequence[Heading]) -> list[Heading]:
    def labels(each: Heading) -> tuple[str, ...]:
        return each.own, each.full, " ".join([*each.groups, each.own]).strip()

    uses = Counter(name for each in headings for name in {plain(name) for name in labels(each)})
    owns = Counter(plain(each.own) for each in headings)
    result = []
    for each in headings:
        counts = zip(labels(each), (owns, uses, uses), strict=True)
        distinct = [name for name, count in counts if plain(name) and count[plain(name)] == 1]
        result.append(replace(each, label=(distinct or [each.full])[0], is_distinct=bool(distinct)))
    return result


def upper_rows(head: Head, row: int) -> list[int]:
    """The rows above `row` that belong to the header, as against titles and particulars."""
    # A title stands at the table's left edge, with nothing to its right.
    starts = (at for below in head[row : row + 3] for at, cell in enumerate(below) if cell)
    edge = min(starts, default=0)
    found: list[int] = []
    is_apart = False
    for at in reversed(range(max(row - _MAX_HEADER_ROWS, 0), row)):
        filled = [cell for cell in head[at] if cell]
        if not filled:
            is_apart = True
            continue
        is_title = not any(head[at][edge + 1 :])
        has_particulars = any(
            cell.endswith(":") or (is_figure(cell) and not re.fullmatch(r"\d{4}", cell))
            for cell in filled
        )
        if is_title or has_particulars or (is_apart and head[at][0]):
            break
        found.insert(0, at)
    return found


def called(headings: Iterable[Heading], choice: str) -> list[Heading]:
    """The columns that a caller may mean by a position or a header, taking the closest spelling."""
    headings = list(headings)
    name = plain(choice)
    return (
        [each for each in headings if choice.strip() == each.own]
        or [each for each in headings if each.position == position_in(choice)]
        or [each for each in headings if name and name == plain(each.own) and "#" not in choice[:1]]
        or [each for each in headings if name and name == plain(each.label)]
        or [each for each in headings if name and name in map(plain, each.names)]
    )


def listed(things: Iterable[object], joint: str = "and") -> str:
    *first, last = map(str, things)
    return f"{', '.join(first)} {joint} {last}" if first else last


def cell_at(row: list[str], position: int) -> str:
    return row[position] if 0 <= position < len(row) else ""
