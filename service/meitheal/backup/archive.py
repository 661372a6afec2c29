"""The whole database as one zip file: a manifest, and each table in PostgreSQL's COPY text.

Unlike a file from pg_dump, it restores on a server older than the one that it came from.
"""

import os
import zlib
from graphlib import TopologicalSorter
from io import BufferedWriter
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Literal
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import psycopg
from psycopg.sql import SQL, Composed, Identifier
from pydantic import BaseModel, Field, ValidationError
from sqlalchemy import Connection, MetaData, Table

from meitheal.db import migrate
from meitheal.db.bulk import driver
from meitheal.db.engine import Database
from meitheal.db.partitions import (
    Partition,
    PartitionWriter,
    is_partition,
    parts_of,
    releasing_locks,
)
from meitheal.errors import SetupError
from meitheal.studies import queue
from meitheal.verification import job

_MANIFEST = "manifest.json"
_LEFT_OUT = ("alembic_version", "procrastinate_", "sessions")
_CHUNK = 2**20
_DAMAGE = (
    BadZipFile,
    KeyError,
    zlib.error,
    ValidationError,
    psycopg.DataError,
    psycopg.IntegrityError,
)


class Stored(BaseModel):
    name: str = Field(pattern="^[a-z0-9_]+$")
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    revision: str
    tables: list[Stored]  # each after those that it refers to
    sequences: dict[str, int]


def back_up(database: Database, path: Path) -> Manifest:
    """From one snapshot, so the service may be running. The file appears whole or not at all."""
    with NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.") as draft:
        with (
            database.reading() as connection,
            ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            if (revision := migrate.revision_of(connection)) is None:
                raise SetupError("The database is empty, so there is nothing to save.")
            tables = [
                _write(connection, archive, name, columns)
                for name, columns in _columns_by_table(connection).items()
            ]
            found = connection.exec_driver_sql(
                "SELECT sequencename, last_value FROM pg_sequences "
                "WHERE schemaname = current_schema() AND last_value IS NOT NULL"
            )
            sequences = {name: value for name, value in found if not name.startswith(_LEFT_OUT)}
            manifest = Manifest(revision=revision, tables=tables, sequences=sequences)
            archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)  # unlike a rename, this never replaces a file
    return manifest


def restore(database: Database, path: Path) -> Manifest:
    """Into an empty database, all or nothing, and then up to this release."""
    try:
        with ZipFile(path) as archive, database.writing() as connection:
            manifest = Manifest.model_validate_json(archive.read(_MANIFEST))
            if migrate.locked_revision(connection):
                raise SetupError(
                    "The database is not empty. Restore into a new one; nothing was changed."
                )
            migrate.upgrade(connection, manifest.revision)
            for table in manifest.tables:
                _load(connection, archive, table)
            for name, value in manifest.sequences.items():
                driver(connection).execute("SELECT setval(%s, %s)", (name, value))
            migrate.upgrade(connection)
            queue.requeue_unfinished(connection)
            job.requeue_unfinished(connection)
    except _DAMAGE as error:
        raise SetupError(
            f"{path} is damaged, or is not a backup ({type(error).__name__}). Nothing was changed."
        ) from error
    return manifest


def _columns_by_table(connection: Connection) -> dict[str, list[str]]:
    """From the catalogue, because the database may be of another release than this code."""
    tables = connection.exec_driver_sql(
        "SELECT relname, array_agg(attname::text ORDER BY attnum) "
        "FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid "
        "WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r' "
        "AND attnum > 0 AND NOT attisdropped GROUP BY relname ORDER BY relname"
    )
    found = {name: columns for name, columns in tables if not name.startswith(_LEFT_OUT)}
    links = connection.exec_driver_sql(
        "SELECT conrelid::regclass::text, confrelid::regclass::text FROM pg_constraint "
        "WHERE contype = 'f' AND conrelid <> confrelid"
    ).all()
    order = TopologicalSorter(
        {name: [to for source, to in links if source == name] for name in found}
    )
    return {name: found[name] for name in order.static_order() if name in found}


def _write(connection: Connection, archive: ZipFile, name: str, columns: list[str]) -> Stored:
    with (
        releasing_locks(connection),
        archive.open(name, "w", force_zip64=True) as file,
        driver(connection).cursor() as cursor,
    ):
        with cursor.copy(_copy(name, columns, "TO STDOUT")) as copy:
            buffered = BufferedWriter(file, _CHUNK)
            buffered.writelines(copy)
            buffered.detach()
        return Stored(name=name, columns=columns, rows=cursor.rowcount)


def _load(connection: Connection, archive: ZipFile, table: Stored) -> None:
    writer = None
    if is_partition(table.name):
        parent, scheme_id, month = parts_of(table.name)
        writer = PartitionWriter(Partition(Table(parent, MetaData()), scheme_id, month), connection)
    with archive.open(table.name) as file, driver(connection).cursor() as cursor:
        with cursor.copy(_copy(table.name, table.columns, "FROM STDIN")) as copy:
            while chunk := file.read(_CHUNK):
                copy.write(chunk)
        if cursor.rowcount != table.rows:
            raise BadZipFile(table.name)
    if writer:
        writer.finish()
        writer.attach()


def _copy(name: str, columns: list[str], direction: Literal["TO STDOUT", "FROM STDIN"]) -> Composed:
    return SQL("COPY {} ({}) {}").format(
        Identifier(name), SQL(", ").join(map(Identifier, columns)), SQL(direction)
    )
