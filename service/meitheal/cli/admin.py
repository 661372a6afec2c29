"""`meitheal migrate` and `meitheal openapi`."""

import json

from meitheal.cli.local import settings_for
from meitheal.cli.options import DataDir
from meitheal.db import migrate as migrations
from meitheal.db.startup import open_database


def migrate(data_dir: DataDir = None) -> None:
    """Create the database, or bring it up to this release."""
    with open_database(settings_for(data_dir)) as database:
        print(f"The database is at revision {migrations.migrate(database)}.")


def openapi() -> None:
    """Print the API contract."""
    from meitheal.app import create_app

    print(json.dumps(create_app(None).openapi(), indent=1))
