"""Assembles the commands, and turns an expected failure into a message and exit status 1."""

import signal
import sys
from typing import Annotated

import typer

import meitheal
from meitheal.cli.lazy import lazy_group
from meitheal.errors import Refusal, SetupError

# Where each command is, and its line in `meitheal --help`. Its own help is its docstring.
COMMANDS = {
    "serve": ("serve:serve", "Serve the API and the pages."),
    "demo": ("demo:demo", "Show what the service does, on a scratch database."),
    "replay": ("replay:replay", "Run a market history through a live scheme."),
    "study": ("study:study", "Run a study and save its report."),
    "worker": ("worker:worker", "Run queued studies and verifications."),
    "verify": ("verify:verify", "Check declared history."),
    "backup": ("backup:backup", "Save the whole database."),
    "restore": ("backup:restore", "Load a backup into an empty database."),
    "migrate": ("admin:migrate", "Create the database, or bring it up to this release."),
    "openapi": ("admin:openapi", "Print the API contract."),
    "keys": ("keys:app", "Create, list and revoke keys."),
}

app = typer.Typer(
    cls=lazy_group("meitheal.cli", COMMANDS),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Meitheal runs collective pension schemes."""
    if version:
        print(meitheal.__version__)
        raise typer.Exit


def main() -> None:
    # Exit by exception, so that embedded servers stop and scratch folders go.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="meitheal")
    except Refusal as error:
        places = [f"  row {f.row}, {f.column}: {f.detail}" for f in error.faults[1:] if f.row]
        sys.exit("\n".join([f"Error: {error}", *places]))
    except SetupError as error:
        sys.exit(f"Error: {error}")
    except Exception as error:
        _exit_if_expected(error)
        raise


def _exit_if_expected(error: Exception) -> None:
    """Kept apart from `main`, so that only a command that fails loads these libraries for it."""
    import httpx
    from pydantic import ValidationError

    from meitheal.client import ApiError
    from meitheal.fields.validation import invalid

    if isinstance(error, ValidationError):
        sys.exit(f"Error: {invalid(error.errors())}")
    if isinstance(error, ApiError):
        sys.exit(f"Error: {error}")
    if isinstance(error, httpx.TransportError | httpx.InvalidURL):
        sys.exit(f"Error: cannot reach the service: {error}")
