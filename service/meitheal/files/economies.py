"""A long history of many countries: a row for each year of each."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from meitheal.files.blocks import MISSING
from meitheal.files.cells import ROW
from meitheal.files.faults import AmbiguousFile, Faults, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.numbers import PERCENT_HEADER
from meitheal.files.options import Reading, TableOptions
from meitheal.files.table import Table, read_table

MAX_ROWS = 50_000
RATES = ("equity_return", "inflation", "bond_yield", "wage_growth")
# The Macrohistory Database (Jordà, Schularick and Taylor) gives these in place of three rates.
_STAND_INS = {"inflation": "cpi", "bond_yield": "ltrate", "wage_growth": "wage"}
# Hyperinflation reaches a billion in one year, so only a column's median can show it is in percent.
_LARGEST = 1e15
_USUAL_LIMIT = 0.75
_SYNONYMS = {"equity_return": "eq_tr,equity total return,total return,return"}
_COLUMNS = (
    Column("country", "text", "economy,nation"),
    Column("year", "real"),
    *(Column(name, "real", _SYNONYMS.get(name, ""), required=False, signed=True) for name in RATES),
    Column("cpi", "real", "price index,consumer price index", required=False),
    Column("ltrate", "real", required=False, signed=True, percent=True),
    Column("wage", "real", "wage index", required=False),
)


@dataclass(frozen=True)
class EconomiesFile:
    frame: pl.DataFrame  # country, year and the rates, in that order and sorted by the first two
    reading: Reading


class _AllowingGaps(Faults):
    """Long histories have gaps, which statistical packages write as NA, NaN or a point."""

    def add_rows(
        self, rows: pl.DataFrame, column: str, detail: str | pl.Expr, code: str | None = None
    ) -> None:
        if column in (*RATES, *_STAND_INS.values()) and rows.schema.get(column) == pl.String:
            rows = rows.filter(~pl.col(column).str.strip_chars().str.contains(MISSING))
        super().add_rows(rows, column, detail, code)


def read_economies(path: Path, options: TableOptions) -> EconomiesFile:
    table = _read(path, options)
    assert table.reading
    reading = table.reading
    for needed in (("equity_return",), ("inflation", "cpi")):
        if not set(needed) & set(reading.columns):
            raise InvalidFile(
                f"There is no column for {' or '.join(needed)}. Rename one, or set `columns` to "
                f"{needed[0]}:HEADER.",
                field="file",
            )
    spaced = pl.col("country").str.replace_all(r"\s+", " ")  # a cell may wrap its text
    table = replace(table, frame=table.frame.with_columns(spaced))
    _check(table)

    frame = table.frame.with_columns(pl.col("year").cast(pl.Int64)).sort("country", "year")
    for rate, stand_in in _STAND_INS.items():
        if rate not in reading.columns and stand_in in reading.columns:
            is_level = stand_in != "ltrate"
            frame = frame.with_columns(
                (_rise(stand_in) if is_level else pl.col(stand_in)).alias(rate)
            )
            if is_level:
                reading.note(f"{rate} is the rise in {stand_in} since the year before.")
    is_whole = pl.col("equity_return").is_not_null() & pl.col("inflation").is_not_null()
    reading.skip("no equity return or no inflation", sorted(frame.filter(~is_whole)[ROW]))
    frame = frame.filter(is_whole).select("country", "year", *RATES)
    if frame.is_empty():
        raise InvalidFile("No row has both an equity return and inflation.", field="file")
    reading.rows = frame.height
    return EconomiesFile(frame, reading)


def _read(path: Path, options: TableOptions) -> Table:
    """A second time if a header says percent, since that changes what its cells mean."""
    table = read_table(path, _COLUMNS, options, MAX_ROWS, _AllowingGaps())
    assert table.reading
    headers = table.reading.columns
    in_percent = [name for name in RATES if re.search(PERCENT_HEADER, headers.get(name, ""))]
    if not in_percent:
        return table
    if table.reading.format != "text":  # where 5% is stored as 0.05 and looks like 0.05%
        for name in in_percent:
            if table.frame.select(pl.col(name).abs().max() < 1).item():
                raise AmbiguousFile(
                    f"The header '{headers[name]}' says percent, but its cells look like fractions. "
                    "Take the percent out of the header if they are.",
                    field="file",
                )
    columns = [replace(each, percent=each.percent or each.name in in_percent) for each in _COLUMNS]
    return read_table(path, columns, options, MAX_ROWS, _AllowingGaps())


def _check(table: Table) -> None:
    year, country = pl.col("year"), pl.col("country")
    for name in RATES:
        if table.frame.select(pl.col(name).abs().median() > _USUAL_LIMIT).item():
            raise InvalidFile(
                f"Most of {name} is beyond {_USUAL_LIMIT:.0%} a year, so it looks like percent or a "
                "level. Give yearly rates as fractions, or put % in the header.",
                field="file",
            )
    table.reject((year != year.round()) | ~year.is_between(1000, 3000), "year", "must be a year")
    is_repeated = pl.struct("country", "year").is_duplicated() & year.is_not_null()
    table.reject(is_repeated, "year", "is given twice for its country")
    is_respelt = country.n_unique().over(country.str.to_lowercase()) > 1
    table.reject(is_respelt, "country", "is also written with other capitals")
    for name in (*RATES, "ltrate"):
        outside = ~pl.col(name).is_between(-1, _LARGEST, closed="right")
        table.reject(outside, name, "must be a yearly rate above -1, as a fraction")
    for name in ("cpi", "wage"):
        outside = ~pl.col(name).is_between(1e-30, 1e30)
        table.reject(outside, name, "must be a level above 0")
    table.faults.refuse_if_any()


def _rise(level: str) -> pl.Expr:
    """Null where the year before is missing."""
    follows = pl.col("year").diff().over("country") == 1
    return pl.when(follows).then(pl.col(level) / pl.col(level).shift().over("country") - 1)
