"""A clean million-row payroll, parsed and validated, against polars reading it as text."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.rig import at_most, seconds
from meitheal.files.options import TableOptions
from meitheal.files.table import read_table, shown
from meitheal.members.inputs.payroll_columns import COLUMNS

ROWS = 1_000_000
AMOUNTS = ("earnings", "employee", "employer", "state")


def compare(path: Path, amounts: tuple[str, ...]) -> None:
    cents = np.random.default_rng(1).integers(10_000, 900_000, ROWS)
    frame = pl.DataFrame({name: cents // 22**at + at for at, name in enumerate(amounts)})
    member = pl.format("M{}", pl.int_range(ROWS).cast(pl.String).str.zfill(8)).alias("member")
    frame.select(member, *(shown(name, "money") for name in amounts)).write_csv(path)

    def ours() -> None:
        table = read_table(path, COLUMNS, TableOptions())
        table.faults.refuse_if_any()
        assert table.frame["earnings"].sum() == cents.sum()

    times = [
        (seconds(lambda: pl.read_csv(path, infer_schema=False)), seconds(ours)) for _ in range(15)
    ]
    baseline, measured = map(median, zip(*times, strict=True))
    print(f"{1 + len(amounts)} columns: polars {baseline:.3f} s, ours {measured:.3f} s")
    at_most("Time against polars", measured / baseline, 4)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        compare(Path(folder) / "payroll.csv", AMOUNTS)
        compare(Path(folder) / "payroll.csv", AMOUNTS[:1])
