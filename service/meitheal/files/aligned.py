"""Text whose columns are lined up with spaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import polars as pl

from meitheal.files.cells import ROW, Head, as_written
from meitheal.files.grid import Header, records_as_frame, text_lines
from meitheal.files.headings import is_figure
from meitheal.files.limits import HEADER_WITHIN_ROWS, MAX_COLUMNS

WIDE_GAPS = re.compile(r"[^ \t\r\n]+(?: [^ \t\r\n]+)*")  # a cell may hold single spaces
ANY_GAPS = re.compile(r"[^ \t\r\n]+")


@dataclass(frozen=True)
class AlignedGrid:
    path: Path
    cell: re.Pattern[str]
    separator: str = " "
    sheet: None = None
    head_rows: int = HEADER_WITHIN_ROWS

    @cached_property
    def head(self) -> Head:
        """A short row's cells are put where they stand, in the columns of the nearest header."""
        lines = list(islice(self._lines(), self.head_rows))
        found = [list(islice(self.cell.finditer(line), MAX_COLUMNS + 1)) for line in lines]
        rows = [[as_written(each[0]) for each in row] for row in found]
        is_text = [bool(row) and not any(map(is_figure, row)) for row in rows]
        spans: list[tuple[int, int]] = []
        for at, row in enumerate(found):
            if is_text[at] and is_text[at + 1 : at + 2] == [True] and len(row) < len(found[at + 1]):
                rows[at] = _over(row, found[at + 1]) or rows[at]
            elif is_text[at] and len(row) >= len(spans):
                spans = [each.span() for each in row]
            elif row and len(row) < len(spans) and not is_text[at]:
                placed = self._cells(lines[at], spans)
                rows[at] = list(map(as_written, placed)) if len(placed) == len(spans) else rows[at]
        return rows

    def body(self, header: Header) -> pl.DataFrame:
        header_line = next(
            islice(self._lines(), header.data_row if header.row is None else header.row, None)
        )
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


def _over(groups: list[re.Match[str]], headers: list[re.Match[str]]) -> list[str] | None:
    """Each group's name above the first header that it reaches. None if they do not line up."""
    cells = [""] * len(headers)
    for group in groups:
        at = next((at for at, each in enumerate(headers) if group.start() < each.end()), None)
        if at is None or cells[at]:
            return None
        cells[at] = as_written(group[0])
    return cells
