"""Invented members: 70% contribute, 10% have left, and 20% draw a pension, 8% also from the LIF."""

import httpx
import numpy as np
import polars as pl

from meitheal.files.table import shown
from tests.support.service import Ledger, month_name, ok

START = 12 * 2020


class Population:
    def __init__(self, count: int) -> None:
        self._chance = np.random.default_rng(count)
        kind = self._chance.integers(0, 100, count)
        age = np.select(
            [kind < 80, kind < 92], [22 + kind % 43, 66 + kind % 9], 76 + 2 * (kind - 92)
        )
        self._frame = pl.DataFrame(
            {
                "number": self._chance.permutation(count),
                "kind": kind,
                "age": age,
                "opening_balance": self._chance.integers(100_000, 15_000_000, count),
                # Each month, three in a thousand retire or die.
                "turn": self._chance.integers(0, 1000, count),
            }
        ).with_columns(member=pl.format("M{}", pl.col("number").cast(pl.String).str.zfill(8)))
        self.opening_value = 0.0

    def enrol(self, api: httpx.Client) -> Ledger:
        kind, balance, age = pl.col("kind"), pl.col("opening_balance"), pl.col("age")
        roll = self._frame.select(
            "member",
            "opening_balance",
            date_of_birth=pl.date(2019 - age, pl.col("number") % 12 + 1, pl.col("number") % 28 + 1),
            left_month=pl.when(kind.is_between(70, 79)).then(START - 5),
            pension=pl.when(kind >= 80).then(balance // 240),
            retirement_month=pl.when(kind >= 80).then(START - 1 - pl.col("number") % 12),
            lif_entry_month=pl.when(kind >= 92).then(START - 11 * (age - 75)),
            lif_balance=pl.when(kind >= 92).then(balance // 2),
        )
        cents = roll["opening_balance"].sum() + roll["lif_balance"].sum()
        self.opening_value, value = cents / 100, f"{cents // 100}.{cents % 100:02d}"
        ledger = Ledger.create(api, opening={"smoothed_value": value, "market_value": value})
        file = roll.with_columns(
            *(shown(name, "money") for name in ("opening_balance", "pension", "lif_balance")),
            *(shown(name, "month") for name in roll.columns if name.endswith("month")),
        )
        ok(ledger.send("POST", "members/import", content=file.write_csv().encode()))
        return ledger

    def workers(self, count: int) -> list[str]:
        return self._working(100).head(count)["member"].to_list()

    def payroll(self, month: int) -> bytes:
        """In an order of its own, as a payroll package would give it."""
        lines = self._working(month).sort("number").select("member")
        earnings = self._chance.lognormal(12.7, 0.5, lines.height).astype(np.int64)
        return (
            lines.with_columns(earnings=earnings)
            .with_columns(shown("earnings", "money"))
            .write_csv()
            .encode()
        )

    def events(self, month: int) -> bytes:
        is_worker = pl.col("kind") < 80
        rows = self._frame.filter(pl.col("turn") // 3 == month).select(
            "member",
            type=pl.when(is_worker).then(pl.lit("retirement")).otherwise(pl.lit("death")),
            drawdown_rate=pl.when(is_worker).then(pl.lit("0.05")),
            date=pl.when(~is_worker).then(pl.lit(f"{month_name(month - 2)}-20")),
        )
        spare = pl.DataFrame(
            {"member": self.workers(1), "type": "birth_date_correction", "date": "1980-01-01"}
        )
        return pl.concat([rows, spare], how="diagonal").write_csv().encode()

    def _working(self, month: int) -> pl.DataFrame:
        return self._frame.filter(pl.col("kind") < 70, pl.col("turn") // 3 >= month)
