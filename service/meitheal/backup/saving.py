"""Writing a backup. It only reads the database, and holds one table's lock at a time."""

from io import BufferedWriter
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from psycopg.sql import SQL, Composable, Identifier
from sqlalchemy import Connection

from meitheal.backup import catalogue
from meitheal.backup.manifest import MANIFEST, Manifest, Stored
from meitheal.backup.new_file import new_file
from meitheal.backup.transactions import explaining, lift_time_limits
from meitheal.db import migrate
from meitheal.db.bulk import driver
from meitheal.db.engine import Database
from meitheal.db.partitions import parts_of, releasing_locks
from meitheal.db.restoring import HALF_RESTORED, half_restored
from meitheal.errors import SetupError

_BUFFER_BYTES = 2**20
_PRIVILEGES = (
    "The role needs USAGE on Meitheal's schema and SELECT on its tables, "
    "and BYPASSRLS if any has row security."
)


def back_up(database: Database, path: Path) -> Manifest:
    """From one snapshot, so the service may be running. The file appears whole or not at all."""
    try:
        with (
            explaining("Nothing was saved", _PRIVILEGES),
            new_file(path) as file,
            ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            with database.reading() as connection:
                lift_time_limits(connection)
                manifest = _save_tables(connection, archive)
            _refuse_if_migrated_since(database, manifest.revision)
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}. Nothing was saved.") from error
    return manifest


def _save_tables(connection: Connection, archive: ZipFile) -> Manifest:
    revision = _known_revision(connection)
    layout, found = catalogue.layout_at(revision), catalogue.tables_in(connection)
    if lacking := layout.lacking_from(found):
        raise SetupError(
            f"Nothing was saved: the database has lost {', '.join(lacking)}, so a backup of it "
            "would not restore. Put that back, or save what is left with pg_dump."
        )
    ours = {name: columns for name in found if (columns := layout.columns_of(name))}
    closed = catalogue.closed_partitions(connection)
    tables = [
        _save(connection, archive, name, ours[name], through_parent=name in closed)
        for name in catalogue.in_loading_order(connection, ours)
    ]
    numbers = catalogue.last_numbers(connection, layout)
    return Manifest(
        revision=revision,
        tables=tables,
        sequences={name: number for name, number in numbers.items() if number},
        left_out=layout.strangers_in(found),
    )


def _known_revision(connection: Connection) -> str:
    revision = migrate.revision_of(connection)
    if revision is None:
        raise SetupError(
            "The database is empty, so there is nothing to save. If Meitheal does run on it, "
            "give this role USAGE on the schema that holds its tables."
        )
    if revision == HALF_RESTORED:
        raise half_restored()
    if not catalogue.is_known(revision):
        raise SetupError(
            f"Nothing was saved: the database is at revision {revision}, whose tables this "
            "release does not know. Take the backup with the release that runs on it."
        )
    return revision


def _save(
    connection: Connection, archive: ZipFile, name: str, columns: list[str], through_parent: bool
) -> Stored:
    listed = SQL(", ").join(map(Identifier, columns))
    source: Composable = SQL("{} ({})").format(Identifier(name), listed)
    if through_parent:
        # This needs the right to read the parent alone, and it locks no other partition.
        parent, scheme_id, month = parts_of(name)
        source = SQL("(SELECT {} FROM {} WHERE scheme_id = {} AND month = {})").format(
            listed, Identifier(parent), scheme_id, month.first_day
        )
    with (
        releasing_locks(connection),
        BufferedWriter(archive.open(name, "w", force_zip64=True), _BUFFER_BYTES) as file,
        driver(connection).cursor() as cursor,
    ):
        with cursor.copy(SQL("COPY {} TO STDOUT (ENCODING 'UTF8')").format(source)) as copy:
            file.writelines(copy)
        return Stored(name=name, columns=columns, rows=cursor.rowcount)


def _refuse_if_migrated_since(database: Database, revision: str) -> None:
    """A table that a migration has rewritten looks empty to an older snapshot, with no error."""
    with database.glancing() as connection:
        if migrate.revision_of(connection) != revision:
            raise SetupError(
                "Nothing was saved: the database was upgraded during the backup. Take it again."
            )
