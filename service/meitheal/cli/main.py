"""Assembles the commands, and turns an expected failure into a message and exit status 1."""

import signal
import sys
from typing import Annotated

import httpx
import typer
from pydantic import ValidationError

from meitheal import __version__
from meitheal.cli import admin, backup, demo, keys, replay, serve, study, verify, worker
from meitheal.client import ApiError
from meitheal.errors import Refusal, SetupError
from meitheal.fields.validation import invalid

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    serve.serve,
    demo.demo,
    replay.replay,
    study.study,
    worker.worker,
    verify.verify,
    backup.backup,
    backup.restore,
    admin.migrate,
    admin.openapi,
):
    app.command()(command)
app.add_typer(keys.app, name="keys")


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Meitheal runs collective pension schemes."""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    # Exit by exception, so that embedded servers stop and scratch folders go.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="meitheal")
    except ValidationError as error:
        sys.exit(f"Error: {invalid(error.errors())}")
    except Refusal as error:
        places = [f"  row {f.row}, {f.column}: {f.detail}" for f in error.faults[1:] if f.row]
        sys.exit("\n".join([f"Error: {error}", *places]))
    except (SetupError, ApiError) as error:
        sys.exit(f"Error: {error}")
    except (httpx.TransportError, httpx.InvalidURL) as error:
        sys.exit(f"Error: cannot reach the service: {error}")
