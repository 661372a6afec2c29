"""Delimited UTF-8 text as cells. Plain blocks go to polars; anything odd goes to `csv`."""

import codecs
import csv
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import polars as pl

from meitheal.errors import Fault, TooLarge
from meitheal.files.cells import OTHER, ROW, SPILL, WIDTH, Head, as_written
from meitheal.files.decoding import count_lines
from meitheal.files.faults import InvalidFile
from meitheal.files.headings import Heading
from meitheal.files.limits import HEADER_WITHIN_ROWS, MAX_COLUMNS, MAX_LINE_BYTES

_BLOCK_BYTES = 2**22
_BLOCK_CELLS = 2**22
_BLOCKS_AT_ONCE = 3  # polars keeps about one core busy on a block
_BATCH_ROWS = 20_000


@dataclass(frozen=True)
class Header:
    """Where a table lies in a grid. Positions are counted from 0."""

    row: int | None  # the header's last row; None if the file has no header
    headings: Sequence[Heading]
    wanted: Mapping[str, int]  # field: position. The first field is the key
    data_row: int
    end_row: int | None = None  # where another table begins
    # More columns for the frame of cells, worked out from any of the file's with `column_at`.
    watched: Mapping[str, pl.Expr] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.headings)


def column_at(position: int) -> pl.Expr:
    return pl.col(str(position))


@dataclass(frozen=True)
class CellGrid:
    path: Path
    separator: str
    sheet: str | None = None
    head_rows: int = HEADER_WITHIN_ROWS

    @property
    def head(self) -> Head:
        return self._start[0]

    def body(self, header: Header) -> pl.DataFrame:
        """The wanted columns of every row below the header, as text."""
        frames, row = [], header.data_row + 1
        with self.path.open("rb") as file:
            file.seek(offset := self._start[1][header.data_row])
            for frame, length in self._plain_blocks(file, header):
                frames.append(frame)
                offset, row = offset + length, row + frame.height
            file.seek(offset)
            rest = records_as_frame(self._records(file, row, header.width), header)
        return pl.concat([*frames, rest]).with_row_index(ROW, header.data_row + 1)

    @cached_property
    def _start(self) -> tuple[Head, list[int]]:
        """The first rows, and the byte at which each begins."""
        with self.path.open("rb") as file:
            file.seek(3 if file.read(3) == codecs.BOM_UTF8 else 0)
            rows, offsets = [], [file.tell()]
            try:
                for record in islice(self._reader(file), self.head_rows):
                    rows.append([as_written(cell) for cell in record[: MAX_COLUMNS + 1]])
                    offsets.append(file.tell())
            except csv.Error:
                pass  # under the wrong separator, a quote can seem never to close
        return rows, offsets

    def _reader(self, file: BinaryIO) -> Iterator[list[str]]:
        return csv.reader(text_lines(file), delimiter=self.separator, skipinitialspace=True)

    def _plain_blocks(self, file: BinaryIO, header: Header) -> Iterator[tuple[pl.DataFrame, int]]:
        """Each block's cells and length in bytes, up to the first block that is not plain."""
        blocks = _blocks(file, header.width)
        with ThreadPoolExecutor(_BLOCKS_AT_ONCE) as threads:
            started = (
                (threads.submit(self._plain_block, block, lines, header), len(block))
                for block, lines in blocks
            )
            waiting = deque(islice(started, _BLOCKS_AT_ONCE))
            while waiting:
                parsing, length = waiting.popleft()
                waiting.extend(islice(started, 1))
                if (frame := parsing.result()) is None:
                    return
                yield frame, length

    def _plain_block(self, block: bytes, lines: int, header: Header) -> pl.DataFrame | None:
        """None unless every line is one row, with no more cells than the header."""
        schema = {str(position): pl.String for position in range(header.width)}
        if not block.endswith(b"\n"):
            if len(block) - block.rfind(b"\n") > MAX_LINE_BYTES:
                return None
            block += b"\n"
        try:
            # The made-up first line fixes the width, and stops polars from sniffing for gzip.
            first_line = self.separator.join(schema).encode() + b"\n"
            frame = pl.read_csv(first_line + block, schema=schema, separator=self.separator)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != lines:
            return None
        if b'"' in block:
            has_quote = pl.all().str.contains('"', literal=True).any()
            if any(frame.select(has_quote).row(0)):
                return None
        others = [
            pl.when(pl.col(name) != "").then(name)
            for name in schema
            if int(name) not in header.wanted.values()
        ]
        beyond = (
            pl.lit(None, pl.String).alias(str(at)) for at in _read(header) if at >= header.width
        )
        return frame.with_columns(beyond).select(
            *_kept(header),
            pl.coalesce(*others, pl.lit(None, pl.String)).alias(OTHER),
            pl.lit(None, pl.UInt32).alias(WIDTH),
            pl.lit(False).alias(SPILL),
        )

    def _records(self, file: BinaryIO, first_row: int, width: int) -> Iterator[list[str]]:
        row = first_row
        try:
            for record in self._reader(file):
                later_lines = "\0".join(record).split("\n")[1:]
                if self.sheet is None and any(
                    _tight(line.partition("\0")[0], self.separator) >= max(width - 1, 1)
                    for line in later_lines
                ):
                    raise csv.Error
                yield record
                row += 1
        except csv.Error:
            detail = "opens a quotation mark that swallows the rows below. Close or remove it"
            raise InvalidFile(f"Row {row} {detail}.", faults=[Fault(detail, row=row)]) from None


