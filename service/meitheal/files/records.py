"""Files of header, detail and trailer records, and the counts that a file states about itself."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from meitheal.files.cells import NUMERIC, ROW, SPACES, Head, as_written
from meitheal.files.faults import Faults
from meitheal.files.grid import column_at
from meitheal.files.headings import cell_at, is_figure
from meitheal.files.options import Reading
from meitheal.files.vocabulary import words

_HEADER = r"(?i)^(h|hd|hdr|head|header|[fb]h|h0?1)$"
_DETAIL = r"(?i)^(d|dt|dtl|det|detail|data|d0?1)$"
_TRAILER = r"(?i)^(t|tr|trl|tlr|trlr|trailer|[fb]t|f|ftr|footer|z|eof|end|t0?1)$"
_NUMBERED_HEADER = r"^(0*[01]|10+)$"
_NUMBERED_TRAILER = r"^(0*[389]|9+0*|30+)$"
_TYPE_WORDS = {"record", "rec", "row", "line", "type", "code", "id", "indicator"}
_CELLS = [f"_record {position}" for position in range(12)]  # as far as a trailer is read
_MAX_TRAILERS = 10_000


@dataclass(frozen=True)
class Control:
    """A row that states how many lines are above it, and perhaps what they add up to."""

    row: int
    figures: Sequence[str]


def detail_code(head: Head, header_row: int | None = None) -> str | None:
    """What the first cell of a detail record holds, if the file's rows begin with a record type."""
    rows = [row for row in head[0 if header_row is None else header_row + 1 :] if any(row)]
    codes = Counter(row[0] for row in rows)
    marks = {code for code in codes if re.match(_HEADER, code) or re.match(_TRAILER, code)}
    opens = (
        bool(rows) and bool(re.match(_HEADER, rows[0][0])) and 2 * codes[rows[0][0]] <= len(rows)
    )
    if header_row is not None:
        name = cell_at(head[header_row], 0)
        said = set(words(name))
        # Under any other header, D and T may be grades or departments.
        is_typed = said <= _TYPE_WORDS and bool(said & {"record", "rec", "row", "line"})
        closes = marks == {"T"} and codes["T"] == 1 and rows[-1][0] == "T"
        if not (is_typed or re.match(_HEADER, name) or (said <= {"type"} and (opens or closes))):
            return None
    # After a header record, the detail records may have any short code.
    usual = next((code for code, _ in codes.most_common() if code not in marks), "")
    if re.match(_DETAIL, usual) or (opens and re.fullmatch(r"[A-Z][A-Z0-9]{0,2}", usual)):
        marked = sum(codes[code] for code in marks)
        is_usual = 2 * (codes[usual] + marked) > len(rows)
        return usual if is_usual and (marked or header_row is not None) else None
    # A number may be anything, so the first row must also differ in shape from those that follow.
    if header_row is None and len(rows) > 2 and re.match(_NUMBERED_HEADER, rows[0][0]):
        first, second = ([is_figure(cell) for cell in row if cell] for row in rows[:2])
        code = rows[1][0]
        is_run = all(row[0] == code or re.match(_NUMBERED_TRAILER, row[0]) for row in rows[1:])
        if is_run and re.fullmatch(r"\d{1,3}", code) and codes[rows[0][0]] == 1 and first != second:
            return code
    return None


def watched() -> dict[str, pl.Expr]:
    return {name: column_at(position) for position, name in enumerate(_CELLS)}


def split(
    cells: pl.DataFrame, code: str, reading: Reading, faults: Faults
) -> tuple[pl.DataFrame, list[Control]]:
    """The detail records, and the trailers."""
    kind = pl.col(_CELLS[0]).str.strip_chars(SPACES + NUMERIC).fill_null("")
    is_detail = kind.str.to_uppercase() == code.upper()
    is_trailer = ~is_detail & kind.str.contains(_NUMBERED_TRAILER if code.isdigit() else _TRAILER)
    is_header = ~is_detail & kind.str.contains(_NUMBERED_HEADER if code.isdigit() else _HEADER)
    is_unknown = ~(is_detail | is_trailer | is_header) & (kind != "")
    detail = f"is not a header, a trailer or a detail record, which begins with {code}"
    faults.add_rows(cells.filter(is_unknown), "(whole row)", detail)
    for reason, rows in (("header record", is_header), ("trailer record", is_trailer)):
        reading.skip(reason, cells.filter(rows)[ROW].head(100).to_list(), cells.filter(rows).height)
    trailers = cells.filter(is_trailer).select(ROW, *_CELLS[1:]).tail(_MAX_TRAILERS)
    details = cells.filter(is_detail)[ROW]
    if trailers.is_empty() or (details > trailers[ROW][-1]).any():
        reading.note("The file does not end with a trailer record, so it may have been cut short.")
    controls = [
        Control(row, [text for text in map(as_written, rest) if is_figure(text)])
        for row, *rest in trailers.rows()
    ]
    return cells.filter(is_detail | (kind == "")).drop(_CELLS), controls
