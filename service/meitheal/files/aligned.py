"""Text whose columns are lined up with spaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import polars as pl

from meitheal.files.cells import ROW, as_written
from meitheal.files.grid import Head, Header, records_as_frame, text_lines
from meitheal.files.limits import HEADER_WITHIN_ROWS, MAX_COLUMNS

WIDE_GAPS = re.compile(r"[^ \t\r\n]+(?: [^ \t\r\n]+)*")  # a cell may hold single spaces
ANY_GAPS = re.compile(r"[^ \t\r\n]+")


@dataclass(frozen=True)
class AlignedGrid:
    path: Path
    cell: re.Pattern[str]
    separator: str = " "
    sheet: None = None

    @cached_property
    def head(self) -> Head:
        lines = islice(self._lines(), HEADER_WITHIN_ROWS)
        return [list(map(as_written, self.cell.findall(line)[: MAX_COLUMNS + 1])) for line in lines]

    def body(self, header: Header) -> pl.DataFrame:
        header_line = next(islice(self._lines(), header.row, None))
        spans = [found.span() for found in self.cell.finditer(header_line)]
        records = (
            self._cells(line, spans) for line in islice(self._lines(), header.data_row, None)
        )
        return records_as_frame(records, header).with_row_index(ROW, header.data_row + 1)

    def _lines(self) -> Iterator[str]:
        with self.path.open("rb") as file:
            yield from (line.removeprefix("\ufeff") for line in text_lines(file))

    def _cells(self, line: str, spans: list[tuple[int, int]]) -> list[str]:
        found = list(self.cell.finditer(line))
        if re.fullmatch(r"[\s=_+|-]*", line):
            return []  # empty, or a ruled line
        if len(found) >= len(spans):
            return [each[0] for each in found]
        # Some cells are empty, so each of the rest must stand under exactly one heading.
        cells = [""] * len(spans)
        for each in found:
            under = [at for at, (a, b) in enumerate(spans) if a < each.end() and each.start() < b]
            if len(under) != 1 or cells[under[0]]:
                return [line.strip(), *[""] * len(spans), "misaligned"]
            cells[under[0]] = each[0]
        return cells
