"""A user's own market scenarios: a row for each month of each path."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from meitheal.files.faults import InvalidFile
from meitheal.files.headers import Column
from meitheal.files.options import Reading, TableOptions
from meitheal.files.table import read_table
from meitheal.kernel.numbers import Floats

MAX_ROWS = 3_000_000
_RATES = ("inflation", "wage_growth", "bond_yield")
_COLUMNS = (
    Column("path", "real", "scenario,simulation,trial,sim"),
    Column("month", "real", "step,period,time step"),
    Column("return", "real", "total return,equity return,market return", signed=True),
    *(Column(name, "real", required=False, signed=True) for name in _RATES),
)


@dataclass(frozen=True)
class ScenarioFile:
    series: dict[str, Floats]  # each is (months, paths)
    reading: Reading


def read_scenarios(path: Path, options: TableOptions) -> ScenarioFile:
    table = read_table(path, _COLUMNS, options, MAX_ROWS)
    assert table.reading
    rates = [name for name in _RATES if name in table.reading.columns]
    table.reject(~pl.col("return").is_between(-1, 10), "return", "must be a fraction from -1 to 10")
    for name in rates:
        outside = ~pl.col(name).is_between(-0.5, 1).fill_null(False)
        table.reject(outside, name, "must be a yearly rate, as a fraction from -0.5 to 1")
    table.reject(pl.struct("path", "month").is_duplicated(), "month", "is given twice for its path")
    table.faults.refuse_if_any()

    frame = table.frame.sort("month", "path")
    months, paths = frame["month"].unique().sort(), frame["path"].n_unique()
    if (months.diff() != 1).any() or frame.height != len(months) * paths or len(months) < 12:
        raise InvalidFile(
            "Every path needs the same months, numbered without a gap, and at least 12 of them.",
            field="file",
        )
    series = {name: frame[name].to_numpy().reshape(-1, paths) for name in ("return", *rates)}
    return ScenarioFile(series, table.reading)
