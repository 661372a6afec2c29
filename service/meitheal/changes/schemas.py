from datetime import datetime
from typing import Literal, get_args

from pydantic import Field

from meitheal.fields import MonthField, Notice, Page, Reply

ChangeType = Literal[
    "month.dealt",
    "month.dealing_withdrawn",
    "month.declared",
    "scheme.wound_up",
    "payment.reissued",
    "cycle.opened",
    "cycle.settled",
    "year.declared",
    "study.done",
    "study.failed",
    "study.cancelled",
    "verification.done",
    "verification.failed",
]


class Change(Reply):
    id: int = Field(description="Ids rise in the order of commit, with gaps.")
    type: str = Field(
        description=f"{', '.join(get_args(ChangeType))}. A later release may add others."
    )
    at: datetime
    book: str | None = Field(description="The scheme, pool or plan, if it is about exactly one.")
    month: MonthField | None
    hash: str | None = Field(description="Of the link that sealed it.")
    link: int | None = Field(description="That link's number in the book's chain.")
    job_id: str | None = Field(description="The id of the study or the verification.")
    ok: bool | None = Field(description="For `verification.done`: whether every book is sound.")


class ChangePage(Page[Change]):
    newest_id: int = Field(
        description="Of the newest change that this request could list, or 0 if there is none. "
        "To follow the feed from now on, send it as `after`."
    )
    warnings: list[Notice]
