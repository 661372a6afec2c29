from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from meitheal.fields import Body, Name, Reference, Reply

# Each of these may do all that those before it may.
Rank = Literal["reader", "analyst", "operator", "admin"]
# A clerk is a reader, and an employer not even that. Each may also use the routes that name it.
NarrowRole = Literal["clerk", "employer"]
Role = Literal[Rank, NarrowRole]


class KeyGrant(Body):
    role: Role
    schemes: list[Name] | None = Field(
        None, min_length=1, max_length=1000, description="Confines the key. Null means all schemes."
    )
    employer_reference: Reference | None = Field(None, description="For the role `employer` alone.")

    @model_validator(mode="after")
    def _an_employer_is_confined(self) -> Self:
        if self.role == "employer" and not (self.employer_reference and self.schemes):
            raise ValueError("the role employer needs employer_reference and schemes")
        if self.role != "employer" and self.employer_reference:
            raise ValueError("employer_reference is only for the role employer")
        return self


class Key(Reply):
    name: str
    role: Role
    schemes: list[str] | None
    created_at: datetime
    revoked_at: datetime | None
    secret: str | None = Field(None, description="Shown once, in the reply that creates the key.")
    employer_reference: str | None = None


class AuditEvent(Reply):
    id: int
    at: datetime
    key: str
    action: str
    scheme: str | None = Field(description="The scheme, pool or plan.")
    summary: str
    detail: dict[str, Any]
