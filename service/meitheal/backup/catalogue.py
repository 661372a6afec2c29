"""Which tables and sequences a backup holds. No list is kept here, so a new table needs no entry."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

from psycopg.sql import SQL, Identifier
from sqlalchemy import Connection, text

from meitheal.db import migrate
from meitheal.db.bulk import driver
from meitheal.db.columns import metadata
from meitheal.db.partitions import is_partition, parts_of
from meitheal.db.scratch import scratch_database

Columns = dict[str, list[str]]  # by table

# Ours, but not saved: a restore sets the revision and queues the jobs, and people sign in again.
_NOT_SAVED = ("alembic_version", "sessions")
_JOB_QUEUE = "procrastinate_"
_OUR_SCHEMA = "(SELECT relnamespace FROM pg_class WHERE oid = 'alembic_version'::regclass)"


class Layout:
    """The tables that the migrations make up to one revision, less those that are not saved."""

    def __init__(self, columns: Columns, partitioned: Collection[str]) -> None:
        self.columns = {name: its for name, its in columns.items() if is_saved(name)}
        self.partitioned = set(partitioned)
        self.plain = [name for name in self.columns if name not in self.partitioned]

    def columns_of(self, name: str) -> list[str] | None:
        """Of a table of ours that holds rows, be it a partition or not. None for any other name."""
        if is_partition(name) and (parent := parts_of(name)[0]) in self.partitioned:
            return self.columns[parent]
        return None if name in self.partitioned else self.columns.get(name)

    def lacking_from(self, found: Mapping[str, Collection[str]]) -> list[str]:
        """Our tables, and columns of our tables, that ought to be among those found and are not."""
        return [name for name in self.plain if name not in found] + [
            f"{name}.{column}"
            for name, columns in found.items()
            for column in self.columns_of(name) or ()
            if column not in columns
        ]

    def strangers_in(self, found: Mapping[str, Collection[str]]) -> list[str]:
        """The tables found that are not ours, and the columns that someone has added to ours."""
        strangers = []
        for name, columns in found.items():
            if ours := self.columns_of(name):
                strangers += [f"{name}.{column}" for column in columns if column not in ours]
            elif is_saved(name) and name not in self.partitioned:
                strangers.append(name)
        return strangers


def is_saved(name: str) -> bool:
    return name not in _NOT_SAVED and not name.startswith(_JOB_QUEUE)


def is_known(revision: str) -> bool:
    folder = migrate.migrations_folder()
    return any(file.name[:4] == revision for file in folder.glob("versions/[0-9]*.py"))


def layout_at(revision: str) -> Layout:
    """The database itself cannot tell its own tables from ours, so this does not ask it."""
    if revision == migrate.latest_revision():
        return _layout_in_the_code()
    # The code describes only today's tables. For an earlier day's, we see what the migrations make.
    with scratch_database(migrated=False) as database, database.writing() as connection:
        migrate.upgrade(connection, revision)
        return layout_of(connection)


def _layout_in_the_code() -> Layout:
    package = Path(__file__).parents[1]
    for file in package.rglob("tables.py"):
        folder = ".".join(file.parent.relative_to(package).parts)
        if folder != "cli":  # whose tables are for the terminal
            import_module(f"meitheal.{folder}.tables")
    tables = metadata.tables
    return Layout(
        {name: table.c.keys() for name, table in tables.items()},
        [name for name, table in tables.items() if table.kwargs.get("postgresql_partition_by")],
    )


def layout_of(connection: Connection, only: Collection[str] | None = None) -> Layout:
    """Of the tables in our schema: all of them, or `only` those that are named."""
    found = {name: its for name, its in tables_in(connection).items() if not only or name in only}
    return Layout(found, found.keys() & _names(connection, "relkind = 'p'"))


def tables_in(connection: Connection) -> Columns:
    """Every table in our schema, whoever made it. It takes no lock, and needs no privilege."""
    rows = connection.exec_driver_sql(
        "SELECT relname, array_agg(attname::text ORDER BY attnum) "
        "FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid "
        f"WHERE relnamespace = {_OUR_SCHEMA} AND relkind IN ('r', 'p') "
        "AND attnum > 0 AND NOT attisdropped GROUP BY relname ORDER BY relname"
    )
    return {row.relname: row.array_agg for row in rows}


def closed_partitions(connection: Connection) -> set[str]:
    """Those that this role may not read by name, as when they were made after its grant."""
    return _names(connection, "relispartition AND NOT has_table_privilege(oid, 'SELECT')")


def _names(connection: Connection, condition: str) -> set[str]:
    query = f"SELECT relname FROM pg_class WHERE relnamespace = {_OUR_SCHEMA} AND {condition}"
    return set(connection.scalars(text(query)))


def in_loading_order(connection: Connection, names: Iterable[str]) -> list[str]:
    """Each after the tables that it refers to."""
    refers_to: dict[str, list[str]] = {name: [] for name in names}
    for source, target in connection.exec_driver_sql(
        "SELECT source.relname, target.relname FROM pg_constraint "
        "JOIN pg_class AS source ON source.oid = conrelid "
        "JOIN pg_class AS target ON target.oid = confrelid "
        f"WHERE connamespace = {_OUR_SCHEMA} AND target.relnamespace = connamespace "
        "AND conrelid <> confrelid"
    ):
        if source in refers_to and target in refers_to:
            refers_to[source].append(target)
    return list(TopologicalSorter(refers_to).static_order())


def last_numbers(connection: Connection, layout: Layout) -> dict[str, int]:
    """For the sequence behind each of our columns: the highest number in that column, or 0.

    If the role may read the sequence, and it is further on, its own place is given. The numbers of
    rows that were withdrawn are then not used again.
    """
    owned = connection.exec_driver_sql(
        "SELECT sequence.relname, owner.relname, attname, "
        "CASE WHEN has_sequence_privilege(sequence.oid, 'SELECT, USAGE') "
        "THEN pg_sequence_last_value(sequence.oid) END "
        "FROM pg_depend JOIN pg_class AS sequence ON sequence.oid = objid "
        "JOIN pg_class AS owner ON owner.oid = refobjid "
        "JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid "
        "WHERE classid = 'pg_class'::regclass AND refclassid = classid "
        f"AND sequence.relkind = 'S' AND owner.relnamespace = {_OUR_SCHEMA}"
    ).all()
    numbers = {}
    for sequence, table, column, given in owned:
        if column in layout.columns.get(table, ()):
            query = SQL("SELECT max({}) FROM {}").format(Identifier(column), Identifier(table))
            ((highest,),) = driver(connection).execute(query)
            numbers[sequence] = max(highest or 0, given or 0)
    return numbers
