"""`meitheal worker`."""

import os
from contextlib import closing
from typing import Annotated

import typer

from meitheal.cli.options import DataDir, settings_for
from meitheal.db.startup import open_database
from meitheal.logs import start_logging


def worker(
    data_dir: DataDir = None,
    cores: Annotated[int | None, typer.Option(min=1, help="By default, all of them.")] = None,
) -> None:
    """Run queued studies, one at a time. Start as many workers as you like."""
    from meitheal.studies.cores import Cores
    from meitheal.studies.worker import work

    settings = settings_for(data_dir)
    start_logging(settings.log_level)
    with open_database(settings) as database:
        os.nice(10)  # the monthly routes come first
        with closing(Cores(settings.dask_scheduler, cores)) as pool:
            work(database, pool)
