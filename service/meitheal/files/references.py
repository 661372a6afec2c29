"""Columns of text: references, words and flags."""

import polars as pl

from meitheal.fields import MAX_REFERENCE_LENGTH
from meitheal.files.cells import NUMERIC, ROW
from meitheal.files.decoding import WESTERN
from meitheal.files.faults import Faults, ambiguous_cell
from meitheal.files.headers import Column
from meitheal.files.options import Reading
from meitheal.files.rows import trimmed

# Western European text has only letters outside ASCII, few together, and beside plain ones.
_NOT_WESTERN = r"[^\x00-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœŸ’]|[^\x00-\x7f]{3}|(^|[^\pL])[^\x00-\x7f]{2}($|[^\pL])"
_UNPRINTABLE = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\x{fffd}]"
_FLAGS = dict.fromkeys(["true", "yes", "y", "1", "x"], True) | dict.fromkeys(
    ["false", "no", "n", "0", "-"], False
)


def read_references(
    cells: pl.DataFrame, column: Column, code_page_assumed: bool, reading: Reading, faults: Faults
) -> pl.Series:
    """Kept as written, leading zeros and all, but for the guards that spreadsheets need."""
    name, cell = column.name, pl.col(column.name)
    frame = cells.select(
        ROW, trimmed(name).str.replace_all("\xa0", " ", literal=True).str.normalize("NFC")
    )
    is_note = column.kind == "text" and not column.required
    if is_note:  # a note may run over several lines, however the file ends them
        frame = frame.with_columns(cell.str.replace_all(r"\r+\n?", "\n"))
    unprintable = _UNPRINTABLE if is_note else rf"{_UNPRINTABLE}|[\t\r\n]"
    if code_page_assumed:
        _check_code_page(frame, name, reading)
    if frame[name].str.starts_with(NUMERIC).any():
        reading.note(
            f"Some of {name} are numeric cells: any zeros that their format adds were not read."
        )
    checks = (
        (
            cell.str.contains(rf"^{NUMERIC}([0-9]{{16}}|.*e)|^[0-9]([.,][0-9]+)?E\+[0-9]+$"),
            "has lost digits in a spreadsheet. Format the column as text, and enter it again",
        ),
        (cell.str.contains(unprintable), "holds a character that cannot be shown"),
    )
    why = pl.coalesce(pl.when(failed).then(pl.lit(detail)) for failed, detail in checks)
    faults.add_rows(frame.filter(why.is_not_null()), name, why)
    unguarded = cell.str.strip_prefix(NUMERIC).str.replace(
        r"""^="(.+)"$|^'([=+@-].*)$""", "${1}${2}"
    )
    return frame.select(pl.when(why.is_null()).then(unguarded).alias(name)).to_series()


def check_lengths(frame: pl.DataFrame, name: str, faults: Faults) -> None:
    if (frame[name].str.len_bytes() > MAX_REFERENCE_LENGTH).any():
        too_long = frame.filter(pl.col(name).str.len_chars() > MAX_REFERENCE_LENGTH)
        faults.add_rows(too_long, name, f"is longer than {MAX_REFERENCE_LENGTH} characters")


def read_words(cells: pl.DataFrame, name: str) -> pl.Series:
    """'LIF entry' as lif_entry."""
    word = (
        trimmed(name).str.strip_prefix(NUMERIC).str.to_lowercase().str.replace_all(r"[\s-]+", "_")
    )
    return cells.select(word).to_series()


def read_flags(cells: pl.DataFrame, name: str, faults: Faults) -> pl.Series:
    words = cells.select(trimmed(name).str.strip_prefix(NUMERIC).str.to_lowercase()).to_series()
    flags = words.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
    faults.add_rows(cells.filter(words.is_not_null() & flags.is_null()), name, "must be yes or no")
    return flags


def _check_code_page(frame: pl.DataFrame, name: str, reading: Reading) -> None:
    odd = frame.filter(pl.col(name).str.contains(_NOT_WESTERN))
    if odd.height:
        row, value = odd.row(0)
        detail = (
            f"The file is not UTF-8, and '{value[:80]}' does not look like {WESTERN}. Set "
            "`encoding` to its code page, such as windows-1250."
        )
        raise ambiguous_cell(row, name, value[:80], "encoding", detail)
    for value in frame.filter(pl.col(name).str.contains(r"[^\x00-\x7f]"))[name].head(1):
        reading.note(f"Read as {WESTERN}. If '{value[:80]}' looks wrong, set `encoding`.")
