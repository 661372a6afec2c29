from datetime import datetime
from typing import Literal

from pydantic import Field

from meitheal.books.schemas import DEPTH, Depth, Verification
from meitheal.fields import Body, Flag, Name, Reply


class VerificationInput(Body):
    id: Name | None = Field(None, description="Your own, if you like. By default one is made up.")
    books: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="Names of schemes, pools and plans. By default, all that the key may see.",
    )
    depth: Depth = Field("figures", description=DEPTH)
    since_last: Flag = Field(
        False, description="Start after the last link that was found sound at this depth."
    )


class BookVerification(Verification):
    book: str
    from_link: int = Field(description="The number of the first link checked.")


class VerificationResult(Reply):
    ok: bool = Field(description="Whether every book is sound.")
    books: list[BookVerification]


class VerificationJob(Reply):
    id: str
    status: Literal["queued", "running", "done", "failed"] = Field(
        description="`done` means that it ran to the end. Whether all is well is `result.ok`."
    )
    progress: float = Field(description="From 0 to 1.")
    books: list[str]
    depth: Depth
    since_last: bool
    result: VerificationResult | None
    error: str | None
    created_by: str
    created_at: datetime
    finished_at: datetime | None
