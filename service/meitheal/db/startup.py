"""Opens whichever database the settings name, ready for use."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from meitheal.db.embedded import EmbeddedServer
from meitheal.db.engine import Database
from meitheal.db.failures import cause_of, sqlstate_of
from meitheal.db.migrate import migrate
from meitheal.db.pooler import require_own_sessions
from meitheal.db.restoring import refuse_if_half_restored
from meitheal.errors import DatabaseRefused, Refusal, SetupError, Unavailable
from meitheal.settings import Settings

# By SQLSTATE.
_ADVICE = {
    "22P05": "Create the database with ENCODING 'UTF8'.",
    "42501": "The role in the URL must own the database, and Meitheal's tables in it.",
}


@contextmanager
def open_database(
    settings: Settings, migrated: bool = True, connections: int | None = None
) -> Iterator[Database]:
    with ExitStack() as stack:
        if settings.database_url:
            url = settings.database_url.get_secret_value()
        else:
            url = stack.enter_context(EmbeddedServer(settings.data_dir)).url
        database = stack.enter_context(closing(Database(url, connections)))
        try:
            with database.explaining():
                require_own_sessions(database.conninfo)
            if migrated:
                refuse_if_half_restored(database)
                migrate(database)
        except (Unavailable, DatabaseRefused) as error:
            verb = "reach" if type(error) is Unavailable else "use"
            reason = f"Cannot {verb} the database: {cause_of(error)}"
            raise SetupError(f"{reason}{_advice_for(error)}") from error
        yield database


def _advice_for(refusal: Refusal) -> str:
    advice = _ADVICE.get(sqlstate_of(refusal.__cause__))
    return f". {advice}" if advice else ""
