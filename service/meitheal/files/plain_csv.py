"""A plain CSV file: UTF-8, commas, and a header of field names."""

import csv
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from meitheal.errors import Fault, Invalid
from meitheal.validation import describe, summary

Row = TypeVar("Row", bound=BaseModel)


class InvalidFile(Invalid):
    """The file cannot be read, or some of its rows are wrong. Nothing was stored."""

    code = "invalid_file"


def read_rows(path: Path, model: type[Row]) -> list[tuple[int, Row]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            records = list(csv.DictReader(file, restkey="(extra)"))
    except (UnicodeDecodeError, csv.Error) as error:
        raise InvalidFile(f"The file is not a UTF-8 CSV file: {error}.", field="file") from None
    if not records:
        raise InvalidFile("The file has no rows.", field="file")
    rows, faults = [], []
    for number, record in enumerate(records, start=2):
        given = {name: {"true": True}.get(str(cell), cell) for name, cell in record.items() if cell}
        try:
            rows.append((number, model.model_validate(given)))
        except ValidationError as error:
            faults += [
                Fault(describe(each), row=number, column=str(each["loc"][0]))
                for each in error.errors()
            ]
    if faults:
        raise InvalidFile(summary(faults, len(faults)), faults=faults)
    return rows
