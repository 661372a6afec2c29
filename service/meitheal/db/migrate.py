"""Brings a database up to this release's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select, text

from meitheal.db.engine import Database
from meitheal.errors import SetupError

_MIGRATION_LOCK = 0x4D454954  # any number that nothing else locks
_OTHERS = text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    "AND application_name = 'meitheal' AND pid <> pg_backend_pid()"
)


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
        return upgrade(connection)


def migrate_if_unused(database: Database) -> None:
    """For a command that only visits. An older release that is still running would break."""
    with database.writing() as connection:
        head = ScriptDirectory.from_config(alembic_config()).get_current_head()
        if locked_revision(connection) not in (None, head) and connection.scalar(_OTHERS):
            raise SetupError(
                "Another release of Meitheal is using this database. Run this command with that "
                "release, or stop it and upgrade; nothing was changed."
            )
        upgrade(connection)


def revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def locked_revision(connection: Connection) -> str | None:
    """No other process can migrate until this transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    return revision_of(connection)


def upgrade(connection: Connection, target: str | None = None) -> str:
    config = alembic_config(connection)
    scripts = ScriptDirectory.from_config(config)
    known = {script.revision for script in scripts.walk_revisions()}
    for revision in (locked_revision(connection), target):
        if revision and revision not in known:
            raise SetupError(
                f"The database is at revision {revision}, which is newer than this release of "
                "Meitheal. Upgrade Meitheal; nothing was changed."
            )
    command.upgrade(config, target or "head")
    return target or str(scripts.get_current_head())
