"""`meitheal verify`. It loads either the database's code or the client's, and never both."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from meitheal.books.schemas import Depth
from meitheal.cli.options import ApiKey, DataDir, Url
from meitheal.verification.schemas import BookVerification

if TYPE_CHECKING:
    from meitheal.db.engine import Database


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
        from meitheal.cli.local import database_to_verify

        with database_to_verify(data_dir) as database:
            verify_database(database, schemes, depth.value, since_last)
        return
    from meitheal.cli.remote import remote_client
    from meitheal.cli.verify_remotely import as_a_job, in_ranges

    with remote_client(url, key) as client, _progress_bar() as watch:
        remotely = as_a_job if since_last else in_ranges
        results = list(remotely(client, schemes, depth.value, watch))
    _report(results)


def verify_database(
    database: "Database",
    names: list[str] | None = None,
    depth: Depth = "figures",
    since_last: bool = False,
) -> None:
    from meitheal.access.caller import CONSOLE
    from meitheal.books.register import book_names
    from meitheal.verification.walk import verify_books

    with database.reading() as connection:
        names = names or book_names(connection, CONSOLE)
    with _progress_bar() as watch:
        results = list(verify_books(database, names, depth, since_last, watch))
    _report(results)


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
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
