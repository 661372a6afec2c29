from datetime import datetime
from typing import Literal

from pydantic import Field

from meitheal.fields import Body, Name, Reply

Role = Literal["reader", "analyst", "operator", "admin"]


class KeyGrant(Body):
    role: Role
    schemes: list[Name] | None = Field(
        None, min_length=1, max_length=1000, description="Confines the key. Null means all schemes."
    )


class Key(Reply):
    name: str
    role: Role
    schemes: list[str] | None
    created_at: datetime
    revoked_at: datetime | None
    secret: str | None = Field(None, description="Shown once, in the reply that creates the key.")
