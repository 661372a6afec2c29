"""Brings a database up to this release's schema.

Alembic is slow to load, so it is loaded only when there is something to migrate.
"""

from pathlib import Path

from sqlalchemy import Connection, func, select, text

from meitheal.db.engine import Database
from meitheal.errors import SetupError

_MIGRATION_LOCK = 0x4D454954  # any number that nothing else locks
_OTHERS = text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    "AND application_name = 'meitheal' AND pid <> pg_backend_pid()"
)


def migrations_folder() -> Path:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    return in_wheel if in_wheel.is_dir() else in_checkout


def latest_revision() -> str:
    """Each migration's file is named for its revision, which is a number of four digits."""
    return max(file.name[:4] for file in migrations_folder().glob("versions/[0-9]*.py"))


def migrate(database: Database) -> str:
    """Apply what is missing, all or nothing, and return the revision reached."""
    with database.writing() as connection:
        return upgrade(connection)


def migrate_if_unused(database: Database) -> None:
    """For a command that only visits. An older release that is still running would break."""
    with database.writing() as connection:
        is_behind = locked_revision(connection) not in (None, latest_revision())
        if is_behind and connection.scalar(_OTHERS):
            raise SetupError(
                "Another release of Meitheal is using this database. Run this command with that "
                "release, or stop it and upgrade; nothing was changed."
            )
        upgrade(connection)


def revision_of(connection: Connection) -> str | None:
    is_there = "SELECT FROM pg_class WHERE relname = 'alembic_version' AND pg_table_is_visible(oid)"
    if not connection.scalar(text(f"SELECT EXISTS ({is_there})")):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def locked_revision(connection: Connection) -> str | None:
    """No other process can migrate until this transaction ends."""
    connection.execute(text("SET LOCAL lock_timeout = 0"))  # a migration may take long
    connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    return revision_of(connection)


def upgrade(connection: Connection, target: str | None = None) -> str:
    current, latest = locked_revision(connection), latest_revision()
    if current == latest and target is None:
        return latest
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    for revision in (current, target):
        if revision and revision not in known:
            raise SetupError(
                f"The database is at revision {revision}, which is newer than this release of "
                "Meitheal. Upgrade Meitheal; nothing was changed."
            )
    command.upgrade(config, target or "head")
    return target or latest
