"""The mark on a database whose restore has not finished.

A restore takes many transactions, so the database is incomplete for a while. Until the last of them
its revision is one that no release knows, and so no release will migrate it or start on it.
"""

from sqlalchemy import Connection, text

from meitheal.db.engine import Database
from meitheal.db.migrate import revision_of
from meitheal.errors import SetupError

HALF_RESTORED = "half-restored"


def set_revision(connection: Connection, revision: str | None) -> None:
    connection.execute(text("DELETE FROM alembic_version"))
    if revision:
        connection.execute(text("INSERT INTO alembic_version VALUES (:it)"), {"it": revision})


def refuse_if_half_restored(database: Database) -> None:
    with database.glancing() as connection:
        if revision_of(connection) == HALF_RESTORED:
            raise half_restored()


def half_restored() -> SetupError:
    return SetupError(
        "A restore into this database has not finished, so part of its history is missing. "
        "If `meitheal restore` is still running, wait for it. If not, run it again."
    )
