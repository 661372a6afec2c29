"""The database of a command that works on it directly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meitheal.db.engine import Database
from meitheal.db.migrate import migrate_if_unused
from meitheal.db.restoring import refuse_if_half_restored
from meitheal.db.startup import open_database
from meitheal.errors import SetupError
from meitheal.settings import Settings


def settings_for(data_dir: Path | None) -> Settings:
    return Settings(data_dir=data_dir) if data_dir else Settings()


@contextmanager
def existing_database(data_dir: Path | None, migrated: bool = True) -> Iterator[Database]:
    """Refuses to make a new one, so that a mistyped directory cannot pass for an empty service."""
    settings = settings_for(data_dir)
    if not settings.database_url and not (settings.data_dir.expanduser() / "postgres").exists():
        raise SetupError(
            f"There is no database in {settings.data_dir}. Give --data-dir or set "
            "MEITHEAL_DATABASE_URL; `meitheal migrate` makes a new one."
        )
    with open_database(settings, migrated=False) as database:
        if migrated:
            refuse_if_half_restored(database)
            migrate_if_unused(database)
        yield database
