"""Keeping every faulty line of a payroll, so that it can be held."""

from typing import Literal

import polars as pl

from meitheal.errors import Fault
from meitheal.files.cells import ROW
from meitheal.files.faults import Faults

_SCHEMA = pl.Schema({ROW: pl.Int64(), "code": pl.String(), "reason": pl.String()})


class LineFaults(Faults):
    def __init__(self, source: Literal["file", "items"]) -> None:
        super().__init__(source)
        self._all: list[pl.DataFrame] = []

    def add(self, fault: Fault) -> None:
        super().add(fault)
        reason = f"{fault.column} {fault.detail}" if fault.column else fault.detail
        self._all.append(pl.DataFrame([(fault.row, fault.code, reason)], _SCHEMA, orient="row"))

    def add_rows(
        self, rows: pl.DataFrame, column: str, detail: str | pl.Expr, code: str | None = None
    ) -> None:
        super().add_rows(rows, column, detail, code)
        if rows.height:
            reason = pl.lit(f"{column} ") + (pl.lit(detail) if isinstance(detail, str) else detail)
            self._all.append(rows.select(ROW, code=pl.lit(code), reason=reason).cast(_SCHEMA))

    def by_row(self) -> pl.DataFrame:
        """`row`, with its first `code` and all of its reasons."""
        code = pl.col("code").drop_nulls().first().fill_null("invalid_line")
        faults = pl.concat([_SCHEMA.to_frame(), *self._all])
        return faults.group_by(ROW).agg(code, pl.col("reason").str.join("; ")).sort(ROW)
