"""Any text file as UTF-8 with plain line ends, in bounded memory."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meitheal.errors import TooLarge
from meitheal.files.faults import InvalidFile
from meitheal.files.limits import HEADER_WITHIN_ROWS

WESTERN = "windows-1252"

_CHUNK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@dataclass(frozen=True)
class Decoded:
    path: Path
    encoding: str
    is_assumed: bool = False  # nothing in the file says which code page it is


def decode(path: Path, encoding: str | None, scratch: Path, max_rows: int) -> Decoded:
    """A file that is already fit to read is not copied."""
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(start)
    try:
        if encoding in (None, "utf-8") and _is_plain_utf8(path, max_rows):
            return Decoded(path, "utf-8")
        decoded = Decoded(scratch / "decoded", encoding or "utf-8")
        _transcode(path, decoded, "strict")
    except UnicodeError as error:
        if encoding:
            cause = getattr(error, "reason", error)
            raise InvalidFile(
                f"The file is not valid {encoding}: {cause}.", field="encoding"
            ) from None
        decoded = Decoded(scratch / "decoded", WESTERN, is_assumed=True)
        _transcode(path, decoded, "replace")
    _is_plain_utf8(decoded.path, max_rows)
    return decoded


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, dtype=np.uint8) == ord("\n")))


def too_many_rows(max_rows: int) -> TooLarge:
    return TooLarge(f"The file has more than {max_rows:,} rows. Split it.", field="file")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_plain_utf8(path: Path, max_rows: int) -> bool:
    """False if a line ends in a lone carriage return. Raises if it is not UTF-8 text."""
    decoder, lines = codecs.getincrementaldecoder("utf-8")(), 0
    for chunk in _chunks(path):
        if b"\0" in chunk:
            raise InvalidFile(
                "The file holds NUL bytes, so it is not text. Save it as CSV or xlsx.", field="file"
            )
        if not chunk.isascii() or decoder.getstate()[0]:
            decoder.decode(chunk)
        if (lines := lines + count_lines(chunk)) > max_rows + HEADER_WITHIN_ROWS:
            raise too_many_rows(max_rows)
        if b"\r" in chunk:
            codes = np.frombuffer(chunk + b" ", dtype=np.uint8)
            if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
                return False
    decoder.decode(b"", final=True)
    return True


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield chunk + file.read(1) if chunk.endswith(b"\r") else chunk


def _transcode(source: Path, target: Decoded, errors: str) -> None:
    with (
        io.TextIOWrapper(source.open("rb"), target.encoding, errors, newline=None) as text,
        target.path.open("w", encoding="utf-8", newline="") as out,
    ):
        while chunk := text.read(_CHUNK):
            out.write(chunk)
