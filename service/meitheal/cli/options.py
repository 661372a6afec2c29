"""Options that several commands take."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from meitheal.client import Client
from meitheal.db.engine import Database
from meitheal.db.migrate import migrate_if_unused
from meitheal.db.startup import open_database
from meitheal.errors import SetupError
from meitheal.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the embedded database lives. Also MEITHEAL_DATA_DIR.", metavar="DIR"),
]
Url = Annotated[str | None, typer.Option(help="The address of a running service.")]
ApiKey = Annotated[
    str | None,
    typer.Option("--key", envvar=["MEITHEAL_KEY", "MEITHEAL_ADMIN_KEY"], help="The key for --url."),
]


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
            migrate_if_unused(database)
        yield database


def remote_client(url: str, key: str | None) -> Client:
    if not key or not key.isascii():
        raise SetupError("--url needs a key: set MEITHEAL_KEY.")
    return Client(url, key)
