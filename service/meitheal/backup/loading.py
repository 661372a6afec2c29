"""Loading a backup. Each table has its own transaction, so the locks held do not grow with history."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile

import psycopg
from psycopg.sql import SQL, Identifier
from pydantic import ValidationError
from sqlalchemy import Connection, MetaData, Table

from meitheal.backup import catalogue
from meitheal.backup.attempt import Attempt
from meitheal.backup.catalogue import Layout
from meitheal.backup.manifest import MANIFEST, Manifest, Stored
from meitheal.backup.transactions import explaining
from meitheal.db import migrate
from meitheal.db.bulk import driver
from meitheal.db.engine import Database
from meitheal.db.partitions import Partition, PartitionWriter, is_partition, parts_of
from meitheal.errors import SetupError
from meitheal.studies import queue
from meitheal.verification import job

_CHUNK_BYTES = 2**20
_PRIVILEGES = "The role needs CREATE on the schema. Restore as the role that the service will use."
_DAMAGE = (
    *(BadZipFile, EOFError, LookupError, NotImplementedError, zlib.error, ValidationError),
    *(psycopg.DataError, psycopg.IntegrityError),
)


def restore(database: Database, path: Path) -> Manifest:
    """Into an empty or half-restored database, and then up to this release. Returns what it loaded."""
    attempt = Attempt(database)
    try:
        with explaining("The restore failed", _PRIVILEGES), _opened(path) as archive:
            return _restore(attempt, archive)
    except SetupError as error:
        if not attempt.has_marked:
            raise
        raise SetupError(
            f"{error} The service will not start on this database until a restore into it has "
            "finished. You can restore into it again."
        ) from error


@contextmanager
def _opened(path: Path) -> Iterator[ZipFile]:
    try:
        with ZipFile(path) as archive:
            yield archive
    except psycopg.errors.UntranslatableCharacter:  # the database's fault, and not the file's
        raise
    except _DAMAGE as error:
        raise SetupError(
            f"{path} is damaged, or is not a backup ({type(error).__name__})."
        ) from error
    except OSError as error:
        raise SetupError(f"Cannot read {path}: {error.strerror}.") from error


def _restore(attempt: Attempt, archive: ZipFile) -> Manifest:
    manifest = Manifest.model_validate_json(archive.read(MANIFEST))
    if not catalogue.is_known(manifest.revision):
        raise SetupError(
            f"The backup is at revision {manifest.revision}, which is newer than this release of "
            "Meitheal. Upgrade Meitheal; nothing was changed."
        )
    with attempt.begin(manifest.revision) as layout:
        manifest = _ours_alone(manifest, layout)
    tables = {table.name: table for table in manifest.tables}
    with attempt.step() as connection:
        order = catalogue.in_loading_order(connection, tables)
    for name in order:
        with attempt.step() as connection:
            _load(connection, archive, tables[name], layout)
    with attempt.finish(manifest.revision) as connection:
        _set_sequences(connection, layout, manifest)
        migrate.upgrade(connection)
        # A webhook's deliveries need nothing: the worker looks for those that are due.
        queue.requeue_unfinished(connection)
        job.requeue_unfinished(connection)
    return manifest


def _ours_alone(manifest: Manifest, layout: Layout) -> Manifest:
    """Release 0.1 saved whichever tables were in the role's first schema, be they ours or not."""
    found = {table.name: table.columns for table in manifest.tables}
    if lacking := layout.lacking_from(found):
        raise SetupError(f"The backup is not whole: it lacks {', '.join(lacking)}. Use another.")
    ours = [table for table in manifest.tables if layout.columns_of(table.name)]
    return manifest.model_copy(update={"tables": ours, "left_out": layout.strangers_in(found)})


def _load(connection: Connection, archive: ZipFile, table: Stored, layout: Layout) -> None:
    ours = [column for column in table.columns if column in (layout.columns_of(table.name) or ())]
    places = [table.columns.index(column) for column in ours]
    writer = None
    if is_partition(table.name):
        parent, scheme_id, month = parts_of(table.name)
        writer = PartitionWriter(Partition(Table(parent, MetaData()), scheme_id, month), connection)
    statement = SQL("COPY {} ({}) FROM STDIN (ENCODING 'UTF8')").format(
        Identifier(table.name), SQL(", ").join(map(Identifier, ours))
    )
    with archive.open(table.name) as file, driver(connection).cursor() as cursor:
        with cursor.copy(statement) as copy:
            for chunk in _chunks(file) if table.columns == ours else _fields_at(places, file):
                copy.write(chunk)
        if cursor.rowcount != table.rows:
            raise BadZipFile(table.name)
    if writer:
        writer.finish()
        writer.attach()


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk


def _fields_at(places: list[int], file: IO[bytes]) -> Iterator[bytes]:
    """COPY escapes any tab or line break within a value, so these can be split on."""
    for line in file:
        fields = line.removesuffix(b"\n").split(b"\t")
        yield b"\t".join(fields[place] for place in places) + b"\n"


def _set_sequences(connection: Connection, layout: Layout, manifest: Manifest) -> None:
    """From the rows, so that a manifest that is silent or behind cannot cause a clash."""
    for name, highest in catalogue.last_numbers(connection, layout).items():
        if number := max(highest, manifest.sequences.get(name, 0)):
            driver(connection).execute("SELECT setval(quote_ident(%s), %s)", (name, number))
