"""xlsx and xls files as grids.

A few bytes can ask the workbook library for gigabytes, and it aborts when refused. So it runs in a
process of its own, with limits of memory and time.
"""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from meitheal.errors import TooLarge
from meitheal.files.faults import InvalidFile
from meitheal.files.grid import CellGrid
from meitheal.files.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_MEMORY, MAX_WORKBOOK_SECONDS

_ADVICE = "Save the table as CSV."


def read_sheets(path: Path, sheet: str | None, scratch: Path) -> list[CellGrid]:
    """The sheet named, or else every visible one."""
    _check_unpacked_size(path)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "meitheal.files.workbook_process"],
            input=json.dumps(
                {"source": str(path), "folder": str(scratch), "sheet": sheet}
            ).encode(),
            capture_output=True,
            timeout=MAX_WORKBOOK_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise _too_large(f"The workbook takes over {MAX_WORKBOOK_SECONDS} s to open.") from None
    if re.search(b"memory allocation|MemoryError|limit exceeded", done.stderr):
        raise _too_large(f"The workbook needs over {MAX_WORKBOOK_MEMORY >> 30} GiB to open.")
    if done.returncode:
        raise InvalidFile(
            f"The file is damaged, has a password, or is not a workbook. {_ADVICE}", field="file"
        )
    result = json.loads(done.stdout)
    if "too_large" in result:
        raise _too_large(result["too_large"])
    if not result["converted"]:
        raise InvalidFile(f"Set `sheet` to one of: {', '.join(result['all'])}.", field="sheet")
    return [CellGrid(scratch / f"{n}.csv", ",", name) for n, name in enumerate(result["converted"])]


def _check_unpacked_size(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        unpacked = path.stat().st_size
    if unpacked > MAX_UNPACKED_BYTES:
        raise _too_large(f"The workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB.")


def _too_large(cause: str) -> TooLarge:
    return TooLarge(f"{cause} {_ADVICE}", field="file")
