"""Members' events."""

import datetime
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from meitheal.fields import (
    Body,
    Booked,
    DateField,
    Exact,
    Flag,
    Money,
    MonthField,
    Notice,
    PositiveMoney,
    Reference,
    Reply,
    Text,
    Whole,
    Word,
)
from meitheal.files.options import Reading
from meitheal.kernel.ledger.event_types import (
    EVENT_CLASSES,
    EventType,
)
from meitheal.kernel.vocabulary import LONGEST_SUSPENSION, SHORTEST_SUSPENSION
from meitheal.members.schemas.members import Entry

MAX_EARNINGS = "9999999999.99"


class EventInput(Body):
    type: EventType
    month: MonthField | None = Field(None, description="By default, the first undealt month.")
    amount: PositiveMoney | None = Field(
        None,
        description="By default, a transfer out takes the whole account, and a "
        "recovery or a write-off all that is owed.",
    )
    drawdown_rate: Annotated[Decimal, Exact("0", "1")] | None = Field(None, description="A year.")
    gratuity: Money | None = Field(None, description="By default, what the rules give.")
    earnings: Annotated[Decimal, Exact(f"-{MAX_EARNINGS}", MAX_EARNINGS, 2)] | None = Field(
        None,
        description="At retirement, a year's. In an adjustment, the right earnings less those "
        "reported.",
    )
    for_month: MonthField | None = Field(
        None, description="The dealt month in which it should have been booked."
    )
    date: DateField | None = None
    circumstances: Word | None = Field(None, description="One that the scheme's rules list.")
    beneficiary: Reference | None = Field(
        None, description="The remaining LIF instalments go on to this payee."
    )
    set_off: Flag | None = Field(
        None, description="For a death or a recovery: take what is owed from the pension account."
    )
    reason: Text | None = Field(None, description="A note for the record.")
    reference: Reference | None = Field(
        None, description="Your own. The member's event with the same one is this event."
    )
    into: Reference | None = Field(None, description="For a merge: the member who survives.")
    months: Annotated[Whole, Field(ge=SHORTEST_SUSPENSION, le=LONGEST_SUSPENSION)] | None = Field(
        None, description=f"Of a suspension: {LONGEST_SUSPENSION} by default."
    )

    @model_validator(mode="after")
    def _fields_suit_the_type(self) -> Self:
        details = EVENT_CLASSES[self.type].details()
        needed = {name for name, is_needed in details.items() if is_needed}
        given = {name for name, value in self if value is not None} - {
            "type",
            "month",
            "reason",
            "reference",
        }
        if missing := needed - given:
            raise ValueError(f"{self.type} needs {' and '.join(sorted(missing))}")
        if extra := given - set(details):
            raise ValueError(f"{self.type} takes no {' or '.join(sorted(extra))}")
        return self


class MemberEvent(Reply):
    id: int
    member: str
    month: MonthField
    type: EventType
    amount: Booked | None
    drawdown_rate: Booked | None
    gratuity: Booked | None
    earnings: Booked | None
    for_month: MonthField | None
    date: datetime.date | None
    circumstances: str | None
    beneficiary: str | None
    set_off: bool | None
    reason: str | None
    made_by: str
    movements: list[Entry] = Field(
        description="What the event moves. An estimate until the month before it is declared."
    )
    reference: str | None = None
    into: str | None = None
    months: int | None = None
    reversed_in: MonthField | None = Field(None, description="The month that books its reversal.")
    warnings: list[Notice] = Field(default_factory=list)


class EventsImport(Reply):
    dry_run: bool
    recorded: int
    already_recorded: int
    reading: Reading
    warnings: list[Notice] = Field(default_factory=list)
