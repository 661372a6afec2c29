"""`meitheal serve`."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from sqlalchemy import exists, select, text

from meitheal.access.keys import ensure_admin_key
from meitheal.access.tables import api_keys
from meitheal.cli.local import settings_for
from meitheal.cli.options import DataDir
from meitheal.db.engine import Database
from meitheal.db.startup import open_database
from meitheal.errors import SetupError
from meitheal.settings import Settings
from meitheal.system.logs import start_logging
from meitheal.system.memory import share_one_heap
from meitheal.system.processes import end_with_parent, kept_running

LISTENING = "Meitheal is listening on "
_SHORTEST_GOOD_KEY = 20
_FEWEST_CONNECTIONS = 3  # for each API process: a write to each of two books, and a read


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, max=64, help="API processes.")] = 1,
    study_worker: Annotated[
        bool, typer.Option(help="Also run a worker for studies and verifications.")
    ] = True,
    demo: Annotated[
        bool, typer.Option("--demo", help="Fill an empty database with invented data.")
    ] = False,
) -> None:
    """Migrate the database, then serve the API and the pages."""
    import uvicorn
    from uvicorn.supervisors import Multiprocess

    share_one_heap()
    settings = settings_for(data_dir)
    configured = settings.admin_key.get_secret_value() if settings.admin_key else None
    with (
        bind(host, port) as listener,
        open_database(settings) as database,
        _shared_metrics(workers),
    ):
        if secret := ensure_admin_key(database, configured):
            print(f"Admin key, shown only this once: {secret}", flush=True)
        for warning in _warnings(database, configured):
            print(f"Warning: {warning}", file=sys.stderr)
        if demo:
            from meitheal.demo.data import fill

            print(fill(database), flush=True)
        # Each API process finds the database here, whichever kind it is.
        os.environ["MEITHEAL_DATABASE_URL"] = database.url
        share = max(settings.database_connections // workers, _FEWEST_CONNECTIONS)
        os.environ["MEITHEAL_DATABASE_CONNECTIONS"] = str(share)
        database.close()
        config = uvicorn.Config(
            f"{__name__}:process_app",
            factory=True,
            workers=workers,
            access_log=False,  # a path can hold a member's reference
            log_config=None,
            timeout_keep_alive=65,
        )
        shown_host = f"[{host}]" if ":" in host else host
        url = f"http://{shown_host}:{listener.getsockname()[1]}"
        listener.listen(config.backlog)
        print(f"{LISTENING}{url} (pages at {url}/, the API at {url}/docs)", flush=True)
        with running_worker(database) if study_worker else nullcontext():
            if workers == 1:
                uvicorn.Server(config).run(sockets=[listener])
            else:
                Multiprocess(config, sockets=[listener]).run()


def _warnings(database: Database, admin_key: str | None) -> Iterator[str]:
    if admin_key and len(admin_key) < _SHORTEST_GOOD_KEY:
        yield "MEITHEAL_ADMIN_KEY is short enough to guess."
    with database.glancing() as connection:
        has_admin = connection.scalar(select(exists().where(api_keys.c.role == "admin")))
        encoding = connection.scalar(text("SHOW server_encoding"))
    if not has_admin:
        yield "there is no admin key. Make one with `meitheal keys create NAME --role admin`."
    if encoding != "UTF8":
        yield (
            f"the database's encoding is {encoding}, so a write with an accented letter can fail. "
            "Take a backup, and restore it into a database created with ENCODING 'UTF8'."
        )


@contextmanager
def _shared_metrics(workers: int) -> Iterator[None]:
    """So that whichever process answers /metrics counts for all of them."""
    if workers == 1:
        yield
        return
    with TemporaryDirectory(prefix="meitheal-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        yield


def running_worker(database: Database) -> AbstractContextManager[None]:
    command = [sys.executable, "-P", "-m", "meitheal", "worker"]
    return kept_running(command, {**os.environ, "MEITHEAL_DATABASE_URL": database.url})


def process_app() -> object:
    from meitheal.app import create_app

    share_one_heap()  # it may be a process of its own
    end_with_parent()
    start_logging(Settings().log_level)
    return create_app(Database(os.environ["MEITHEAL_DATABASE_URL"]))


def bind(host: str, port: int) -> socket.socket:
    """Bound before anything else starts, so that a port in use fails at once."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise SetupError(f"Cannot listen on {host}:{port}: {error.strerror}.") from error
    return listener
