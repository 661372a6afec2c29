"""Finding the table of an import whose columns are known by name, or chosen by position."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from meitheal.files import records, shifts
from meitheal.files.binding import Bound, bind, lacking
from meitheal.files.cells import Head
from meitheal.files.choices import Choices, offer, parse_choices
from meitheal.files.evidence import Match, could_hold, is_loose, match
from meitheal.files.faults import InvalidFile
from meitheal.files.grid import Header, column_at
from meitheal.files.headers import Column
from meitheal.files.headings import (
    Heading,
    cell_at,
    headings_of,
    is_figure,
    listed,
    position_in,
    unnamed,
)
from meitheal.files.limits import HEADER_WITHIN_ROWS
from meitheal.files.source import Layout
from meitheal.files.vocabulary import is_known, plain, words

_CELLS_SHOWN = 30


@dataclass(frozen=True)
class BoundHeader(Header):
    bound: Mapping[str, Bound] = field(default_factory=dict)
    choices: Choices = field(default_factory=dict)
    detail_code: str | None = None  # what marks a detail record, where rows have a record type


def rival_column(heading: Heading) -> str:
    """Its name in the frame of cells."""
    return f"_rival {heading.position}"


def named_layout(
    columns: Sequence[Column], option: str | None, max_rows: int
) -> Layout[BoundHeader]:
    search = _Search(columns, parse_choices(columns, option))
    return Layout(search.find, search.explain, max_rows)


@dataclass(frozen=True)
class _Search:
    columns: Sequence[Column]
    choices: Choices

    def find(self, head: Head) -> BoundHeader | None:
        positions = {each: position_in(self.choices.get(each.name, "")) for each in self._needed}
        places = {column: at for column, at in positions.items() if at is not None}
        if places and len(places) == len(positions):
            return self._by_position(head, places)
        rows = (row for row in range(len(head)) if self._is_header(head, row))
        if (row := next(rows, None)) is None:
            return None
        while self._continues(head, row):
            row += 1
        for later in range(row + 2, len(head)):
            if _is_text(head[later]) and head[later] != head[row] and self._is_header(head, later):
                row = self._one_of_two(head, row, later)
        return self._header(head, row, row + 1)

    def explain(self, heads: list[Head]) -> str:
        """Shows the likeliest header, under the separator that the rows themselves bear out."""
        rows = [(head, at) for head in heads for at, row in enumerate(head) if any(row)]
        if not rows:
            return "The file is empty."
        shapes = {id(head): _usual_width(head) for head in heads}
        split = max(heads, key=_regularity)

        def likeness(place: tuple[Head, int]) -> tuple[int, bool, bool, bool]:
            head, at = place
            is_full = sum(map(bool, head[at])) * 2 > shapes[id(head)]
            is_named = _is_text(head[at]) and (head is split or _spaces_are_gaps(head[at]))
            missing = len(self._needed) + (not is_named)
            if is_named and self._has_a_clue([head[at]]):
                missing = len(lacking(self.columns, self.choices, headings_of(head, at, [])))
            return -missing, head is split, is_full, is_named

        head, at = max(rows, key=likeness)
        if not _is_text(head[at]) or (len(head[at]) == 1 < shapes[id(head)]):
            return self._offer_positions(head)
        missing = lacking(self.columns, self.choices, headings_of(head, at, []))
        names = [each.name for each in missing or self.columns[:1]]
        seen = ", ".join(cell[:40] for cell in head[at][:_CELLS_SHOWN])
        return (
            f"None of the first {HEADER_WITHIN_ROWS} rows is a header with {listed(map(self._sought, names))}. "
            f"The nearest is row {at + 1}: {seen}. Set `columns` to "
            f"{self._offer(names, 'HEADER')}, with a header from that row or a "
            "position such as #2."
        )

    def _offer(self, names: Sequence[str], placeholder: str) -> str:
        return offer(self.choices, dict.fromkeys(names, placeholder))

    def _sought(self, name: str) -> str:
        return f"'{self.choices[name]}' for {name}" if self.choices.get(name) else name

    def _offer_positions(self, head: Head) -> str:
        code, width = records.detail_code(head), _usual_width(head)
        full = [row for row in head if (row[:1] == [code] if code else len(row) == width)]
        row = (full or head)[0][:_CELLS_SHOWN]
        seen = ", ".join(f"#{at} is '{cell[:40]}'" for at, cell in enumerate(row, start=1))
        names = [each.name for each in self.columns if each.required]
        return (
            f"The file has no header with {listed(names)}. In its first line of data, {seen}. Set "
            f"`columns` to {self._offer(names, '#N')}, with each one's position."
        )

    def _is_header(self, head: Head, row: int) -> bool:
        """Only a row of words can be the foot of a header over several rows."""
        near = head[max(row - 2, 0) : row + 1]
        is_wide_enough = any(head[row]) and max(map(len, near)) >= len(self._needed)
        if not is_wide_enough or not self._has_a_clue(near):
            return False
        rows = head[: row + 3] if _is_text(head[row]) else [[]] * row + [head[row]]
        return not lacking(self.columns, self.choices, headings_of(rows, row, head[row - 1 : row]))

    def _has_a_clue(self, rows: Head) -> bool:
        """A quick test, which spares the full one for nearly every row of data."""
        cells = [cell for row in rows for cell in row if cell]
        return any(
            plain(cell).removesuffix("s") in self._clues or not self._clues.isdisjoint(words(cell))
            for cell in cells
        )

    @cached_property
    def _needed(self) -> list[Column]:
        return [each for each in self.columns if each.required or self.choices.get(each.name)]

    @cached_property
    def _clues(self) -> set[str]:
        """The words of the headers that a needed column may have, and those headers as one word."""
        names = [
            name
            for each in self._needed
            for name in ([self.choices[each.name]] if each.name in self.choices else each.headers)
        ]
        return {word for name in names for word in (*words(name), plain(name).removesuffix("s"))}

    def _continues(self, head: Head, row: int) -> bool:
        """Whether the next row is more of the header: "Employer" beneath "Contributions"."""
        below = head[row + 1] if row + 1 < len(head) else []
        said = [words(cell) for cell in below if words(cell)]
        known = [each for each in said if all(map(is_known, each))]
        if not known or 2 * len(known) < len(said) or below == head[row] or not _is_text(below):
            return False
        # A line of data has a key, so beneath the key's header there is nothing or more of it.
        key = self.columns[0]
        stacked = headings_of(head, row + 1, [head[row]])
        return not lacking([key], self.choices, stacked) and any(
            not each.own or all(map(is_known, words(each.own)))
            for each in stacked
            if key.name in self.choices or match(key, each)
        )

    def _one_of_two(self, head: Head, first: int, second: int) -> int:
        """A block that names a run or sums it up, such as "Members, Gross", may stand above."""
        key = self.columns[0]
        upper, lower = (self._header(head, row, row + 1) for row in (first, second))
        lines = sum(any(map(is_figure, row)) for row in head[first + 1 : second])
        above, below = (each.bound[key.name].heading for each in (upper, lower))
        is_vaguer = is_loose(key, above) > is_loose(key, below) or match(key, above) < min(
            match(key, below), Match.SYNONYM
        )
        if not lines or (lines == 1 and is_vaguer):
            return second
        if upper.wanted == lower.wanted:
            return first
        raise InvalidFile(
            f"Rows {first + 1} and {second + 1} are both headers, with their columns in different "
            "places. Send each table as a file of its own.",
            field="file",
        )

    def _by_position(self, head: Head, places: Mapping[Column, int]) -> BoundHeader | None:
        key, *others = places

        def fits(row: list[str]) -> bool:
            cells = unnamed([row], max(places.values()) + 1)
            return min(places.values()) >= 0 and all(
                cells[at].cells
                and could_hold(column, cells[at])
                and not re.search("[;\t|]", row[at])
                for column, at in places.items()
            )

        def is_keyed(row: list[str]) -> bool:
            return bool(re.fullmatch(r"\S*\d\S*", cell_at(row, places[key])))

        code = records.detail_code(head) if 0 not in places.values() else None
        fitting = [at for at, row in enumerate(head) if fits(row) and (not code or row[0] == code)]
        if not fitting:
            return None
        first = next((at for at in fitting if is_keyed(head[at])), fitting[0])
        named = [
            at
            for at, row in enumerate(head[:first])
            if len(row) > max(places.values())
            and not is_keyed(row)
            and all(re.search(r"[^\W\d]", row[places[each]]) for each in others or [key])
            and (not others or not fits(row))
            and (not code or _is_text(row))
        ]
        if named:
            return self._header(head, named[-1], named[-1] + 1)
        # A faulty first line is still a line, and must be reported.
        lines = (
            at for at, row in enumerate(head) if (row[:1] == [code] if code else is_keyed(row))
        )
        return self._header(head, None, min(fitting[0], next(lines, first)))

    def _header(self, head: Head, row: int | None, data_row: int) -> BoundHeader:
        data = [each for each in head[data_row:] if row is None or each != head[row]]
        code = records.detail_code(head, row)
        data = [each for each in data if each[:1] == [code]] if code else data
        if row is None:
            headings = unnamed(data, _usual_width(data))
            reach = max(position_in(choice) or 0 for choice in self.choices.values()) + 1
            headings = headings if len(headings) >= reach else unnamed(data, reach)
        else:
            headings = headings_of(head, row, data)
        if missing := lacking(self.columns, self.choices, headings):
            seen = ", ".join(each.full[:40] for each in headings[:_CELLS_SHOWN])
            raise InvalidFile(
                f"The header runs over several rows, and reads: {seen}. None of those is "
                f"{missing[0].name}. Set `columns` to {self._offer([missing[0].name], 'HEADER')}, "
                "with one of them or a position such as #2.",
                field="columns",
            )
        bound = bind(self.columns, self.choices, headings)
        wanted = {name: each.heading.position for name, each in bound.items()}
        for each in bound.values():
            headings[each.heading.position] = each.heading
        code = None if 0 in wanted.values() else code
        watched = {
            rival_column(rival.heading): column_at(rival.heading.position)
            for each in bound.values()
            for rival in each.rivals
        }
        amounts = [
            wanted[each.name]
            for each in self.columns
            if each.kind == "money" and each.name in wanted
        ]
        watched |= shifts.watched(headings, data, amounts) | (records.watched() if code else {})
        return BoundHeader(
            row, headings, wanted, data_row, None, watched, bound, self.choices, code
        )


def _is_text(row: list[str]) -> bool:
    """Whether it could be a header: it has words, and no figure or date."""
    return any(row) and not any(
        (is_figure(cell) and "thousands" not in words(cell)[:1])
        or re.fullmatch(r"[\d/.-]{6,}", cell)
        for cell in row
    )


def _spaces_are_gaps(row: list[str]) -> bool:
    return not any(re.search("[,;\t|]", cell) for cell in row)


def _regularity(head: Head) -> tuple[bool, bool, bool]:
    """How well a separator fits: it splits the rows, leaves no other one behind, and splits evenly."""
    rows, width = [row for row in head if any(row)], _usual_width(head)
    is_clean = 2 * sum(bool(re.search("[;\t|]|[^ ],[^ 0-9]", " ".join(row))) for row in rows) < len(
        rows
    )
    return width > 1, is_clean, sum(len(row) == width for row in rows) / max(len(rows), 1) > 0.5


def _usual_width(rows: Head) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)
