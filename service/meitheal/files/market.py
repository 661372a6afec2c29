"""Market histories as download sites give them, turned into monthly returns."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from meitheal.fields import MonthField, Text
from meitheal.files import blocks, market_columns, market_months
from meitheal.files.cells import OTHER, ROW, SPILL
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.headings import Heading
from meitheal.files.interest_rates import check_not_interest
from meitheal.files.limits import MAX_DATASET_BYTES, MAX_DATASET_ROWS
from meitheal.files.market_columns import FRENCH, LEVEL_NAMES, RETURN_NAMES, SeriesHeader
from meitheal.files.numbers import PERCENT_HEADER, check_workbook_percent
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.rows import skip, trimmed
from meitheal.files.source import Found, Layout, find_table
from meitheal.files.table import Table, read_columns
from meitheal.files.vocabulary import plain
from meitheal.kernel.alerts import Alert
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Floats

Values = Literal["level", "return", "percent"]

_LOWEST_PLAIN_LEVEL = 2
_HIGHEST_RETURN = 10
# A typical month moves equities by about 3%. Read in the wrong unit, it is 100 times that, or less.
_USUAL_MOVES = (0.0003, 0.2)


class SeriesOptions(ReadOptions):
    column: Text | None = Field(
        None, description="The header to read, its position (`#3`), or a sum: `Mkt-RF + RF`."
    )
    values: Values | None = Field(None, description="Levels, returns as fractions, or percent.")
    table: Text | None = Field(
        None, description="For a file with several: its number from 1, or words from its title."
    )
    first_month: MonthField | None = Field(None, description="Earlier returns are left out.")
    last_month: MonthField | None = Field(None, description="Later returns are left out.")


@dataclass(frozen=True)
class SeriesFile:
    first_month: Month
    returns: Floats
    reading: Reading
    warnings: list[Alert]


def read_series(path: Path, options: SeriesOptions) -> SeriesFile:
    layout = Layout(
        lambda head: market_columns.find_series(head, options.column, options.table),
        market_columns.explain,
        MAX_DATASET_ROWS,
        MAX_DATASET_BYTES,
        blocks.HEAD_ROWS,
    )
    found = _first_block(find_table(path, layout, options))
    header, reading = found.header, found.reading
    found = blocks.without_neighbours(found) if header.has_neighbours else found
    reading.notices += header.notices
    heading = header.headings[header.wanted["value"]]
    table, in_percent = _read_values(found, heading, options)
    values = "percent" if in_percent else options.values or _kind(heading, table.frame)
    by_date = table.frame.sort("date")
    warnings = check_not_interest(
        heading,
        header.title,
        by_date["value"].to_numpy(),
        values,
        market_months.has_days(by_date),
        is_stated=options.values is not None,
    )
    if values is None:
        raise AmbiguousFile(
            f"'{heading.label or heading.place}' could hold levels or returns. Set `values` to "
            "level, return or percent.",
            field="values",
        )
    table = market_months.within(
        table, options.first_month, options.last_month, values == "level", reading
    )
    value = pl.col("value")
    if values == "level":
        table.reject(~value.is_between(1e-12, 1e18), "value", "must be above zero, to be a level")
    else:
        advice = "is not a possible return. If the column is in percent or levels, set `values`"
        table.reject(~value.is_between(-1, _HIGHEST_RETURN), "value", advice)
    reading.note(f"The values were read as: {values}.")
    first_month, returns = market_months.monthly_returns(table, values == "level", reading)
    if returns.max() > _HIGHEST_RETURN:
        month = first_month + int(returns.argmax())
        raise InvalidFile(f"The return for {month} is over 1,000%. Check its rows.", field="file")
    return SeriesFile(first_month, returns, reading, warnings + _warnings(returns, values))


def _read_values(
    found: Found[SeriesHeader], heading: Heading, options: SeriesOptions
) -> tuple[Table, bool]:
    """A table of `date` and `value`, and whether the file has the values in percent."""
    fields, reading = list(found.header.wanted)[1:], found.reading
    says_percent = plain(heading.own) == FRENCH[0] or bool(
        re.search(PERCENT_HEADER, heading.own or heading.full)
    )
    in_percent = options.values == "percent" if options.values else says_percent
    cells = found.cells.with_columns(
        pl.when(~trimmed(field).str.contains(blocks.MISSING)).then(field) for field in fields
    )
    columns = [Column("date", "date", consecutive=True, latest_year=date.today().year)]
    columns += [
        Column(field, "real", required=False, signed=True, percent=in_percent) for field in fields
    ]
    table = read_columns(replace(found, cells=cells), columns, options)
    table.faults.labels = reading.columns
    table.faults.refuse_if_any()

    total = pl.sum_horizontal(fields, ignore_nulls=False).alias("value")
    total = total.round(15) if len(fields) > 1 else total
    frame = table.frame.select(ROW, "date", total)
    skip(reading, "no value", frame.filter(pl.col("value").is_null())[ROW])
    table = replace(table, frame=frame.drop_nulls("value"))
    if table.frame.is_empty():
        raise InvalidFile("The column holds no values.", field="column")
    if in_percent and not options.values:
        check_workbook_percent(cells[fields[0]], table.frame["value"])
    return table, in_percent or cells[fields[0]].str.contains("%").any()


def _first_block(found: Found[SeriesHeader]) -> Found[SeriesHeader]:
    """Kenneth French's files go on to other tables, each under a title and the same header."""
    cells, fields = found.cells, list(found.header.wanted)
    is_header = trimmed(fields[1]) == found.header.headings[found.header.wanted[fields[1]]].own
    is_title = trimmed("date").str.contains("[A-Za-z]{4}") & trimmed(fields[1]).is_null()
    is_alone = trimmed(OTHER).is_null() & ~pl.col(SPILL)
    is_page = trimmed("date").str.contains(r"(?i)^page \d")
    titles = cells.filter(is_title & ~is_page & is_alone & is_header.shift(-1))[ROW]
    if titles.is_empty():
        return found
    skip(found.reading, "another table", cells.filter(pl.col(ROW) >= titles[0])[ROW])
    return replace(found, cells=cells.filter(pl.col(ROW) < titles[0]))


def _kind(heading: Heading, frame: pl.DataFrame) -> Values | None:
    """What the values are, if the header or their size makes that clear."""
    name, values = plain(heading.own or heading.full), frame["value"].to_numpy()
    if name in LEVEL_NAMES:
        return "level"
    is_high = values.min() > _LOWEST_PLAIN_LEVEL
    if name in RETURN_NAMES and not is_high:
        return "return"
    if values.min() < 0:
        return "return"
    if is_high and name not in RETURN_NAMES:
        return "level"
    return None


def _warnings(returns: Floats, values: str) -> list[Alert]:
    move = float(np.median(np.abs(returns)))
    typical = f"A typical month moves by {move:.2%}."
    if move > _USUAL_MOVES[1]:
        advice = "return or percent" if values == "level" else "percent"
        detail = f"{typical} The values may be in percent: if so, set `values` to {advice}."
        return [Alert("looks_like_percent", detail)]
    if values == "percent" and 0 < move < _USUAL_MOVES[0]:
        detail = f"{typical} The values may be fractions: if so, set `values` to return."
        return [Alert("looks_like_fractions", detail)]
    return []