def _tight(text: str, separator: str) -> int:
    """Counts separators as a program writes them: in an address, a space would follow."""
    return text.count(separator) - text.count(f"{separator} ")


def text_lines(file: BinaryIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE_BYTES + 1):
        if len(line) > MAX_LINE_BYTES:
            raise TooLarge(f"A line is longer than {MAX_LINE_BYTES:,} bytes.", field="file")
        yield line.decode()


def records_as_frame(records: Iterable[list[str]], header: Header) -> pl.DataFrame:
    width, positions = header.width, _read(header)
    others = [position for position in range(width) if position not in header.wanted.values()]
    schema = dict.fromkeys([*map(str, positions), OTHER], pl.String()) | {
        WIDTH: pl.UInt32(),
        SPILL: pl.Boolean(),
    }

    def cells(record: list[str]) -> tuple[object, ...]:
        count = len(record)
        other = next((record[at] for at in others if at < count and record[at].strip()), None)
        wanted = (record[at] or None if at < count else None for at in positions)
        spills = any(map(as_written, record[width:]))
        return *wanted, other, count if count > width else None, spills

    kept = [*_kept(header), pl.col(OTHER, WIDTH, SPILL)]
    frames, rows = [pl.DataFrame(schema=schema).select(kept)], map(cells, records)
    while batch := list(islice(rows, _BATCH_ROWS)):
        frames.append(pl.DataFrame(batch, schema, orient="row").select(kept))
    return pl.concat(frames)


def _kept(header: Header) -> list[pl.Expr]:
    wanted = {name: column_at(position) for name, position in header.wanted.items()}
    return [each.alias(name) for name, each in {**wanted, **header.watched}.items()]


def _read(header: Header) -> list[int]:
    """The positions of the columns that are wanted or watched."""
    return sorted({int(name) for each in _kept(header) for name in each.meta.root_names()})


def _blocks(file: BinaryIO, width: int) -> Iterator[tuple[bytes, int]]:
    """Whole lines, few enough that short rows under a wide header cannot fill memory."""
    size = _BLOCK_BYTES
    while True:
        # Finding the line's end first saves copying the block to extend it.
        start = file.tell()
        length = file.seek(size, 1) + len(file.readline(MAX_LINE_BYTES + 1)) - start
        file.seek(start)
        if not (block := file.read(length)):
            return
        lines = count_lines(block) + (not block.endswith(b"\n"))
        if lines * width <= _BLOCK_CELLS:
            yield block, lines
        else:
            file.seek(start)
            size //= 2
