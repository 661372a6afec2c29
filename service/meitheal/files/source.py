"""Finding the one table in a file, whatever its format."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar

import polars as pl

from meitheal.errors import TooLarge
from meitheal.files.aligned import ANY_GAPS, WIDE_GAPS, AlignedGrid
from meitheal.files.cells import ROW, SPACES, Head
from meitheal.files.decoding import decode, too_many_rows
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import CellGrid, Header
from meitheal.files.headings import upper_rows
from meitheal.files.limits import HEADER_WITHIN_ROWS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.workbook import read_sheets

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}
_NOT_TABLES = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"<": "HTML or XML"}

AnyGrid = CellGrid | AlignedGrid
AnyHeader = TypeVar("AnyHeader", bound=Header, covariant=True)


@dataclass(frozen=True)
class Layout(Generic[AnyHeader]):
    """What a kind of table looks like. `find` gives None for rows that hold no such table."""

    find: Callable[[Head], AnyHeader | None]
    explain: Callable[[list[Head]], str]  # why none was found
    max_rows: int = MAX_ROWS
    max_bytes: int = MAX_FILE_BYTES
    head_rows: int = HEADER_WITHIN_ROWS


@dataclass(frozen=True)
class Found(Generic[AnyHeader]):
    head: Head
    header: AnyHeader
    cells: pl.DataFrame
    reading: Reading
    code_page_assumed: bool

    @property
    def header_rows(self) -> list[int]:
        row = self.header.row
        return [] if row is None else [*upper_rows(self.head, row), row]


def find_table(path: Path, layout: Layout[AnyHeader], options: ReadOptions) -> Found[AnyHeader]:
    if path.stat().st_size > layout.max_bytes:
        raise TooLarge(f"The file is over {layout.max_bytes >> 20:,} MiB.", field="file")
    with TemporaryDirectory(prefix="meitheal-file-") as scratch:
        grids, reading, is_assumed = _grids(path, options, Path(scratch), layout.max_rows)
        grid, header = _choose(
            [replace(each, head_rows=layout.head_rows) for each in grids], layout
        )
        if header.width > MAX_COLUMNS:
            raise TooLarge(f"The file has more than {MAX_COLUMNS} columns.", field="file")
        cells = grid.body(header)
    if cells.height > layout.max_rows:
        raise too_many_rows(layout.max_rows)
    reading.sheet = grid.sheet
    if grid.sheet is None:
        reading.separator = _SEPARATORS.get(grid.separator, grid.separator)
    if header.end_row is not None:
        below = cells.filter(pl.col(ROW) > header.end_row)[ROW]
        reading.skip("another table", below.head(100).to_list(), below.len())
        cells = cells.head(cells.height - below.len())
    found = Found(grid.head, header, cells, reading, is_assumed)
    _report(found)
    return found


def _report(found: Found[Header]) -> None:
    """Says what was bound to what, and what was left."""
    header, reading = found.header, found.reading
    reading.header_row = None if header.row is None else header.row + 1
    reading.columns = {
        field: header.headings[at].place if header.row is None else header.headings[at].label
        for field, at in header.wanted.items()
    }
    reading.positions = {field: at + 1 for field, at in header.wanted.items()}
    reading.ignored_columns = [
        each.label or each.place
        for each in header.headings
        if (each.label or each.cells) and each.position not in header.wanted.values()
    ]
    above = [at for at in range(header.data_row) if at != header.row and any(found.head[at])]
    reading.skip("title", [at + 1 for at in above])


def _grids(
    path: Path, options: ReadOptions, scratch: Path, max_rows: int
) -> tuple[list[AnyGrid], Reading, bool]:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        reading = Reading(format="xlsx" if start.startswith(b"PK") else "xls")
        return [*read_sheets(path, options.sheet, scratch)], reading, False
    for magic, kind in _NOT_TABLES.items():
        if start.removeprefix(b"\xef\xbb\xbf").startswith(magic):
            raise InvalidFile(f"The file is {kind}. Save the table as CSV or xlsx.", field="file")

    text = decode(path, options.encoding, scratch, max_rows)
    reading = Reading(format="text", encoding=text.encoding)
    if options.sheet:
        reading.note("The file is not a workbook, so `sheet` was not used.")
    with text.path.open(encoding="utf-8-sig") as file:
        first_lines = file.read(4096)
    if not first_lines.strip(SPACES) and len(first_lines) < 4096:
        raise InvalidFile("The file is empty.", field="file")
    grids: list[AnyGrid]
    if declared := re.match(r'"?sep=([\t!#-/:-@|~^])"? *\n', first_lines, re.IGNORECASE):
        grids = [CellGrid(text.path, declared[1])]
    else:
        grids = [CellGrid(text.path, separator) for separator in ",;\t|"]
        grids += [AlignedGrid(text.path, WIDE_GAPS), AlignedGrid(text.path, ANY_GAPS)]
    return grids, reading, text.is_assumed


def _choose(grids: list[AnyGrid], layout: Layout[AnyHeader]) -> tuple[AnyGrid, AnyHeader]:
    """The separator is the one under which the header makes sense; every row must then fit it."""
    matches: list[tuple[AnyGrid, AnyHeader]] = []
    unfit: list[InvalidFile] = []
    for grid in grids:
        if (matches or unfit) and isinstance(grid, AlignedGrid):
            break
        try:
            if header := layout.find(grid.head):
                matches.append((grid, header))
        except InvalidFile as refusal:
            if refusal.field not in ("column", "sex", "table"):
                raise
            unfit.append(refusal)  # this table lacks what an option asks for, but another may not
    if not matches:
        if unfit:
            raise unfit[0]
        raise InvalidFile(layout.explain([grid.head for grid in grids]), field="file")
    if len(matches) == 1:
        return matches[0]
    if matches[0][0].sheet is not None:
        sheets = ", ".join(str(grid.sheet) for grid, _ in matches)
        raise AmbiguousFile(f"Several sheets fit. Set `sheet` to one of: {sheets}.", field="sheet")
    # One column has no separator.
    if all(len(row) <= 1 for grid, _ in matches for row in grid.head):
        return matches[0]
    separators = " and ".join(_SEPARATORS[grid.separator] for grid, _ in matches)
    raise AmbiguousFile(
        f"Both {separators} could be the separator. Put a line such as sep=; first.", field="file"
    )
