"""Writes a workbook's sheets as CSV files. Run as a script, by `workbook`."""

import csv
import json
import resource
import sys
import zipfile
from datetime import date
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from meitheal.files.cells import NUMERIC
from meitheal.files.limits import MAX_COLUMNS, MAX_SHEETS, MAX_WORKBOOK_MEMORY
from meitheal.files.xlsx_cells import with_shown_text


def convert(source: Path, folder: Path, chosen: str | None) -> dict[str, object]:
    if zipfile.is_zipfile(source) and source.read_bytes()[:2] == b"PK":
        source = with_shown_text(source, folder / "shown.xlsx")
    with source.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if chosen is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        names = [
            each.name for each in sheets if each.name.strip().lower() == chosen.strip().lower()
        ]
    if len(names) > MAX_SHEETS:
        return {"too_large": f"The workbook has more than {MAX_SHEETS} sheets."}
    for number, name in enumerate(names):
        sheet = workbook.get_sheet_by_name(name)
        if sheet.end and sheet.end[1] >= MAX_COLUMNS:
            return {"too_large": f"The sheet '{name}' has more than {MAX_COLUMNS} columns."}
        _write(sheet, folder / f"{number}.csv")
    return {"converted": names, "all": [each.name for each in sheets][:MAX_SHEETS]}


def _write(sheet: CalamineSheet, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        if sheet.end:
            csv.writer(file).writerows(map(_text, row) for row in sheet.iter_rows())


def _text(value: object) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return NUMERIC + repr(value).removesuffix(".0")
    if isinstance(value, date):
        return value.isoformat()[:10]
    return str(value).replace("\0", "\ufffd")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MAX_WORKBOOK_MEMORY, MAX_WORKBOOK_MEMORY))
    request = json.load(sys.stdin)
    json.dump(
        convert(Path(request["source"]), Path(request["folder"]), request["sheet"]), sys.stdout
    )
