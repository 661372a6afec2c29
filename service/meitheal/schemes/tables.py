"""Money is whole cents. Triggers make all but the drafts and the counters append-only (see migrations/)."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Integer,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from meitheal.books.tables import book_key
from meitheal.db.columns import MonthColumn, RateColumn, cents, metadata, time_of_writing

schemes = Table(
    "schemes",
    metadata,
    book_key("id"),
    # How long each list is, so that verification notices a missing last entry.
    Column("correction_count", Integer, nullable=False, server_default="0"),
    Column("review_count", Integer, nullable=False, server_default="0"),
    Column("event_count", BigInteger, nullable=False, server_default="0"),
    Column("is_wound_up", Boolean, nullable=False, server_default="false"),
    # Set while the open month is dealt. Its money has moved, so an upgrade must not change its sums.
    Column("dealt_rules_version", Integer),
)

month_drafts = Table(
    "month_drafts",
    metadata,
    book_key(),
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
    book_key(),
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
    # These five are null in months declared before there were safeguards.
    Column("shortfall_from_fund", BigInteger),
    Column("stressed_above_ratio", RateColumn),
    Column("stressed_market_weight", RateColumn),
    Column("ratio_cap", RateColumn),
    Column("valuation_every_months", Integer),
    Column("warnings", JSONB, nullable=False),
    Column("corrections_at_dealing", Integer, nullable=False),
    Column("corrections_applied", Integer, nullable=False),
    Column("cashflow_by", Text, nullable=False),
    Column("valuation_by", Text, nullable=False),
    Column("dealt_by", Text, nullable=False),
    Column("declared_by", Text, nullable=False),
    time_of_writing("declared_at"),
    Column("content_hash", Text, nullable=False),
    Column("dealing_hash", Text),  # in format 2
    Column("members_hash", Text),  # in format 1
    Column("hash", Text, nullable=False),
)

corrections = Table(
    "corrections",
    metadata,
    book_key(),
    Column("number", Integer, primary_key=True),
    Column("month", MonthColumn, nullable=False),
    *cents("market_value", "previous_market_value", "smoothed_difference"),
    Column("applies_in", MonthColumn, nullable=False),
    Column("reason", Text, nullable=False),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    Column("hashed_fields", ARRAY(Text)),  # null for those of format 1
    Column("hash", Text, nullable=False),
)

reviews = Table(
    "reviews",
    metadata,
    book_key(),
    Column("number", Integer, primary_key=True),
    Column("effective_month", MonthColumn, nullable=False),
    Column("changes", JSONB, nullable=False),
    Column("reason", Text),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    Column("hashed_fields", ARRAY(Text)),  # null for those of format 1
    Column("hash", Text, nullable=False),
)
