"""One attempt at a restore, from marking the database as half restored to taking the mark off.

The attempt notes what it creates in a table of its own. If it fails, the next attempt removes
exactly that, so that nobody else's tables are touched.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

from sqlalchemy import Connection, text

from meitheal.backup.catalogue import Layout, layout_of
from meitheal.backup.transactions import lift_time_limits
from meitheal.db import migrate
from meitheal.db.bulk import driver
from meitheal.db.engine import Database
from meitheal.db.restoring import HALF_RESTORED, set_revision
from meitheal.errors import SetupError

# Its one row has the attempt's id, and the objects made as `pg_depend` identifies them.
_NOTES = "meitheal_unfinished_restore"
_MADE = f"(SELECT unnest(classes) AS class, unnest(objects) AS object FROM {_NOTES}) AS made"
# Whatever is in a schema depends on that schema, and `xmin` is the transaction that made it so.
_NOTE_WHAT_WAS_MADE = f"""
    CREATE TABLE {_NOTES} AS
    SELECT '' AS attempt, array_agg(classid) AS classes, array_agg(objid) AS objects
    FROM pg_depend
    WHERE refclassid = 'pg_namespace'::regclass AND xmin = pg_current_xact_id()::xid
        AND objid <> 'alembic_version'::regclass
"""
_TABLES_MADE = f"""
    SELECT relname FROM {_MADE} JOIN pg_class ON oid = object WHERE class = 'pg_class'::regclass
"""
# Partitions come first, because dropping their parent would lock all of them at once.
_TO_REMOVE = f"""
    SELECT 1 AS turn, class, inhrelid AS object FROM {_MADE} JOIN pg_inherits ON inhparent = object
    WHERE class = 'pg_class'::regclass
    UNION ALL
    SELECT CASE WHEN class = 'pg_class'::regclass THEN 2 ELSE 3 END, class, object FROM {_MADE}
    ORDER BY turn, object
"""
# No row comes back for what has gone already. A table takes its own sequences with it.
_DROP = """
    SELECT format('DROP %%s %%s CASCADE', replace(type, 'composite ', ''), identity)
    FROM pg_identify_object(%s, %s, 0) WHERE identity IS NOT NULL AND type <> 'sequence'
"""


class Attempt:
    def __init__(self, database: Database) -> None:
        self._database, self._id = database, uuid4().hex
        self.has_marked = False

    @contextmanager
    def begin(self, revision: str) -> Iterator[Layout]:
        """Makes the empty tables of a revision. They and the mark are committed after the block."""
        with self._transaction() as connection:
            if is_retry := _is_half_restored(connection):
                self._claim(connection)
        if is_retry:
            self.has_marked = True
            self._remove_what_was_made()
        with self._transaction() as connection:
            if _is_half_restored(connection):
                self._check_claim(connection)
                connection.exec_driver_sql(f"DROP TABLE {_NOTES}")
                set_revision(connection, None)
            migrate.upgrade(connection, revision)
            connection.exec_driver_sql(_NOTE_WHAT_WAS_MADE)
            self._claim(connection)
            set_revision(connection, HALF_RESTORED)
            yield layout_of(connection, only=set(connection.scalars(text(_TABLES_MADE))))
        self.has_marked = True

    @contextmanager
    def step(self) -> Iterator[Connection]:
        """A transaction, whose locks are given back when it ends."""
        with self._transaction() as connection:
            if migrate.locked_revision(connection) != HALF_RESTORED:
                raise _overtaken()
            self._check_claim(connection)
            yield connection

    @contextmanager
    def finish(self, revision: str) -> Iterator[Connection]:
        """The last transaction. Once it commits, the service can start."""
        with self.step() as connection:
            connection.exec_driver_sql(f"DROP TABLE {_NOTES}")
            set_revision(connection, revision)
            yield connection

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._database.writing() as connection:
            lift_time_limits(connection)
            yield connection

    def _claim(self, connection: Connection) -> None:
        connection.execute(text(f"UPDATE {_NOTES} SET attempt = :id"), {"id": self._id})

    def _check_claim(self, connection: Connection) -> None:
        """We cannot tell a slow attempt from a dead one, so the later wins and the earlier stops."""
        if connection.scalar(text(f"SELECT attempt FROM {_NOTES}")) != self._id:
            raise _overtaken()

    def _remove_what_was_made(self) -> None:
        with self.step() as connection:
            objects = connection.exec_driver_sql(_TO_REMOVE).all()
        for _, class_id, object_id in objects:
            with self.step() as connection:
                for (drop,) in driver(connection).execute(_DROP, (class_id, object_id)):
                    driver(connection).execute(drop)


def _is_half_restored(connection: Connection) -> bool:
    """Otherwise it is empty, for any other database is refused."""
    revision = migrate.locked_revision(connection)
    if revision not in (None, HALF_RESTORED):
        raise SetupError("The database is not empty. Restore into a new one; nothing was changed.")
    return revision == HALF_RESTORED


def _overtaken() -> SetupError:
    return SetupError("Another restore has taken over this database, so this one has stopped.")
