"""A request's body, kept so that every attempt sends the same bytes."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

# A file's content, its path, an open file or stream, or its bytes piece by piece.
File = bytes | str | os.PathLike[str] | IO[bytes] | IO[str] | Iterable[bytes]
Rows = Iterable[Mapping[str, Any]]

_CHUNK_BYTES = 2**20
_IN_MEMORY_BYTES = 2**24
_FILE_NAME = re.compile(r"[^\r\n]+\.(csv|tsv|txt|xlsx?|xml)", re.IGNORECASE)


class Copy:
    """Can be read through any number of times."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self.size = spool.tell()

    def __iter__(self) -> Iterator[bytes]:
        self._spool.seek(0)
        return _pieces(self._spool)


@contextmanager
def copy_of(file: File) -> Iterator[Copy]:
    """An open file is read once, from where it stands, and left open.

    Even a file that could be rewound is copied, since it might be rewritten between two attempts.
    """
    with SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="meitheal-upload-") as spool:
        for piece in _pieces(file):
            spool.write(piece)
        yield Copy(spool)


def file_or_rows(given: File | Rows) -> dict[str, Any]:
    """The `content` or the `json` of a request, for a route that takes either."""
    if isinstance(given, list | tuple) and not given:
        return {"json": {"items": []}}
    if isinstance(given, Mapping):
        raise TypeError("Pass a list of rows, even if there is only one.")
    if _is_whole(given) or not isinstance(given, Iterable):
        return {"content": given}
    rest: Iterator[Any] = iter(given)
    first = list(islice(rest, 1))
    if first and not isinstance(first[0], bytes | str):
        return {"json": {"items": [*first, *rest]}}
    return {"content": chain(first, rest)}


def _is_whole(given: object) -> bool:
    return hasattr(given, "read") or isinstance(given, bytes | bytearray | memoryview | str)


def _pieces(file: Any) -> Iterator[bytes]:
    if isinstance(file, os.PathLike):
        with Path(file).open("rb") as opened:
            yield from _pieces(opened)
    elif hasattr(file, "read"):
        while piece := _as_bytes(file.read(_CHUNK_BYTES)):
            yield piece
    elif isinstance(file, str) and _FILE_NAME.fullmatch(file):
        raise TypeError(
            f"A string is sent as the file's text. To send the file, pass Path({file!r})."
        )
    elif isinstance(file, Iterable) and not _is_whole(file):
        yield from map(_as_bytes, file)
    else:
        yield _as_bytes(file)


def _as_bytes(piece: object) -> bytes:
    if isinstance(piece, str):
        return piece.encode()
    if isinstance(piece, bytes | bytearray | memoryview):
        return bytes(piece)
    raise TypeError(
        f"A file cannot be read from {type(piece).__name__}. Pass bytes, a Path or an open file."
    )
