"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the embedded database lives. Also MEITHEAL_DATA_DIR.", metavar="DIR"),
]
Url = Annotated[str | None, typer.Option(help="The address of a running service.")]
ApiKey = Annotated[
    str | None,
    typer.Option("--key", envvar=["MEITHEAL_KEY", "MEITHEAL_ADMIN_KEY"], help="The key for --url."),
]
