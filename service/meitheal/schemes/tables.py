"""Money is whole cents. Triggers make all but the drafts append-only (see migrations/)."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Identity,
    Integer,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import JSONB

from meitheal.db.columns import MonthColumn, RateColumn, cents, metadata, time_of_writing


def scheme_key() -> Column[int]:
    return Column("scheme_id", Integer, ForeignKey("schemes.id"), primary_key=True)


schemes = Table(
    "schemes",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False, server_default="scheme"),
    Column("terms", JSONB, nullable=False),
    Column("hash", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
    # How long each history is, so that verification notices a missing last entry.
    Column("month_count", Integer, nullable=False, server_default="0"),
    Column("correction_count", Integer, nullable=False, server_default="0"),
    Column("review_count", Integer, nullable=False, server_default="0"),
    Column("event_count", BigInteger, nullable=False, server_default="0"),
    Column("is_wound_up", Boolean, nullable=False, server_default="false"),
)

month_drafts = Table(
    "month_drafts",
    metadata,
    scheme_key(),
    Column("month", MonthColumn, primary_key=True),
    Column("contributions", BigInteger),
    Column("benefits", BigInteger),
    Column("cashflow_by", Text),
    Column("market_value", BigInteger),
    Column("bond_yield", RateColumn),
    Column("buffer_value", BigInteger),
    Column("confirm_outlier", Boolean, nullable=False),
    Column("valuation_by", Text),
    Column("dealt_by", Text),
    Column("corrections_at_dealing", Integer),
    Column("ledger_warnings", JSONB, nullable=False, server_default="[]"),
)

declared_months = Table(
    "declared_months",
    metadata,
    scheme_key(),
    Column("month", MonthColumn, primary_key=True),
    *cents("opening_smoothed_value", "opening_market_value", "opening_buffer_balance"),
    *cents("contributions", "benefits", "fund_cashflow", "buffer_transfer", "external_support"),
    *cents("market_value"),
    Column("bond_yield", RateColumn),
    Column("buffer_value", BigInteger),
    Column("market_weight", RateColumn, nullable=False),
    Column("expected_return", RateColumn(16), nullable=False),
    Column("management_charge", RateColumn, nullable=False),
    Column("buffer_margin", RateColumn, nullable=False),
    Column("lif_deduction", RateColumn, nullable=False),
    *cents("correction"),
    Column("declared_return", RateColumn, nullable=False),
    *cents("smoothed_value"),
    Column("smoothed_index", RateColumn, nullable=False),
    *cents("charge", "buffer_funding", "buffer_balance"),
    Column("warnings", JSONB, nullable=False),
    Column("corrections_at_dealing", Integer, nullable=False),
    Column("corrections_applied", Integer, nullable=False),
    Column("cashflow_by", Text, nullable=False),
    Column("valuation_by", Text, nullable=False),
    Column("dealt_by", Text, nullable=False),
    Column("declared_by", Text, nullable=False),
    time_of_writing("declared_at"),
    Column("content_hash", Text, nullable=False),
    Column("members_hash", Text),
    Column("hash", Text, nullable=False),
)

corrections = Table(
    "corrections",
    metadata,
    scheme_key(),
    Column("number", Integer, primary_key=True),
    Column("month", MonthColumn, nullable=False),
    *cents("market_value", "previous_market_value", "smoothed_difference"),
    Column("applies_in", MonthColumn, nullable=False),
    Column("reason", Text, nullable=False),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    Column("hash", Text, nullable=False),
)

reviews = Table(
    "reviews",
    metadata,
    scheme_key(),
    Column("number", Integer, primary_key=True),
    Column("effective_month", MonthColumn, nullable=False),
    Column("changes", JSONB, nullable=False),
    Column("reason", Text),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    Column("hash", Text, nullable=False),
)
