"""Keys, schemes and the monthly cycle."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_tables()
    op.execute("""
        CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE EXCEPTION '% is append-only: mend a mistake with a new entry', TG_TABLE_NAME
                USING ERRCODE = 'restrict_violation';
        END $$
    """)
    changes = dict.fromkeys(["declared_months", "corrections", "reviews", "audit_events"], "UPDATE")
    changes["schemes"] = "UPDATE OF id, name, terms, hash, created_by, created_at"
    for table, update in changes.items():
        op.execute(
            f"CREATE TRIGGER append_only BEFORE {update} OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def _create_tables() -> None:
    op.create_table(
        "api_keys",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("schemes", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("name"),
        sa.UniqueConstraint("secret_hash"),
    )
    op.create_table(
        "audit_events",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("scheme", sa.Text(), nullable=True),
        sa.Column("detail", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("audit_events_by_scheme", "audit_events", ["scheme", "id"], unique=False)
    op.create_table(
        "idempotency_keys",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("request_hash", sa.Text(), nullable=False),
        sa.Column("reply", sa.Text(), nullable=True),
        sa.Column("created", sa.Boolean(), nullable=True),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("key", "idempotency_key"),
    )
    op.create_table(
        "schemes",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("terms", postgresql.JSONB(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("month_count", sa.Integer(), server_default="0", nullable=False),
        sa.Column("correction_count", sa.Integer(), server_default="0", nullable=False),
        sa.Column("review_count", sa.Integer(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "corrections",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("market_value", sa.BigInteger(), nullable=False),
        sa.Column("previous_market_value", sa.BigInteger(), nullable=False),
        sa.Column("smoothed_difference", sa.BigInteger(), nullable=False),
        sa.Column("applies_in", sa.Date(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["scheme_id"],
            ["schemes.id"],
        ),
        sa.PrimaryKeyConstraint("scheme_id", "number"),
    )
    op.create_table(
        "declared_months",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("opening_smoothed_value", sa.BigInteger(), nullable=False),
        sa.Column("opening_market_value", sa.BigInteger(), nullable=False),
        sa.Column("opening_buffer_balance", sa.BigInteger(), nullable=False),
        sa.Column("contributions", sa.BigInteger(), nullable=False),
        sa.Column("benefits", sa.BigInteger(), nullable=False),
        sa.Column("fund_cashflow", sa.BigInteger(), nullable=False),
        sa.Column("buffer_transfer", sa.BigInteger(), nullable=False),
        sa.Column("external_support", sa.BigInteger(), nullable=False),
        sa.Column("market_value", sa.BigInteger(), nullable=False),
        sa.Column("bond_yield", sa.Numeric(), nullable=True),
        sa.Column("buffer_value", sa.BigInteger(), nullable=True),
        sa.Column("market_weight", sa.Numeric(), nullable=False),
        sa.Column("expected_return", sa.Numeric(), nullable=False),
        sa.Column("management_charge", sa.Numeric(), nullable=False),
        sa.Column("buffer_margin", sa.Numeric(), nullable=False),
        sa.Column("lif_deduction", sa.Numeric(), nullable=False),
        sa.Column("correction", sa.BigInteger(), nullable=False),
        sa.Column("declared_return", sa.Numeric(), nullable=False),
        sa.Column("smoothed_value", sa.BigInteger(), nullable=False),
        sa.Column("smoothed_index", sa.Numeric(), nullable=False),
        sa.Column("charge", sa.BigInteger(), nullable=False),
        sa.Column("buffer_funding", sa.BigInteger(), nullable=False),
        sa.Column("buffer_balance", sa.BigInteger(), nullable=False),
        sa.Column("warnings", postgresql.JSONB(), nullable=False),
        sa.Column("corrections_at_dealing", sa.Integer(), nullable=False),
        sa.Column("corrections_applied", sa.Integer(), nullable=False),
        sa.Column("cashflow_by", sa.Text(), nullable=False),
        sa.Column("valuation_by", sa.Text(), nullable=False),
        sa.Column("dealt_by", sa.Text(), nullable=False),
        sa.Column("declared_by", sa.Text(), nullable=False),
        sa.Column(
            "declared_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("content_hash", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["scheme_id"],
            ["schemes.id"],
        ),
        sa.PrimaryKeyConstraint("scheme_id", "month"),
    )
    op.create_table(
        "month_drafts",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("contributions", sa.BigInteger(), nullable=True),
        sa.Column("benefits", sa.BigInteger(), nullable=True),
        sa.Column("cashflow_by", sa.Text(), nullable=True),
        sa.Column("market_value", sa.BigInteger(), nullable=True),
        sa.Column("bond_yield", sa.Numeric(), nullable=True),
        sa.Column("buffer_value", sa.BigInteger(), nullable=True),
        sa.Column("confirm_outlier", sa.Boolean(), nullable=False),
        sa.Column("valuation_by", sa.Text(), nullable=True),
        sa.Column("dealt_by", sa.Text(), nullable=True),
        sa.Column("corrections_at_dealing", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["scheme_id"],
            ["schemes.id"],
        ),
        sa.PrimaryKeyConstraint("scheme_id", "month"),
    )
    op.create_table(
        "reviews",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("effective_month", sa.Date(), nullable=False),
        sa.Column("changes", postgresql.JSONB(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["scheme_id"],
            ["schemes.id"],
        ),
        sa.PrimaryKeyConstraint("scheme_id", "number"),
    )
