"""A month's lists and totals, the protection fund's position, and the wind-up."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from meitheal.datasets.schemas import BUILT_IN_TABLE, Improvement, MortalityBasis, Scaling
from meitheal.fields import Body, Booked, Exact, MonthField, Name, Reply

AssumedReturn = Annotated[
    Annotated[Decimal, Exact("-0.1", "0.3")] | None,
    Field(description="A year. By default, the expected return last used."),
]


class Payment(Reply):
    member: str
    type: str = Field(
        description="pension, lif_instalment, protection_fund, gratuity, death, withdrawal, "
        "transfer_out, opt_out_refund, arrears, adjustment or wind_up; or refund or reissue, which "
        "are not among the month's benefits."
    )
    amount: Booked
    beneficiary: str | None
    payee_type: str | None = Field(
        None,
        description="member, estate, beneficiary, other_scheme, employer or state; or payers, for "
        "a sum that `by_payee` splits among those who paid it in.",
    )
    id: str | None = Field(
        None, description="Null until the month is dealt. It fits a bank's payment reference."
    )
    payee: str | None = Field(
        None,
        description="The reference of the member, for them or their estate; the beneficiary; or "
        "the employer's reference. With no name on record, it repeats `payee_type`. Null for payers.",
    )
    reissue_of: str | None = Field(None, description="The `id` of the payment that came back.")


class Refund(Reply):
    """A batch's part of the contributions that go back to those who paid them."""

    member: str
    batch: str
    employer_reference: str | None
    employee: Booked
    employer: Booked
    state: Booked
    cause: Literal["cap", "returned"] = Field(
        "cap", description="Earnings over the cap; or lines that were reversed, or could not count."
    )


class Credit(Reply):
    member: str
    account: Literal["pension", "lif"]
    opening_balance: Booked
    contributions: Booked
    events: Booked
    payments: Booked
    interest: Booked
    deduction: Booked
    closing_balance: Booked


class Reconciliation(Reply):
    """The first five add up to `smoothed_value`."""

    month: MonthField
    pension_accounts: Booked
    lif_accounts: Booked
    protection_fund: Booked
    rounding_account: Booked
    suspense_account: Booked
    smoothed_value: Booked
    difference: Booked
    accounts: int
    contributions: Booked
    benefits: Booked
    refunds: Booked
    interest: Booked = Field(description="Credited to members' accounts.")
    deductions: Booked


class ProtectionBasis(Body):
    mortality_table: Name = BUILT_IN_TABLE
    scaling: Scaling = 1
    age_rating: Annotated[int, Field(ge=-30, le=30)] = 0
    improvement: Improvement = 0
    assumed_return: AssumedReturn = None


class ProtectionFund(Reply):
    """At the start of `month`, for those now in the LIF."""

    month: MonthField
    protection_fund: Booked
    policies: int
    mortality_table: str
    assumed_return: Booked
    deduction: Booked
    value_of_payments: float = Field(description="The instalments due once accounts are spent.")
    value_of_deductions: float
    surplus: float = Field(description="The fund and the deductions to come, less the payments.")
    break_even_deduction: float | None = Field(
        description="The deduction that would balance it. Null if none up to 50% would."
    )


class WindUpInput(Body):
    mortality_table: MortalityBasis = Field(default_factory=MortalityBasis)
    assumed_return: AssumedReturn = None


class WindUp(Reply):
    """Its payments are those of `month`."""

    status: Literal["preview", "proposed", "final"]
    month: MonthField
    members: int
    assets: Booked = Field(description="Market value and the buffer. All of it is paid.")
    protection_fund: Booked
    entitlements: Booked
    shortfall: Booked
    surplus: Booked
    hash: str = Field(description="Of its link in the chain.")
    etag: str | None = Field(None, description="The `ETag` header, to send as `If-Match`.")
