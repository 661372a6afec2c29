"""Links, and the result of verifying them."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from meitheal.fields import Body, MonthField, Reply

LinkType = Literal["month", "wind_up", "opening", "settlement", "year"]
Depth = Literal["seals", "figures"]
DEPTH = (
    "`seals` checks that what is stored is what was sealed. `figures` does that, and also works "
    "every figure out again."
)


class Link(Reply):
    number: int = Field(description="Counted from 1.")
    type: str = Field(description="month, wind_up, opening, settlement or year.")
    month: MonthField
    format: int = Field(description="How the payload is written and hashed.")
    rules_version: int = Field(description="Which arithmetic made the figures.")
    contributors: list[str] = Field(
        description="Every key that posted, replaced, withdrew or confirmed an input."
    )
    sealed_by: str
    sealed_at: datetime
    previous: str = Field(description="The hash of the link before, or of the book's terms.")
    hash: str
    payload: str | None = Field(description="The text whose SHA-256 is `hash`. Null in format 1.")


class VerificationScope(Body):
    from_month: MonthField | None = Field(None, description="By default, the first.")
    to_month: MonthField | None = Field(None, description="By default, the last.")
    depth: Depth = Field("figures", description=DEPTH)


class Difference(Reply):
    field: str
    stored: str | None
    recomputed: str | None = Field(description="What the seal, or the kernel, says it should be.")
    check: Literal["seal", "figure"] = "figure"


class Verification(Reply):
    ok: bool
    months_verified: int = Field(description="Months, or a pool's steps, or a plan's years.")
    hash: str = Field(description="Of the last month verified. Keep a copy outside the database.")
    month: MonthField | None = Field(None, description="The first month that differs.")
    differences: list[Difference] = Field(default_factory=list)
    depth: Depth = "figures"
    failed: Depth | None = Field(
        None,
        description="`seals`: what is stored has been altered. `figures`: every seal holds, but the "
        "kernel does not give the figures from the inputs.",
    )
    sound_to_link: int = Field(
        0, description="The last link before any fault. Those before the range are taken on trust."
    )
