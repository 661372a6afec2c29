"""Members, and their statements."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import Field

from meitheal.fields import Body, Booked, DateField, Money, MonthField, Notice, Reply
from meitheal.files.options import Reading

MemberStatus = Literal["active", "left", "retired", "dead", "opted_out", "suspended", "merged"]


class Enrolment(Body):
    """All but the date of birth are for taking on a running scheme, before its first dealing."""

    date_of_birth: DateField
    opening_balance: Money | None = Field(None, description="Of the pension account.")
    pension: Money | None = Field(None, description="The monthly pension of a retired member.")
    retirement_month: MonthField | None = Field(
        None, description="It sets the anniversary. By default, the month before the start."
    )
    left_month: MonthField | None = Field(None, description="For a member who has left.")
    lif_entry_month: MonthField | None = None
    lif_balance: Money | None = None
    lif_payout: Money | None = Field(
        None, description="If the LIF account is spent, the instalment due in the first month."
    )
    earnings_this_year: Money | None = None


class MemberSummary(Reply):
    member: str
    date_of_birth: date
    enrolment_month: MonthField
    status: MemberStatus
    pension_balance: Booked
    lif_balance: Booked
    pension: Booked = Field(description="Due each month.")
    lif_entry_month: MonthField | None
    earnings_this_year: Booked
    as_at: MonthField | None = Field(description="The last declared month, if it had the member.")
    owed: Booked = Field(
        Decimal("0.00"), description="Paid in error, and not yet recovered or written off."
    )
    suspended_until: MonthField | None = Field(None, description="When contributions start again.")
    merged_into: str | None = None
    returned_payments: Booked = Field(
        Decimal("0.00"), description="Came back from the bank, and is owed to its payees today."
    )


class MembersImport(Reply):
    dry_run: bool
    enrolment_month: MonthField
    enrolled: int
    replaced: int = Field(description="Members whose first month is not yet dealt.")
    unchanged: int
    reading: Reading


class Erasure(Reply):
    dry_run: bool
    member: str = Field(description="How lists name the account from now on.")
    accounts: list[str] = Field(description="It, and any that were merged with it.")
    rows: dict[str, int] = Field(description="How many lost their personal details, by table.")
    warnings: list[Notice] = Field(description="Sealed text in which the reference remains.")


class Entry(Reply):
    type: str
    amount: Booked

    def __str__(self) -> str:
        return f"{self.type} {self.amount}"


class StatementMonth(Reply):
    """Opening balance + movements + interest = closing balance; the LIF's also loses its deduction.

    Interest is the balance after the movements × `declared_return`, to the nearest cent.
    """

    month: MonthField
    declared_return: Booked
    opening_balance: Booked
    movements: list[Entry]
    interest: Booked
    closing_balance: Booked
    lif_opening_balance: Booked
    lif_movements: list[Entry]
    lif_interest: Booked
    lif_deduction_rate: Booked = Field(description="A year; a twelfth of it is taken.")
    lif_deduction: Booked
    lif_closing_balance: Booked
    from_protection_fund: Booked = Field(description="Paid to the member, from neither account.")
    refund: Booked = Field(description="Contributions on earnings over the cap, never credited.")
    restatement: str | None = Field(None, description="What was put right this month, and why.")
