"""A study as a job."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from meitheal.fields import Reply

Status = Literal["queued", "running", "done", "failed", "cancelled"]


class StudySummary(Reply):
    id: str
    kind: str
    status: Status
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    seed: int | None
    version: str = Field(description="Of Meitheal, when it ran.")
    created_by: str
    created_at: datetime
    finished_at: datetime | None


class StoredStudy(StudySummary):
    inputs: dict[str, Any] = Field(description="With every default filled in.")
    opening: dict[str, Any] | None = Field(description="The live scheme, as it stood.")
    result: Any
