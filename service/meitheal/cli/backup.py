"""`meitheal backup` and `meitheal restore`."""

from pathlib import Path
from typing import Annotated

import typer

from meitheal.cli.local import existing_database, settings_for
from meitheal.cli.options import DataDir
from meitheal.db.startup import open_database
from meitheal.errors import SetupError


def backup(
    file: Annotated[Path, typer.Argument(help="A new file, such as backup.zip.")],
    data_dir: DataDir = None,
) -> None:
    """Save the whole database, while the service runs or not."""
    from meitheal.backup.archive import back_up

    if file.exists():
        raise SetupError(f"{file} exists already. Choose another name.")
    with existing_database(data_dir, migrated=False) as database:
        try:
            manifest = back_up(database, file)
        except OSError as error:
            raise SetupError(f"Cannot write {file}: {error.strerror}.") from error
    print(f"Saved {sum(table.rows for table in manifest.tables):,} rows in {file}.")


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)], data_dir: DataDir = None
) -> None:
    """Load a backup into an empty database, then verify every hash."""
    from meitheal.backup import archive
    from meitheal.cli.verify import verify_database

    with open_database(settings_for(data_dir), migrated=False) as database:
        manifest = archive.restore(database, file)
        print(f"Restored {sum(table.rows for table in manifest.tables):,} rows.")
        verify_database(database)
