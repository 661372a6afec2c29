"""An embedded server that is thrown away afterwards."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal.db.engine import Database
from meitheal.db.startup import open_database
from meitheal.errors import SetupError
from meitheal.settings import Settings


@contextmanager
def scratch_database(parent: Path | None = None, migrated: bool = True) -> Iterator[Database]:
    """Its files are in a new folder within `parent`, or else within the temporary folder."""
    if parent is None and os.geteuid() == 0:
        # Root's own temporary folder may be closed to the user that PostgreSQL runs as.
        parent = Path("/tmp")
    try:
        folder = TemporaryDirectory(prefix="meitheal-scratch-", dir=parent)
    except OSError as error:
        raise SetupError(f"Cannot make a folder for a scratch database: {error}.") from error
    settings = Settings(database_url=None, data_dir=Path(folder.name))
    with folder, open_database(settings, migrated) as database:
        yield database
