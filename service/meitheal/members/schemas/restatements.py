"""Reversals, restatements, and the funding of the suspense account."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import Field, field_validator

from meitheal.fields import Body, Booked, MonthField, Reference, Reply, SignedMoney, Text
from meitheal.members.schemas.members import Entry

Cash = Literal["never_received", "refund"]


class ReversalInput(Body):
    reason: Text


class BatchReversalInput(ReversalInput):
    cash: Cash = Field(
        description="`never_received` pays nobody. `refund` pays each payer back what they paid."
    )
    members: list[Reference] | None = Field(
        None, min_length=1, max_length=20_000, description="By default, everyone in the batch."
    )


class Reversal(Reply):
    id: int
    month: MonthField = Field(description="In which it is booked.")
    from_month: MonthField = Field(description="From which its members' past is replayed.")
    members: int
    cash: Cash | None
    reason: str | None
    made_by: str
    made_at: datetime


class Restatement(Reply):
    """What one month's restatements do to one member."""

    member: str
    explanation: str
    movements: list[Entry] = Field(description="What the member's accounts gain, or lose.")
    contributions: Booked = Field(description="Cash into the fund, or out of it.")
    arrears: Booked
    refund: Booked
    owed: Booked = Field(description="The change in what is owed to the scheme.")


class FundingInput(Body):
    amount: SignedMoney = Field(description="Negative, to take back a funding that was a mistake.")
    source: Text = Field(description="Who pays it.")
    reason: Text

    @field_validator("amount")
    @classmethod
    def _is_not_zero(cls, amount: Decimal) -> Decimal:
        if not amount:
            raise ValueError("must not be 0")
        return amount


class SuspenseFunding(Reply):
    month: MonthField
    name: str
    amount: Booked
    source: str
    reason: str
    made_by: str
