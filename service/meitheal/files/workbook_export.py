"""Nested results as a workbook: a sheet for each part, and one for each list within it."""

import io
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

Rows = list[dict[str, Any]]


def flattened(value: Mapping[str, Any], expand_lists: bool = False) -> dict[str, Any]:
    """With dotted names. Lists stay whole, unless they hold objects and are to be expanded."""
    flat: dict[str, Any] = {}
    for name, part in value.items():
        if expand_lists and isinstance(part, list) and any(isinstance(each, dict) for each in part):
            part = dict(enumerate(part, start=1))
        if isinstance(part, dict):
            flat |= {
                f"{name}.{inner}": each for inner, each in flattened(part, expand_lists).items()
            }
        else:
            flat[name] = part
    return flat


def write_workbook(parts: Mapping[str, Mapping[str, Any]]) -> bytes:
    import xlsxwriter

    sheets: dict[str, Rows] = defaultdict(list)
    for part, content in parts.items():
        sheets[part] = []
        values = _set_lists_aside(flattened(content), sheets, "", {})
        sheets[part] = [{"name": name, "value": value} for name, value in values.items()]
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        heading = workbook.add_format({"bold": True, "text_wrap": True})
        for name, rows in sheets.items():
            # A sheet's name may be 31 characters, and the end of a dotted one says the most.
            is_taken = workbook.get_worksheet_by_name(name[-31:])
            sheet = workbook.add_worksheet(None if is_taken else name[-31:])
            columns = list(dict.fromkeys(column for row in rows for column in row))
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(columns), 48 if name in parts else 18)
            for position, column in enumerate(columns):
                sheet.write_string(0, position, column, heading)
                for number, row in enumerate(rows, start=1):
                    _write(sheet, number, position, row.get(column))
    return file.getvalue()


def _set_lists_aside(
    values: Mapping[str, Any], sheets: dict[str, Rows], prefix: str, parent: Mapping[str, Any]
) -> dict[str, Any]:
    for name, items in values.items():
        for number, item in enumerate(items if isinstance(items, list) else [], start=1):
            flat = flattened(item) if isinstance(item, dict) else {"value": item}
            rows, key = sheets[prefix + name], {**parent, f"{name} row": number}
            rows.append(key | _set_lists_aside(flat, sheets, f"{prefix}{name}.", key))
    return {name: value for name, value in values.items() if not isinstance(value, list)}


def _write(sheet: Any, row: int, column: int, value: object) -> None:
    # Never `write`, which turns text that starts with = into a formula.
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        sheet.write_number(row, column, value)
    elif value is not None:
        sheet.write_string(row, column, str(value))
