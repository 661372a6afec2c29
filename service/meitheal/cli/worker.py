"""`meitheal worker`."""

import os
from contextlib import closing
from typing import Annotated

import typer

from meitheal.cli.local import settings_for
from meitheal.cli.options import DataDir
from meitheal.db.startup import open_database
from meitheal.system.logs import start_logging

_CONNECTIONS = 5  # the job queue has six more of its own


def worker(
    data_dir: DataDir = None,
    cores: Annotated[int | None, typer.Option(min=1, help="By default, all of them.")] = None,
) -> None:
    """Run queued studies and verifications, one of each at a time. Start as many workers as you like."""
    from meitheal.jobs.worker import work
    from meitheal.studies.cores import Cores

    settings = settings_for(data_dir)
    start_logging(settings.log_level)
    with open_database(settings, connections=_CONNECTIONS) as database:
        os.nice(10)  # the monthly routes come first
        with closing(Cores(settings.dask_scheduler, cores)) as pool:
            work(database, pool)
