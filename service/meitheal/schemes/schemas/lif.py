"""Lifetime Income Fund policies that an administration system keeps."""

from pydantic import Field

from meitheal.fields import Body, Booked, MonthField, Page, PositiveMoney, Reference, Reply
from meitheal.files.options import Reading, TableOptions

MAX_POLICIES = 1_000_000
TAKEN_ON = (
    "Accept policies that entered before the scheme's `start_month`. The `amount` of such a policy "
    "is its balance at that month's start or, if its account is spent, the instalment then due."
)


class Policy(Body):
    policy: Reference
    entry_month: MonthField
    amount: PositiveMoney


class PolicyList(Body):
    month: MonthField | None = Field(None, description="By default, the first undeclared month.")
    items: list[Policy] = Field(min_length=1, max_length=MAX_POLICIES)


class PolicyOptions(TableOptions):
    month: MonthField | None = Field(None, description="By default, the first undeclared month.")
    taken_on: bool = Field(False, description=TAKEN_ON)


class LifAmounts(Reply):
    """In the first undeclared month, interest and deduction are 0: they are not credited yet."""

    opening_balance: Booked
    payout: Booked = Field(description="Paid at the start of the month.")
    from_account: Booked
    from_protection_fund: Booked
    interest: Booked
    deduction: Booked
    balance: Booked


class _Dated(Reply):
    month: MonthField
    instalment: int


class _Named(Reply):
    policy: str


class LifInstalment(LifAmounts, _Dated):
    pass


class PolicyPayout(LifInstalment, _Named):
    pass


class LifSchedule(Page[LifInstalment]):
    entry: LifInstalment | None = Field(
        description="The month of entry, which earns but pays nothing."
    )


class LifPayouts(Reply):
    month: MonthField
    totals: LifAmounts
    reading: Reading | None
    items: list[PolicyPayout]
