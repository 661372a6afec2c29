"""`meitheal backup` and `meitheal restore`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from meitheal.backup.manifest import Manifest
from meitheal.cli.local import existing_database, settings_for
from meitheal.cli.options import DataDir
from meitheal.db.engine import Database
from meitheal.db.scratch import scratch_database
from meitheal.db.startup import open_database
from meitheal.errors import Refusal, SetupError

ScratchDir = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        file_okay=False,
        help="Where --check puts its scratch server, which needs room for the whole database.",
    ),
]


def backup(
    file: Annotated[Path, typer.Argument(help="A new file, such as backup.zip.")],
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Then restore it into a scratch server, and verify it.")
    ] = False,
    scratch_dir: ScratchDir = None,
) -> None:
    """Save the whole database, while the service runs or not."""
    from meitheal.backup.saving import back_up

    _refuse_unused(scratch_dir, check)
    if os.path.lexists(file):
        hint = f", or check that one with `meitheal restore --check {file}`" if check else ""
        raise SetupError(f"{file} exists already. Choose another name{hint}.")
    with existing_database(data_dir, migrated=False) as database:
        manifest = back_up(database, file)
    _print_left_out(manifest)
    print(f"Saved {manifest.rows:,} rows in {file}.", flush=True)
    if check:
        _check(file, scratch_dir)


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only try it, on a scratch server.")
    ] = False,
    scratch_dir: ScratchDir = None,
) -> None:
    """Load a backup into an empty database, then verify every hash."""
    _refuse_unused(scratch_dir, check)
    if check:
        _check(file, scratch_dir)
        return
    with open_database(settings_for(data_dir), migrated=False) as database:
        _restore_and_verify(database, file)


def _check(file: Path, scratch_dir: Path | None) -> None:
    print("Checking it on a scratch server.", flush=True)
    try:
        with scratch_database(scratch_dir, migrated=False) as database:
            _restore_and_verify(database, file)
    except SetupError as error:
        raise SetupError(f"{file} is kept, but did not pass the check. {error}") from error
    print(f"{file} restores and verifies.")


def _restore_and_verify(database: Database, file: Path) -> None:
    from meitheal.backup import loading
    from meitheal.cli.verify import verify_database

    manifest = loading.restore(database, file)
    _print_left_out(manifest)
    print(f"Restored {manifest.rows:,} rows.", flush=True)
    try:
        verify_database(database)
    except typer.Exit:
        raise SetupError(
            "Every row was loaded, but the history does not verify. Run `meitheal verify` on the "
            "database that it came from, to learn whether that is damaged too."
        ) from None
    except Refusal as error:
        raise SetupError(f"Every row was loaded, but not verified. {error}") from error


def _print_left_out(manifest: Manifest) -> None:
    if manifest.left_out:
        print(f"Left out, as not Meitheal's: {', '.join(manifest.left_out)}.")


def _refuse_unused(scratch_dir: Path | None, check: bool) -> None:
    if scratch_dir and not check:
        raise SetupError("--scratch-dir is for --check. Give both, or neither.")
