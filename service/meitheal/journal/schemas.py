import datetime

from pydantic import Field

from meitheal.fields import Booked, MonthField, Reply
from meitheal.kernel.vocabulary import Account


class JournalLine(Reply):
    """The lines of one month with the same `entry` balance. Either `debit` or `credit` is 0."""

    month: MonthField
    date: datetime.date = Field(
        description="The month's first day for cash, and its last for the valuation and interest."
    )
    entry: str = Field(description="What happened, such as `pension`, `dealing` or `interest`.")
    account: Account
    debit: Booked
    credit: Booked
