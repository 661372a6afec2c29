"""What is done about a payment that comes back."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from meitheal.fields import Body, Booked, Flag, MonthField, PositiveMoney, Reply, Text
from meitheal.members.schemas.reports import Payment

PaymentStatus = Literal["paid", "returned", "reissued", "set_off"]


class ReturnedPayment(Payment):
    month: MonthField = Field(description="In which it was paid.")
    status: PaymentStatus
    owed_to_payee: Booked = Field(description="Came back, and is not yet reissued or set off.")
    returned_in: MonthField | None = Field(description="The month that books its last return.")
    reason: str | None = Field(description="Of that return.")
    reissued_in: MonthField | None
    reissued_as: str | None = Field(description="The reissue's own `id`, once its month is dealt.")


class PaymentAction(Reply):
    action: Literal["return", "reversal", "set_off", "reissue"]
    month: MonthField = Field(description="In which it is booked.")
    amount: Booked
    reason: str | None
    event: int | None = Field(description="The `id` of the `recovery` that a set-off made.")
    despite_debt: bool
    made_by: str
    made_at: datetime


class PaymentRecord(ReturnedPayment):
    """A payment, and all that has been done about it."""

    history: list[PaymentAction]


class ReturnInput(Body):
    reason: Text | None = Field(None, description="The bank's, such as a closed account.")
    amount: PositiveMoney | None = Field(
        None, description="What came back. If it is given, it must be the payment's amount."
    )


class ReissueInput(Body):
    reason: Text | None = Field(None, description="A note for the record.")
    despite_debt: Flag = Field(
        False, description="Pay it even though its payee was paid too much. That stays owed."
    )
