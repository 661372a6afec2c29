"""`meitheal study`."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from meitheal.cli.options import ApiKey, Url
from meitheal.cli.remote import remote_or_scratch
from meitheal.client import Client
from meitheal.errors import SetupError


def study(
    what: Annotated[
        str, typer.Argument(help="A kind, such as feasibility, or a JSON file of inputs.")
    ],
    out: Annotated[Path, typer.Option(help="The report. The workbook goes beside it.")] = Path(
        "report.html"
    ),
    paths: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    series: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A market history to store, under its file's stem."
        ),
    ] = None,
    economies: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            help="Countries' histories to store, under the file's stem.",
        ),
    ] = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Run a study and save its report, on a scratch service unless --url is given."""
    overrides = {"paths": paths, "years": years, "seed": seed}
    inputs = _inputs(what) | {name: value for name, value in overrides.items() if value is not None}
    if not out.resolve().parent.is_dir() or out.is_dir():
        raise SetupError(f"Cannot write the report to {out}.")
    with remote_or_scratch(url, key, with_worker=True) as client:
        for file, route, kind, field in (
            (series, "market-series", "backtest", "series"),
            (economies, "economies", "history", "economies"),
        ):
            if file:
                client.request("PUT", f"/v1/{route}/{file.stem}", content=file.read_bytes())
                if inputs.get("kind") == kind:
                    inputs.setdefault(field, file.stem)
        study_id = client.queue_study(**inputs).id
        _follow(client, study_id)
        for path, part in ((out, "report"), (out.with_suffix(".xlsx"), "workbook")):
            path.write_bytes(client.request("GET", f"/v1/studies/{study_id}/{part}").content)
            print(f"Saved {path}")


def _inputs(what: str) -> dict[str, Any]:
    if what.isidentifier() and not Path(what).is_file():
        return {"kind": what}
    try:
        return dict(json.loads(Path(what).read_bytes(), parse_float=Decimal))
    except (OSError, ValueError, TypeError) as error:
        raise SetupError(f"Cannot read the inputs in {what}: {error}") from None


def _follow(client: Client, study_id: str) -> None:
    try:
        with Progress(console=Console(stderr=True)) as progress:
            bar = progress.add_task("Running", total=1)
            while (found := client.study(study_id, wait=1)).status in ("queued", "running"):
                progress.update(bar, completed=found.progress, description=found.status.title())
            progress.update(bar, completed=found.progress, description=found.status.title())
    except KeyboardInterrupt:
        client.request("DELETE", f"/v1/studies/{study_id}")
        raise
    if found.status != "done":
        raise SetupError(f"The study is {found.status}. {found.error or ''}")
