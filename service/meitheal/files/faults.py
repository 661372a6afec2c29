"""Why a file may be refused, and the collecting of all its errors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import polars as pl

from meitheal.errors import Fault, Invalid, Refusal
from meitheal.fields.validation import MAX_FAULTS, summary
from meitheal.files.cells import ROW, as_written


class InvalidFile(Invalid):
    """The file cannot be read, or some of its rows are wrong. Nothing was stored."""

    code = "invalid_file"


class AmbiguousFile(Invalid):
    """The file can be read in more than one way. `errors` names the option that settles it."""

    code = "ambiguous_file"


FILE_REFUSALS = (InvalidFile, AmbiguousFile)


def ambiguous_cell(row: int, column: str, value: str, option: str, detail: str) -> AmbiguousFile:
    """`option` is the one that would settle it."""
    fault = Fault(detail, field=option, row=row, column=column, value=value)
    return AmbiguousFile(f"Row {row}, {column}: {detail}", faults=[fault])


class Faults:
    """Keeps the first errors, in row order, and counts them all."""

    def __init__(
        self,
        source: Literal["file", "items", "fields"] = "file",
        own_refusals: Sequence[type[Refusal]] = (),
    ) -> None:
        """Rows may come from a file, a JSON list, or the fields of one JSON object."""
        self.count = 0
        self.labels: Mapping[str, str] = {}  # for columns whose own names would mean nothing
        self._source = source
        self._own_refusals = {refusal.code: refusal for refusal in own_refusals}
        self._first: list[Fault] = []

    def add(self, fault: Fault) -> None:
        self.count += 1
        self._keep([fault])

    def add_rows(
        self, rows: pl.DataFrame, column: str, detail: str | pl.Expr, code: str | None = None
    ) -> None:
        """An error in `column` for each of `rows`."""
        if rows.is_empty():
            return
        self.count += rows.height
        why = pl.lit(detail) if isinstance(detail, str) else detail
        value = pl.col(column).cast(pl.String) if column in rows.columns else pl.lit(None)
        first = rows.bottom_k(MAX_FAULTS, by=ROW).select(ROW, why=why, value=value)
        self._keep(
            [
                Fault(why, row=row, column=column, value=as_written(value)[:100], code=code)
                for row, why, value in first.rows()
            ]
        )

    def refuse_if_any(self) -> None:
        if not self.count:
            return
        faults = [
            replace(fault, column=self.labels.get(fault.column or "") or fault.column)
            for fault in self._first
        ]
        kind: type[Refusal] = InvalidFile
        if self._source != "file":
            place = "items.{row}.{column}" if self._source == "items" else "{column}"
            faults = [
                replace(fault, field=place.format(**vars(fault)), row=None, column=None)
                for fault in faults
            ]
            kind = self._own_refusals.get(faults[0].code or "", Invalid)
        raise kind(summary(faults, self.count), faults=faults, fault_count=self.count)

    def _keep(self, faults: list[Fault]) -> None:
        self._first = sorted(self._first + faults, key=lambda fault: fault.row or 0)[:MAX_FAULTS]
