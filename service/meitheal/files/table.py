"""The one reader that every import uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from meitheal.errors import Fault
from meitheal.fields.validation import describe
from meitheal.files import doubts, records, references
from meitheal.files.cells import ROW
from meitheal.files.dates import read_dates
from meitheal.files.faults import AmbiguousFile, Faults, InvalidFile
from meitheal.files.grid import Header
from meitheal.files.headers import Column, Kind
from meitheal.files.headings import is_figure
from meitheal.files.layout import named_layout
from meitheal.files.limits import MAX_ROWS
from meitheal.files.numbers import read_numbers
from meitheal.files.options import Reading, ReadOptions, TableOptions
from meitheal.files.rows import Sorted, skip, sort_rows, trimmed
from meitheal.files.source import Found, find_table
from meitheal.files.totals import check_controls, check_totals, ends_in_bare_total
from meitheal.kernel.money import RATE_PLACES, to_cents, units
from meitheal.kernel.months import Month

_TYPES: dict[Kind, pl.DataType] = {
    "reference": pl.String(),
    "text": pl.String(),
    "word": pl.String(),
    "flag": pl.Boolean(),
    "money": pl.Int64(),
    "rate": pl.Int64(),
    "real": pl.Float64(),
    "date": pl.Date(),
    "month": pl.Int32(),
}
_NUMBERS = ("money", "rate", "real")

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Table:
    """`frame` has `row` and every column; a cell that is empty or wrong is null.

    An import adds its own errors to `faults`, so that all of them are reported together.
    """

    frame: pl.DataFrame
    columns: Sequence[Column]
    faults: Faults
    reading: Reading | None = None  # None for JSON

    def reject(
        self, wrong: pl.Expr, column: str, detail: str | pl.Expr, code: str | None = None
    ) -> None:
        self.reject_rows(self.frame.filter(wrong), column, detail, code)

    def reject_rows(
        self, rows: pl.DataFrame, column: str, detail: str | pl.Expr, code: str | None = None
    ) -> None:
        if rows.height:
            kind = next((each.kind for each in self.columns if each.name == column), None)
            why = pl.lit(detail) if isinstance(detail, str) else detail
            value = shown(column, kind) if column in rows.columns else pl.lit(None)
            named = rows.select(ROW, value.alias(column), _why=why)
            self.faults.add_rows(named, column, pl.col("_why"), code)

    def reject_repeats(self, column: str) -> None:
        if self.frame[column].n_unique() < self.frame.height:
            repeated = pl.col(column).is_duplicated() & pl.col(column).is_not_null()
            self.reject(repeated, column, "is on more than one line", "duplicate_line")

    def records(self) -> list[tuple[int, dict[str, Any]]]:
        """Each row's number and filled cells, as the JSON routes would take them."""
        texts = self.frame.select(ROW, *(shown(each.name, each.kind) for each in self.columns))
        return [
            (row.pop(ROW), {name: value for name, value in row.items() if value is not None})
            for row in texts.rows(named=True)
        ]

    def models(self, model: type[Model]) -> dict[int, Model]:
        """By row, those that are valid. The others go to `faults`."""
        rows = {}
        for number, record in self.records():
            try:
                rows[number] = model.model_validate(record)
            except ValidationError as error:
                for each in error.errors():
                    if each["type"] != "missing":  # the reader has named those cells already
                        column = str((each["loc"] or [self.columns[0].name])[0])
                        value = str(record.get(column, ""))
                        self.faults.add(Fault(describe(each), None, number, column, value))
        return rows


def read_table(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions,
    max_rows: int = MAX_ROWS,
    faults: Faults | None = None,
) -> Table:
    """Faulty rows go to `faults`. A fault of the whole file, such as a wrong total, is raised."""
    found = find_table(path, named_layout(columns, options.columns, max_rows), options)
    header, reading, faults = found.header, found.reading, faults or Faults()
    trailers: list[records.Control] = []
    if header.detail_code:
        details, trailers = records.split(found.cells, header.detail_code, reading, faults)
        found = replace(found, cells=details)
    present = [
        replace(each, incidental=False) if bound.is_chosen else each
        for each in columns
        if (bound := header.bound.get(each.name))
    ]
    rows = _sorted(found, present, faults)
    doubts.weigh_rivals(rows.data, present, header, reading)
    frame = _values(found, rows, present, options, faults)
    frame = _completed(_checked(found, rows, frame, present, faults, trailers), columns)
    doubts.weigh_values(frame, columns, header, reading)
    doubts.note_unread(columns, header, reading)
    return Table(frame, columns, faults, reading)


def read_columns(found: Found[Header], columns: Sequence[Column], options: ReadOptions) -> Table:
    """For a dataset, whose columns have been chosen already."""
    faults, present = Faults(), [each for each in columns if each.name in found.header.wanted]
    rows = _sorted(found, present, faults)
    frame = _checked(found, rows, _values(found, rows, present, options, faults), present, faults)
    return Table(_completed(frame, columns), columns, faults, found.reading)


