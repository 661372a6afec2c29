from datetime import datetime
from typing import Literal

from pydantic import Field

from meitheal.changes.schemas import ChangeType
from meitheal.fields import Body, Flag, MonthField, Name, Notice, Reply, Text, Whole

DeliveryStatus = Literal["queued", "retrying", "delivered", "failed"]


class WebhookInput(Body):
    url: Text = Field(description="http or https, on a host in `MEITHEAL_WEBHOOK_HOSTS`.")
    types: list[ChangeType] | None = Field(
        None, min_length=1, max_length=100, description="Null means every type."
    )
    books: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="Send only what a key confined to these schemes, pools and plans would see.",
    )
    paused: Flag = Field(
        False,
        description="Deliveries are queued, but none is sent. Its host need not be allowed yet.",
    )


class SecretInput(Body):
    overlap_hours: Whole = Field(
        24, ge=0, le=168, description="For how long the old secret signs too. If it has leaked, 0."
    )


class Webhook(Reply):
    name: str
    url: str
    types: list[str] | None
    books: list[str] | None
    paused: bool
    secret: str | None = Field(None, description="Shown once, in the reply that makes it.")
    old_secret_until: datetime | None = Field(description="When the secret before stops signing.")
    queued: int = Field(description="Deliveries that wait for their first attempt.")
    retrying: int = Field(description="Deliveries that have failed, and will be tried again.")
    failed: int = Field(description="Deliveries that were given up.")
    created_by: str
    created_at: datetime
    warnings: list[Notice]


class WebhookDeletion(Reply):
    name: str
    deleted: bool = Field(description="False if there was no webhook of this name.")


class Delivery(Reply):
    change_id: int
    type: str
    book: str | None
    month: MonthField | None
    status: DeliveryStatus
    attempts: int
    last_attempt_at: datetime | None
    next_attempt_at: datetime | None
    response_status: int | None = Field(description="The HTTP status of the last attempt, if any.")
    error: str | None = Field(description="Why the last attempt failed.")
