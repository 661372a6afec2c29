"""A file that gets its name only when it is whole and on disk, and never replaces another."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkstemp
from typing import BinaryIO


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Only its owner can read it."""
    descriptor, name = mkstemp(dir=path.parent, prefix=".meitheal-", suffix=".partial")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        # A rename would replace a file, so the name is claimed first. A hard link would do both at
        # once, but many shared and removable drives have none.
        path.touch(mode=0o600, exist_ok=False)
        try:
            draft.replace(path)
            _sync_folder(path.parent)
        except BaseException:
            path.unlink()
            raise
    finally:
        draft.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """So that the name outlasts a power cut, wherever the folder allows us to ask for that."""
    with suppress(PermissionError):  # a folder for dropping files into may be closed to reading
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
