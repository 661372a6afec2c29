"""Brings a database up to this release's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from meitheal.db.engine import Database
from meitheal.errors import SetupError

_MIGRATION_LOCK = 0x4D454954  # any number that nothing else locks


def alembic_config(connection: Connection | None = None) -> Config:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    location = in_wheel if in_wheel.is_dir() else in_checkout
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config


def migrate(database: Database) -> str:
    """Apply what is missing, all or nothing, and return the revision reached."""
    with database.writing() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config = alembic_config(connection)
        scripts = ScriptDirectory.from_config(config)
        current = MigrationContext.configure(connection).get_current_revision()
        if current and current not in {script.revision for script in scripts.walk_revisions()}:
            raise SetupError(
                f"The database is at revision {current}, which is newer than this release of "
                "Meitheal. Upgrade Meitheal; nothing was changed."
            )
        command.upgrade(config, "head")
        return str(scripts.get_current_head())
