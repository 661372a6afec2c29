"""Payroll batches."""

from datetime import date
from typing import Literal

from pydantic import Field

from meitheal.fields import (
    Body,
    Booked,
    DateField,
    MonthField,
    Notice,
    Reference,
    Reply,
    SignedMoney,
)
from meitheal.files.options import ImportOptions, Reading

EMPLOYER = "The batch's name is then this employer's own."
LineStatus = Literal["posted", "held"]


class PayrollLine(Body):
    """Amounts may be left out. Those given must be the scheme's rates on the line's earnings."""

    member: Reference
    earnings: SignedMoney = Field(description="Negative, to take back pay that was overstated.")
    employee: SignedMoney | None = None
    employer: SignedMoney | None = None
    state: SignedMoney | None = None
    pay_date: DateField | None = Field(None, description="It chooses the rates and the cap's year.")
    reference: Reference | None = Field(
        None,
        description="Your own. A member's line with the same one, for the same month's pay, is this line.",
    )


class Payroll(Body):
    items: list[PayrollLine] = Field(min_length=1)


class EmployersLine(PayrollLine):
    employer_reference: Reference


class EmployersPayroll(Body):
    items: list[EmployersLine] = Field(min_length=1)


class PayrollFileOptions(ImportOptions):
    for_month: MonthField | None = Field(
        None, description="For a late payroll: the dealt month in which it should have been dealt."
    )
    repeated_members: bool = Field(
        False,
        description="Allows a member several lines that no pay date or reference tells apart.",
    )
    on_error: Literal["refuse", "hold"] = Field(
        "refuse",
        description="`hold` posts the good lines, and keeps the others with their reasons.",
    )


class PayrollOptions(PayrollFileOptions):
    employer: Reference | None = Field(None, description=EMPLOYER)


class Batch(Reply):
    """Amounts are before the earnings cap, which is applied at dealing."""

    month: MonthField
    batch: str
    employer_reference: str | None
    lines: int
    earnings: Booked
    employee: Booked
    employer: Booked
    state: Booked
    contributions: Booked
    posted_by: str
    for_month: MonthField | None = None
    held: int = Field(0, description="Lines that were kept back, and count for nothing.")


class PostedBatch(Batch):
    warnings: list[Notice]
    reading: Reading | None


class PayrollFile(Reply):
    """The totals of a file of many employers. Each has a batch with the file's name."""

    month: MonthField
    name: str
    for_month: MonthField | None
    batches: int
    lines: int
    held: int
    earnings: Booked
    employee: Booked
    employer: Booked
    state: Booked
    contributions: Booked
    warnings: list[Notice] = Field(default_factory=list)
    reading: Reading | None = None


class BatchLine(Reply):
    """A held line has what could be read of it, and no amounts."""

    member: str | None
    status: LineStatus
    earnings: Booked | None
    employee: Booked | None
    employer: Booked | None
    state: Booked | None
    pay_date: date | None
    reference: str | None
    reversal: Literal["never_received", "refund"] | None = Field(
        description="If it has been reversed."
    )
    row: int | None = Field(
        description="Of a held line: its row in the file, or its place in `items`."
    )
    code: str | None = Field(description="Why it is held.")
    reason: str | None
