"""Opens whichever database the settings name, ready for use."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from meitheal.db.embedded import EmbeddedServer
from meitheal.db.engine import Database
from meitheal.db.migrate import migrate
from meitheal.errors import SetupError, Unavailable
from meitheal.settings import Settings


@contextmanager
def open_database(settings: Settings, migrated: bool = True) -> Iterator[Database]:
    with ExitStack() as stack:
        if settings.database_url:
            url = settings.database_url.get_secret_value()
        else:
            url = stack.enter_context(EmbeddedServer(settings.data_dir)).url
        database = stack.enter_context(closing(Database(url)))
        try:
            if migrated:
                migrate(database)
            else:
                with database.glancing():  # so that the cause is told now
                    pass
        except Unavailable as error:
            cause = str(getattr(error.__cause__, "orig", error.__cause__)).strip()
            raise SetupError(f"Cannot reach the database: {cause}") from error
        yield database
