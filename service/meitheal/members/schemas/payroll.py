"""Payroll batches."""

from pydantic import Field

from meitheal.fields import Body, Booked, Money, MonthField, Notice, Reference, Reply
from meitheal.files.options import ImportOptions, Reading

EMPLOYER = "The batch's name is then this employer's own."


class PayrollLine(Body):
    """Amounts may be left out. Those given must be the scheme's rates on the line's earnings."""

    member: Reference
    earnings: Money
    employee: Money | None = None
    employer: Money | None = None
    state: Money | None = None


class Payroll(Body):
    items: list[PayrollLine] = Field(min_length=1)


class PayrollOptions(ImportOptions):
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


class PostedBatch(Batch):
    warnings: list[Notice]
    reading: Reading | None