def table_of(items: Sequence[BaseModel], columns: Sequence[Column]) -> Table:
    """A JSON list as a table, so that an import's checks are written once."""
    series = [
        pl.Series(each.name, [_stored(item, each) for item in items], _TYPES[each.kind])
        for each in columns
    ]
    return Table(pl.DataFrame(series).with_row_index(ROW), columns, Faults("items"))


def shown(name: str, kind: Kind | None) -> pl.Expr:
    """A stored value as the API writes it."""
    value = pl.col(name)
    if kind in ("money", "rate"):
        places = 2 if kind == "money" else RATE_PLACES
        unit = pl.lit(Decimal(1).scaleb(-places), pl.Decimal(38, places))
        return (value.cast(pl.Decimal(38, 0)) * unit).cast(pl.String).alias(name)
    if kind == "month":
        number = (value % 12 + 1).cast(pl.String).str.zfill(2)
        return pl.format("{}-{}", value // 12, number).alias(name)
    return value.cast(pl.String) if kind == "date" else value


def _sorted(found: Found[Header], present: Sequence[Column], faults: Faults) -> Sorted:
    rows = sort_rows(found, present, faults)
    if rows.data.is_empty():
        faults.refuse_if_any()
        header_row = found.reading.header_row
        place = f"below the header in row {header_row}" if header_row else "of data"
        raise InvalidFile(f"There are no rows {place}.", field="file")
    return rows


def _values(
    found: Found[Header],
    rows: Sorted,
    present: Sequence[Column],
    options: ReadOptions,
    faults: Faults,
) -> pl.DataFrame:
    cells, reading = rows.data, found.reading
    numeric = [column for column in present if column.kind in _NUMBERS]
    values = read_numbers(cells, numeric, options.decimal, reading, faults)
    for column in present:
        try:
            if column.kind in ("date", "month"):
                values.append(read_dates(cells, column, options.date_order, reading, faults))
            elif column.kind == "reference" and column is present[0] and rows.keys_are_plain:
                values.append(cells[column.name])
            elif column.kind in ("reference", "text"):
                assumed = found.code_page_assumed
                values.append(references.read_references(cells, column, assumed, reading, faults))
            elif column.kind == "word":
                values.append(references.read_words(cells, column.name))
            elif column.kind == "flag":
                values.append(references.read_flags(cells, column.name, faults))
        except AmbiguousFile as refusal:
            if not column.incidental:
                raise
            reading.ignored_columns.append(reading.columns.pop(column.name))
            del reading.positions[column.name]
            reading.note(f"'{reading.ignored_columns[-1]}' was not read. {refusal.detail}")
    return pl.DataFrame([cells[ROW], *values])


def _checked(
    found: Found[Header],
    rows: Sorted,
    frame: pl.DataFrame,
    present: Sequence[Column],
    faults: Faults,
    trailers: Sequence[records.Control] = (),
) -> pl.DataFrame:
    """The lines of data, once the cells that must be filled and the file's own totals are checked."""
    cells, lines, reading = rows.data, rows.lines, found.reading
    present = [column for column in present if column.name in frame.columns]
    summed = [column for column in present if column.adds_up]
    if ends_in_bare_total(frame, cells, present[0].name, summed):
        skip(reading, "total", frame[ROW].tail(1))
        frame, cells, lines = frame.head(-1), cells.head(-1), lines.filter(lines != frame[ROW][-1])
    skip(reading, "total", rows.totals[ROW])
    for column in present:
        if column.required and frame[column.name].has_nulls():
            faults.add_rows(cells.filter(trimmed(column.name).is_null()), column.name, "is empty")
        if column.kind == "reference":
            references.check_lengths(frame, column.name, faults)

    # A column with a faulty cell cannot add up, and its total is not to blame for that.
    is_whole = frame.height == lines.len()
    sound = [
        each for each in summed if is_whole and not (faults.count and frame[each.name].has_nulls())
    ]
    if sound != summed and (rows.totals.height or trailers):
        reading.note("Some rows are faulty, so the file's totals could not all be checked.")
    faults_in_rows = faults.count
    if sound and rows.totals.height:
        check_totals(frame, rows.totals, sound, reading, faults)
    unread = (
        each for each in found.header.headings if each.position not in found.header.wanted.values()
    )
    has_other_amounts = sound != summed or any(
        is_figure(cell) and not cell.isdigit() for each in unread for cell in each.cells
    )
    for controls in (trailers, rows.counts if present[0].kind == "reference" or summed else ()):
        check_controls(frame, lines, controls, sound, has_other_amounts, faults)
    if faults.count > faults_in_rows:
        faults.refuse_if_any()
    reading.rows = frame.height
    return frame


def _stored(item: BaseModel, column: Column) -> str | int | float | date | None:
    value: Any = getattr(item, column.name, None)
    if isinstance(value, Decimal):
        return to_cents(value) if column.kind == "money" else units(value)
    return value.index if isinstance(value, Month) else value


def _completed(frame: pl.DataFrame, columns: Sequence[Column]) -> pl.DataFrame:
    return frame.select(
        ROW,
        *(
            each.name
            if each.name in frame.columns
            else pl.lit(None, _TYPES[each.kind]).alias(each.name)
            for each in columns
        ),
    )
