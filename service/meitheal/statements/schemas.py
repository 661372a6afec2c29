"""A yearly statement, and the basis of its projection."""

from datetime import date

from pydantic import Field

from meitheal.fields import Booked, MonthField, Notice, Reply
from meitheal.members.schemas.members import MemberStatus


class YearContributions(Reply):
    """As credited: late payrolls count, and what was reversed or refunded does not."""

    employee: Booked
    employer: Booked
    state: Booked
    total: Booked


class EmployerContributions(YearContributions):
    employer_reference: str | None = Field(description="Null if no employer was named.")


class YearPayments(Reply):
    """What was paid out of the accounts."""

    pension: Booked
    lif_instalments: Booked
    gratuity: Booked
    withdrawals: Booked
    opt_out_refund: Booked
    transfers_out: Booked
    death: Booked
    wind_up: Booked
    total: Booked


class CostBreakdown(Reply):
    running_the_scheme: Booked
    funding_the_buffer: Booked


class ProjectionBasis(Reply):
    """Rates are yearly. The scheme's own terms and position are those of the statement's date."""

    pensionable_age: int
    median_return: float = Field(description="Of the fund's assets, before the charge.")
    volatility: float
    inflation: float
    wage_growth: float
    drawdown_rate: float = Field(description="Turns savings into a pension.")
    unfavourable_share: float = Field(description="Of paths, which end below `unfavourable`.")
    paths: int


class SavingsProjection(Reply):
    """Savings on the `pensionable_date`, in today's money. It is an estimate, and no promise."""

    best_estimate: Booked
    unfavourable: Booked
    best_estimate_pension: Booked = Field(description="A month, if no gratuity were taken.")
    unfavourable_pension: Booked
    yearly_pay: Booked = Field(description="On which contributions are assumed to go on.")
    basis: ProjectionBasis


class LastStatement(Reply):
    """What last year's statement said, on this one's basis."""

    status: MemberStatus
    monthly_pension: Booked
    best_estimate: Booked | None


class AnnualStatement(Reply):
    """Balances are of the pension account and the LIF account together.

    `opening_balance` + `contributions.total` + `voluntary_contributions` + `transfers_in` + `merged`
    + `interest` + `corrections` + `wind_up_adjustment` − `lif_deduction` − `payments.total` =
    `closing_balance`.
    """

    member: str
    year: int
    from_month: MonthField
    statement_date: date
    is_final: bool = Field(description="False while the year has months still to be declared.")
    currency: str
    status: MemberStatus
    date_of_birth: date | None = Field(description="Null once the account is closed.")
    pensionable_date: date | None = Field(description="When the member reaches pensionable age.")
    opening_balance: Booked
    contributions: YearContributions
    contributions_by_employer: list[EmployerContributions]
    voluntary_contributions: Booked
    transfers_in: Booked
    merged: Booked = Field(description="From the member's other account or, if negative, to it.")
    interest: Booked
    corrections: Booked = Field(description="Of earlier payments. Positive if money was put back.")
    wind_up_adjustment: Booked = Field(description="The wind-up's payment, less the balance.")
    lif_deduction: Booked
    payments: YearPayments
    closing_balance: Booked
    lif_balance: Booked = Field(description="The part of `closing_balance` that is in the LIF.")
    monthly_pension: Booked = Field(description="Due from the pension account.")
    from_protection_fund: Booked = Field(description="Paid to the member, from neither account.")
    declared_return: Booked = Field(description="The scheme's, over the statement's months.")
    management_charge: Booked = Field(description="A year, on the statement's date.")
    costs: Booked = Field(
        description="The member's share of the charge. It is taken from the fund before the "
        "return is declared, and so not from the accounts."
    )
    cost_breakdown: CostBreakdown
    projection: SavingsProjection | None = Field(
        description="For a member who is still saving, and is below pensionable age."
    )
    last_year: LastStatement | None
    changes: list[Notice] = Field(description="Each material change since last year's statement.")
