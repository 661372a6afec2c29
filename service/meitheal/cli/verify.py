"""`meitheal verify`."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from meitheal.access.caller import CONSOLE
from meitheal.books.refusals import BookNotFound
from meitheal.books.register import book_names
from meitheal.books.schemas import Depth, Verification
from meitheal.cli.options import ApiKey, DataDir, Url, existing_database, remote_client
from meitheal.client import Client
from meitheal.db.engine import Database
from meitheal.errors import SetupError
from meitheal.verification.schemas import BookVerification

Watch = Callable[[float], None]

_COLLECTIONS = ("/v1/schemes", "/v1/survival-pools", "/v1/cdc-plans")
_SECONDS_A_REQUEST = 2
_PATIENCE_SECONDS = 10


class DepthOption(StrEnum):
    seals = "seals"
    figures = "figures"


def verify(
    schemes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...", help="Schemes, pools or plans. By default, all of them."
        ),
    ] = None,
    depth: Annotated[
        DepthOption,
        typer.Option(help="`seals` is quicker: it does not work the figures out again."),
    ] = DepthOption.figures,
    since_last: Annotated[
        bool, typer.Option("--since-last", help="Start after the last link that was found sound.")
    ] = False,
    data_dir: DataDir = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Check declared history, on the database or through --url. Exits 1 if anything differs."""
    if url is None:
        with existing_database(data_dir) as database:
            verify_database(database, schemes, depth.value, since_last)
        return
    with remote_client(url, key) as client, _progress_bar() as watch:
        remotely = _as_a_job if since_last else _in_ranges
        results = list(remotely(client, schemes, depth.value, watch))
    _report(results)


def verify_database(
    database: Database,
    names: list[str] | None = None,
    depth: Depth = "figures",
    since_last: bool = False,
) -> None:
    from meitheal.verification.walk import verify_books

    with database.reading() as connection:
        names = names or book_names(connection, CONSOLE)
    with _progress_bar() as watch:
        results = list(verify_books(database, names, depth, since_last, watch))
    _report(results)


@contextmanager
def _progress_bar() -> Iterator[Watch]:
    """On standard error, and only at a terminal, so that a script reads the results alone."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Verifying", total=1)
        yield lambda share: bar.update(task, completed=share)


def _report(results: list[BookVerification]) -> None:
    for result in results:
        if result.ok:
            since = f" since link {result.from_link - 1}" if result.from_link > 1 else ""
            print(
                f"{result.book}: ok, {result.months_verified} declarations{since}, hash {result.hash}"
            )
            continue
        print(f"{result.book}: DIFFERS at {result.month or 'its terms or its chain'}")
        for each in result.differences:
            print(
                f"  {each.field}: stored {each.stored}, recomputed {each.recomputed} ({each.check})"
            )
    failed = sum(not result.ok for result in results)
    print(f"{len(results) - failed} verified, {failed} failed.")
    if failed:
        raise typer.Exit(1)


def _as_a_job(
    client: Client, names: list[str] | None, depth: Depth, watch: Watch
) -> Iterable[BookVerification]:
    job, began = client.queue_verification(names, depth=depth, since_last=True), time.monotonic()
    has_warned = False
    while job.status in ("queued", "running"):
        time.sleep(0.2)
        job = client.verification(job.id)
        watch(job.progress)
        if (
            job.status == "queued"
            and time.monotonic() - began > _PATIENCE_SECONDS
            and not has_warned
        ):
            typer.echo("The job is still queued. Is `meitheal worker` running?", err=True)
            has_warned = True
    if job.result is None:
        raise SetupError(f"The verification failed: {job.error}")
    return job.result.books


def _in_ranges(
    client: Client, names: list[str] | None, depth: Depth, watch: Watch
) -> Iterator[BookVerification]:
    """A few months to a request, which needs no worker."""
    paths = {
        name: f"{collection}/{name}"
        for collection in _COLLECTIONS
        for each in client.items(collection)
        for name in [each.get("scheme") or each["name"]]
    }
    names = names or sorted(paths)
    for at, name in enumerate(names):
        if name not in paths:
            raise BookNotFound(f"There is no scheme, pool or plan named '{name}' for this key.")
        months = sorted({link["month"] for link in client.items(f"{paths[name]}/links")})
        done, size, verified = 0, 1, 0
        while True:
            began, is_last = time.monotonic(), done + size >= len(months)
            query = {"depth": depth, "from_month": months[done] if done else None}
            query["to_month"] = None if is_last else months[done + size - 1]
            reply = client.request("GET", f"{paths[name]}/verification", params=query)
            result = Verification.model_validate_json(reply.content)
            done, verified = done + size, verified + result.months_verified
            watch((at + done / max(len(months), done)) / len(names))
            if is_last or not result.ok:
                break
            size *= 2 if time.monotonic() - began < _SECONDS_A_REQUEST / 2 else 1
        whole = dict(result) | {"months_verified": verified}
        yield BookVerification(**whole, book=name, from_link=1)
