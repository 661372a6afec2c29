"""Finding the one table in a file, whatever its format."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from meitheal.errors import TooLarge
from meitheal.files.aligned import ANY_GAPS, WIDE_GAPS, AlignedGrid
from meitheal.files.cells import SPACES
from meitheal.files.decoding import decode, too_many_rows
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import CellGrid, Head, Header
from meitheal.files.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.workbook import read_sheets

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}
_NOT_TABLES = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"<": "HTML or XML"}

AnyGrid = CellGrid | AlignedGrid


@dataclass(frozen=True)
class Layout:
    """What a kind of table looks like. `find` gives None for rows that hold no such table."""

    find: Callable[[Head], Header | None]
    explain: Callable[[list[Head]], str]  # why none was found
    max_rows: int = MAX_ROWS
    max_bytes: int = MAX_FILE_BYTES


@dataclass(frozen=True)
class Found:
    head: Head
    header: Header
    cells: pl.DataFrame
    reading: Reading
    code_page_assumed: bool


def find_table(path: Path, layout: Layout, options: ReadOptions) -> Found:
    if path.stat().st_size > layout.max_bytes:
        raise TooLarge(f"The file is over {layout.max_bytes >> 20:,} MiB.", field="file")
    with TemporaryDirectory(prefix="meitheal-file-") as scratch:
        grids, reading, is_assumed = _grids(path, options, Path(scratch), layout.max_rows)
        grid, header = _choose(grids, layout)
        if len(header.names) > MAX_COLUMNS:
            raise TooLarge(f"The file has more than {MAX_COLUMNS} columns.", field="file")
        cells = grid.body(header)
    if cells.height > layout.max_rows:
        raise too_many_rows(layout.max_rows)
    reading.sheet, reading.header_row = grid.sheet, header.row + 1
    if grid.sheet is None:
        reading.separator = _SEPARATORS.get(grid.separator, grid.separator)
    reading.columns = {field: header.names[at] for field, at in header.wanted.items()}
    reading.ignored_columns = [
        name for at, name in enumerate(header.names) if name and at not in header.wanted.values()
    ]
    titles = [at + 1 for at in range(header.data_row) if at != header.row and any(grid.head[at])]
    reading.skip("title", titles)
    return Found(grid.head, header, cells, reading, is_assumed)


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


def _choose(grids: list[AnyGrid], layout: Layout) -> tuple[AnyGrid, Header]:
    """The separator is the one under which the header makes sense; every row must then fit it."""
    matches: list[tuple[AnyGrid, Header]] = []
    for grid in grids:
        if matches and isinstance(grid, AlignedGrid):
            break
        if header := layout.find(grid.head):
            matches.append((grid, header))
    if not matches:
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
