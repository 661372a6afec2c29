"""The database of a command that works on it directly."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from meitheal.db.engine import Database
from meitheal.db.migrate import migrate_if_unused, revision_of
from meitheal.db.restoring import refuse_if_half_restored
from meitheal.db.startup import open_database
from meitheal.errors import SetupError
from meitheal.fields.validation import describe
from meitheal.settings import Settings


def settings_for(data_dir: Path | None) -> Settings:
    try:
        settings = Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        faults = (
            f"MEITHEAL_{it['loc'][0]}".upper() + f": {describe(it)}." for it in error.errors()
        )
        raise SetupError(" ".join(faults)) from None
    if data_dir and settings.database_url:
        print(
            "Warning: --data-dir is ignored, because MEITHEAL_DATABASE_URL is set. This command "
            "uses the database at that URL.",
            file=sys.stderr,
        )
    return settings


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
            _bring_up_to_date(database)
        yield database


@contextmanager
def database_to_verify(data_dir: Path | None) -> Iterator[Database]:
    """Refuses one with no tables, so that a wrong URL cannot pass for a sound history."""
    with existing_database(data_dir, migrated=False) as database:
        with database.glancing() as connection:
            if revision_of(connection) is None:
                raise SetupError(
                    "The database has none of Meitheal's tables, so there is nothing to verify. "
                    "Check MEITHEAL_DATABASE_URL; nothing was changed."
                )
        _bring_up_to_date(database)
        yield database


def _bring_up_to_date(database: Database) -> None:
    refuse_if_half_restored(database)
    migrate_if_unused(database)
