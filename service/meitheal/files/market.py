"""Market histories as download sites give them, turned into monthly returns."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from meitheal.fields import Text
from meitheal.files import dates, market_months
from meitheal.files.cells import OTHER, ROW, SPILL
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import Head, Header
from meitheal.files.headers import Column, plain
from meitheal.files.limits import MAX_DATASET_BYTES, MAX_DATASET_ROWS
from meitheal.files.numbers import PERCENT_HEADER, check_workbook_percent
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.rows import skip, trimmed
from meitheal.files.source import Found, Layout, find_table
from meitheal.files.table import Table, read_columns
from meitheal.kernel.alerts import Alert
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Floats

Values = Literal["level", "return", "percent"]

_DATE_NAMES = ("date", "month", "period", "observationdate", "yearmonth", "yyyymm", "datum", "time")
_RETURN_NAMES = ("totalreturn", "monthlyreturn", "marketreturn", "return", "returns", "ret")
# In order of preference: an adjusted close includes dividends.
_LEVEL_NAMES = ("adjclose", "adjustedclose", "close", "closelast", "price", "level", "index", "nav")
_FRENCH = ("mktrf", "rf")
_MISSING = r"(?i)^(\.|null|nan|n/?a|#n/a|nd|-99\.99|-999)$"
_FIGURE = re.compile(r"^[^\w]*\d[\d\s.,'’]*(e[+-]?\d+)?[^\w]*$", re.IGNORECASE)
_LOWEST_PLAIN_LEVEL = 2
_HIGHEST_RETURN = 10
# A typical month moves equities by about 3%. Read in the wrong unit, it is 100 times that, or less.
_USUAL_MOVES = (0.0003, 0.2)


class SeriesOptions(ReadOptions):
    column: Text | None = Field(None, description="The header to read, or a sum: `Mkt-RF + RF`.")
    values: Values | None = Field(None, description="Levels, returns as fractions, or percent.")


@dataclass(frozen=True)
class SeriesFile:
    first_month: Month
    returns: Floats
    reading: Reading
    warnings: list[Alert]


def read_series(path: Path, options: SeriesOptions) -> SeriesFile:
    layout = Layout(
        lambda head: _find(head, options.column),
        lambda _: "Found no header above rows that hold a date and a number.",
        MAX_DATASET_ROWS,
        MAX_DATASET_BYTES,
    )
    found = _first_block(find_table(path, layout, options))
    table, values = _read_values(found, options)
    reading = found.reading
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
    return SeriesFile(first_month, returns, reading, _warnings(returns, values))


def _read_values(found: Found, options: SeriesOptions) -> tuple[Table, Values]:
    """A table of `date` and `value`, and what the values are."""
    fields, reading = list(found.header.wanted)[1:], found.reading
    header = reading.columns[fields[0]]
    says_percent = plain(header) == _FRENCH[0] or bool(re.search(PERCENT_HEADER, header))
    in_percent = options.values == "percent" if options.values else says_percent
    cells = found.cells.with_columns(
        pl.when(~trimmed(field).str.contains(_MISSING)).then(field) for field in fields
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
    if in_percent or cells[fields[0]].str.contains("%").any():
        return table, "percent"
    return table, options.values or _kind(header, table.frame)


def _find(head: Head, column: str | None) -> Header | None:
    """The header is the last named row above the first one with a date and a figure."""
    for number, row in enumerate(head[1:], start=1):
        dated = [at for at, cell in enumerate(row) if dates.readings(cell, 2000)]
        figures = [
            at for at, cell in enumerate(row) if _FIGURE.match(cell) or re.match(_MISSING, cell)
        ]
        if not dated or not set(figures) - set(dated[:1]):
            continue
        # yfinance puts rows for the ticker and the index's name between its header and its data.
        named = [
            at
            for at, above in enumerate(head[:number])
            if any(above[1:])
            and not any(dates.readings(cell, 2000) for cell in above)
            and plain(above[0]) != "ticker"
            and not re.fullmatch(r"[-=]+", above[0])
        ]
        names = head[named[-1]] if named else []
        if dated[0] >= len(names):
            continue
        by_name = [at for at in dated if at < len(names) and plain(names[at]) in _DATE_NAMES]
        when = (by_name or dated)[0]
        below = [later for later in head[number:] if when < len(later) and later[when]]
        candidates = {
            at: name
            for at, name in enumerate(names)
            if name and at != when and any(_FIGURE.match(r[at]) for r in below if at < len(r))
        }
        if candidates and not any(re.search("[;\t|]", name) for name in names):
            chosen = _choose(candidates, column)
            fields = {f"value{n or ''}": at for n, at in enumerate(chosen)}
            first = next(at for at in range(named[-1] + 1, number + 1) if _is_data(head[at], when))
            return Header(named[-1], names, {"date": when} | fields, first)
    return None


def _is_data(row: list[str], when: int) -> bool:
    return when < len(row) and any(map(str.isdigit, row[when]))


def _choose(candidates: dict[int, str], column: str | None) -> list[int]:
    def called(name: str) -> list[int]:
        return [at for at, header in candidates.items() if plain(header) == plain(name)]

    if column:
        # A plus sign in a query arrives as a space.
        for names in ([column], column.split("+"), column.split()):
            if names and all(len(called(name)) == 1 for name in names):
                return [called(name)[0] for name in names]
    elif len(candidates) == 1:
        return list(candidates)
    elif all(len(called(name)) == 1 for name in _FRENCH):
        return [called(name)[0] for name in _FRENCH]
    else:
        for name in (*_RETURN_NAMES, *_LEVEL_NAMES):
            if len(called(name)) == 1:
                return called(name)
            if called(name):
                break
    refusal = InvalidFile if column else AmbiguousFile
    choices = ", ".join(candidates.values())
    raise refusal(f"Set `column` to the market's series, one of: {choices}.", field="column")


def _first_block(found: Found) -> Found:
    """Kenneth French's files go on to other tables, each under a title and the same header."""
    cells, fields = found.cells, list(found.header.wanted)
    is_header = trimmed(fields[1]) == found.reading.columns[fields[1]]
    is_title = trimmed("date").str.contains("[A-Za-z]{4}") & trimmed(fields[1]).is_null()
    is_alone = trimmed(OTHER).is_null() & ~pl.col(SPILL)
    titles = cells.filter(is_title & is_alone & is_header.shift(-1))[ROW]
    if titles.is_empty():
        return found
    skip(found.reading, "another table", cells.filter(pl.col(ROW) >= titles[0])[ROW])
    return replace(found, cells=cells.filter(pl.col(ROW) < titles[0]))


def _kind(header: str, frame: pl.DataFrame) -> Values:
    name, values = plain(header), frame["value"].to_numpy()
    if name in _LEVEL_NAMES:
        return "level"
    is_high = values.min() > _LOWEST_PLAIN_LEVEL
    if name in _RETURN_NAMES and not is_high:
        return "return"
    if values.min() < 0:
        return "return"
    if is_high and name not in _RETURN_NAMES:
        return "level"
    raise AmbiguousFile(
        f"'{header}' could hold levels or returns. Set `values` to level, return or percent.",
        field="values",
    )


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
