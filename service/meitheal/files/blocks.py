"""The tables of a dataset's file, which may stand side by side or one above another.

A block is a header and the rows of figures beneath it. Its key is a column of dates or ages, and a
block that has several is several tables side by side.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from meitheal.files.cells import ROW, Head
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import Header
from meitheal.files.headings import (
    Heading,
    called,
    cell_at,
    headings_of,
    is_figure,
    unnamed,
    upper_rows,
)
from meitheal.files.rows import skip, trimmed
from meitheal.files.source import AnyHeader, Found
from meitheal.files.vocabulary import plain

MISSING = r"(?i)^(\.|null|nan|n/?a|#n/a|nd|-99\.99|-999)$"
HEAD_ROWS = 3000  # enough to see the second of two centuries of months
_MAX_BLOCKS = 100

_UNITS = {"", "no", "number", "rate", "years", "persons"}
_CHOICES_SHOWN = 60


@dataclass(frozen=True)
class Key:
    """How to know a dataset's key column."""

    is_value: Callable[[str], bool]
    is_name: Callable[[str], bool]


@dataclass(frozen=True)
class Block:
    title: str
    row: int | None  # the header's last row
    data_row: int
    end_row: int | None  # where the next block's title or header begins
    headings: Sequence[Heading]
    data: Head

    def header(self, wanted: dict[str, int]) -> Header:
        return Header(self.row, self.headings, wanted, self.data_row, self.end_row)

    def has_header_of(self, other: "Block") -> bool:
        return [each.own for each in self.headings] == [each.own for each in other.headings]


def find_blocks(head: Head, key: Key) -> list[Block]:
    """A faulty row does not end a block: it takes a header to do that."""
    blocks: list[Block] = []
    starts = list(islice(_starts(head, key), _MAX_BLOCKS))
    for number, (top, row, first) in enumerate(starts):
        end = starts[number + 1][0] if number + 1 < len(starts) else None
        data = [
            each for each in head[first:end] if any(each) and (row is None or each != head[row])
        ]
        if row is None:
            title, headings = "", unnamed(data, max(map(len, data)))
        else:
            above = [*upper_rows(head, row), row][0]
            title = " ".join(cell for each in head[top:above] for cell in each if cell)
            headings = headings_of(head, row, data)
        blocks.append(Block(title, row, first, end, headings, data))
    return blocks


def sections(head: Head, block: Block, is_title: Callable[[str], bool]) -> list[Block]:
    """Splits a block at its sub-headings, such as "Males" and "Females" under the one header."""
    rows = range(block.data_row if block.row is None else block.row + 1, block.end_row or len(head))
    titles = {at: "".join(head[at]) for at in rows if sum(map(bool, head[at])) == 1}
    starts = [at for at, title in titles.items() if is_title(title)]
    if not starts or starts[0] > block.data_row:
        return [block]
    return [
        replace(block, title=titles[at], data_row=at + 1, end_row=end, data=head[at + 1 : end])
        for at, end in zip(starts, [*starts[1:], block.end_row], strict=True)
    ]


def joined(blocks: Sequence[Block], continues: Callable[[Block, Block], bool]) -> list[Block]:
    """Puts together a table whose header is repeated on every page."""
    result: list[Block] = []
    for block in blocks:
        if result and block.has_header_of(last := result[-1]) and continues(last, block):
            result[-1] = replace(last, end_row=block.end_row, data=last.data + block.data)
        else:
            result.append(block)
    return result


def key_for(heading: Heading, keys: Sequence[Heading], block: Block) -> Heading:
    """Of the block's key columns, the one in the same table as `heading`."""
    gaps = [each.position for each in block.headings if not each.own and not each.cells]

    def is_beside(key: Heading) -> bool:
        low, high = sorted((key.position, heading.position))
        return not any(low < gap < high for gap in gaps)

    keys = [each for each in keys if is_beside(each)] or keys
    left = [each for each in keys if each.position < heading.position]
    right = [each for each in keys if each.position > heading.position]
    filled = [each for each in block.headings if each.cells]
    keys_follow = filled[-1] in keys and filled[0] not in keys
    return right[0] if right and (keys_follow or not left) else left[-1]


