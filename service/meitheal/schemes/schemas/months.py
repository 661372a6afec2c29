"""A month's inputs, its figures, and the accounts given of them."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from meitheal.books import schemas as books
from meitheal.fields import Body, Booked, Exact, Flag, Money, MonthField, Notice, Reply
from meitheal.files.options import Reading

Status = Literal["open", "dealt", "declared"]
BondYield = Annotated[Decimal, Exact("-0.1", "0.3")]


class CashflowInput(Body):
    contributions: Money
    benefits: Money = Field(description="Everything paid out, at smoothed value.")


class ValuationInput(Body):
    market_value: Money | None = Field(
        None,
        description="At the month's end, net of its charge and excluding the buffer. It is "
        "required, except between quarterly valuations, when it must be left out.",
    )
    bond_yield: BondYield | None = Field(
        None, description="The long bond yield, a year. Adaptive smoothing needs it."
    )
    buffer_value: Money | None = Field(
        None,
        description="The buffer's value before the month's funding. If left out, the buffer earns "
        "the fund's market return.",
    )
    confirm_outlier: Flag = Field(False, description="Needed for a market return beyond ±40%.")


class MonthInput(ValuationInput):
    contributions: Money | None = Field(None, description="A ledger derives both totals.")
    benefits: Money | None = None


class MonthRow(MonthInput):
    month: MonthField


class SchemeMonth(Reply):
    """Values are closing values. A figure is null until its inputs are known."""

    month: MonthField
    status: Status
    contributions: Booked | None = None
    benefits: Booked | None = None
    net_cashflow: Booked | None = None
    fund_cashflow: Booked | None = Field(None, description="To invest or, if negative, to raise.")
    buffer_transfer: Booked | None = Field(
        None, description="Negative: the buffer pays. Positive: it receives."
    )
    external_support: Booked | None = Field(None, description="What the buffer could not pay.")
    shortfall_from_fund: Booked | None = Field(
        None, description="What the fund paid in the buffer's place. It is in `fund_cashflow`."
    )
    market_value: Booked | None = None
    market_value_is_carried: bool | None = Field(
        None, description="Between quarterly valuations, it grows at the expected return."
    )
    bond_yield: Booked | None = None
    buffer_value: Booked | None = None
    market_return: Booked | None = None
    expected_return: Booked | None = Field(None, description="i, a year.")
    declared_return: Booked | None = Field(None, description="For the month.")
    correction_term: Booked | None = Field(
        None, description="The part of the return that comes from restated market values."
    )
    smoothed_value: Booked | None = None
    ratio: Booked | None = Field(None, description="Smoothed to market value.")
    smoothed_index: Booked | None = Field(None, description="100 at the start of `start_month`.")
    charge: Booked | None = None
    buffer_funding: Booked | None = None
    buffer_balance: Booked | None = None
    warnings: list[Notice] = Field(default_factory=list)
    hash: str | None = Field(None, description="Covers this month and every one before it.")
    declared_by: str | None = None
    etag: str | None = Field(
        None,
        description="The `ETag` header, to send as `If-Match`. Until the month is valued, it "
        "covers the dealing alone.",
    )


class MonthsImport(Reply):
    dry_run: bool
    declared: int
    already_declared: int = Field(description="Rows that repeat a declared month exactly.")
    reading: Reading
    items: list[SchemeMonth]


class Term(Reply):
    name: str
    symbol: str | None
    formula: str
    working: str | None = Field(description="The formula with this month's numbers in it.")
    value: Booked | None


class Explanation(Reply):
    month: MonthField
    status: Status
    summary: str
    declared_return: Booked
    terms: list[Term]


# The names of release 0.1.
Difference, Verification = books.Difference, books.Verification
