"""The options of an upload. Not in `schemas`, so that the client need not load the file readers."""

from typing import Annotated

from pydantic import Field

from meitheal.files.market import SeriesOptions
from meitheal.files.mortality import MortalityOptions
from meitheal.files.options import DryRun


class SeriesUpload(SeriesOptions):
    dry_run: DryRun = False


class MortalityUpload(MortalityOptions):
    soa_id: Annotated[int, Field(ge=1, le=10**6)] | None = Field(
        None, description="Instead of a file, this Society of Actuaries table. Needs `pymort`."
    )
    dry_run: DryRun = False