def chosen_blocks(blocks: Sequence[Block], table: str | None) -> list[Block]:
    """Those that the `table` option leaves: it is a number from 1, or words from the title."""
    if table is None:
        return list(blocks)
    found = [each for at, each in enumerate(blocks, start=1) if table == str(at)] or [
        each for each in blocks if plain(table) and plain(table) in plain(each.title)
    ]
    if not found and len(blocks) > 1:
        raise InvalidFile(f"Set `table` to one of: {numbered(blocks)}.", field="table")
    return found or list(blocks)


def numbered(blocks: Sequence[Block]) -> str:
    return ", ".join(
        f"{at} ({each.title[-60:] or f'from row {each.data_row + 1}'})"
        for at, each in enumerate(blocks[:_CHOICES_SHOWN], start=1)
    )


def several_tables(blocks: Sequence[Block]) -> AmbiguousFile:
    detail = f"The file has several tables. Set `table` to one of: {numbered(blocks)}."
    return AmbiguousFile(detail, field="table")


def choices(headings: Sequence[Heading]) -> str:
    """What to write in `column`, for each."""
    return ", ".join(
        each.label
        if each.is_distinct and len(called(headings, each.label)) == 1
        else f"{each.place} ({each.label or each.cells[0][:20]})"
        for each in headings[:_CHOICES_SHOWN]
    )


def without_neighbours(found: Found[AnyHeader]) -> Found[AnyHeader]:
    """Drops the rows that only a longer table, beside the one that is read, reaches."""
    is_blank = pl.all_horizontal(trimmed(name).is_null() for name in found.header.wanted)
    skip(found.reading, "another table", found.cells.filter(is_blank)[ROW])
    return replace(found, cells=found.cells.filter(~is_blank))


def _starts(head: Head, key: Key) -> Iterator[tuple[int, int | None, int]]:
    """For each block, the row where its title begins, its header's row and its first row of data."""
    top, header = 0, None
    for at, row in enumerate(head):
        if not _is_data(head, at, key):
            continue
        named = [above for above in range(top, at) if _is_named(head, above, key)]
        if named and (not top or _opens_block(head, top, named[-1], header, key)):
            header = named[-1]
            below = (each for each in range(header + 1, at) if not _is_aside(head[each]))
            first = next((each for each in below if re.search(r"\d", "".join(head[each]))), at)
            # A faulty last row belongs to the block above, where it will be reported.
            faulty = [
                each for each in range(top, header) if top and any(map(is_figure, head[each]))
            ]
            yield (faulty[-1] + 1 if faulty else top), header, first
        elif not top and len(row) > 1:
            yield 0, None, next(each for each in range(at + 1) if any(map(is_figure, head[each])))
        top = at + 1


def _is_data(head: Head, at: int, key: Key) -> bool:
    """A row with a key and a figure, unless it is a header whose columns are numbered."""
    row = head[at]
    figures = [
        place for place, cell in enumerate(row) if is_figure(cell) or re.match(MISSING, cell)
    ]
    has_key = bool(figures) and any(
        figures != [place] and key.is_value(cell) for place, cell in enumerate(row)
    )
    return has_key and not _names_key(head, at, key)


def _names_key(head: Head, at: int, key: Key) -> bool:
    return any(
        key.is_name(cell)
        and any(key.is_value(cell_at(row, place)) for row in head[at + 1 : at + 4])
        for place, cell in enumerate(head[at])
        if cell[:1].isalpha()
    )


def _is_named(head: Head, at: int, key: Key) -> bool:
    row = head[at]
    if _is_aside(row):
        return False
    if _names_key(head, at, key):
        return True
    first = next(cell for cell in row if cell)
    has_figures = bool(row[0]) and (is_figure(first) or all(map(is_figure, filter(None, row[1:]))))
    return not has_figures and not any(key.is_value(cell) for cell in row)


def _is_aside(row: list[str]) -> bool:
    """A title, a ruled line, a row of units, or the row of tickers that yfinance writes."""
    if not any(row[1:]) or plain(row[0]) == "ticker":
        return True
    return all(plain(cell) in _UNITS and "%" not in cell for cell in row)


def _opens_block(head: Head, top: int, row: int, last_header: int | None, key: Key) -> bool:
    """Whether a row of words, below some data, is a header and not a faulty row."""
    is_repeat = last_header is not None and head[row] == head[last_header]
    is_apart = any(not any(each[1:]) for each in head[top:row])
    is_apart = is_apart and not any(re.match(MISSING, cell) for cell in head[row])
    return is_repeat or is_apart or last_header is None or _names_key(head, row, key)
