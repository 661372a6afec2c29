"""The member ledger."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "ledger_months",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("accounts", sa.BigInteger(), nullable=False),
        sa.Column("opening_balances", sa.BigInteger(), nullable=False),
        sa.Column("contributions", sa.BigInteger(), nullable=False),
        sa.Column("benefits", sa.BigInteger(), nullable=False),
        sa.Column("refunds", sa.BigInteger(), nullable=False),
        sa.Column("interest", sa.BigInteger(), nullable=False),
        sa.Column("deductions", sa.BigInteger(), nullable=False),
        sa.Column("protection_fund_flow", sa.BigInteger(), nullable=False),
        sa.Column("suspense_flow", sa.BigInteger(), nullable=False),
        sa.Column("pension_accounts", sa.BigInteger(), nullable=False),
        sa.Column("lif_accounts", sa.BigInteger(), nullable=False),
        sa.Column("protection_fund", sa.BigInteger(), nullable=False),
        sa.Column("suspense_account", sa.BigInteger(), nullable=False),
        sa.Column("rounding_account", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("scheme_id", "month"),
    )
    op.create_table(
        "lif_accounts",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("lif_years", sa.SmallInteger(), nullable=False),
        sa.Column("lif_events", sa.BigInteger(), nullable=False),
        sa.Column("from_account", sa.BigInteger(), nullable=False),
        sa.Column("from_protection_fund", sa.BigInteger(), nullable=False),
        sa.Column("lif_interest", sa.BigInteger(), nullable=False),
        sa.Column("lif_deduction", sa.BigInteger(), nullable=False),
        sa.Column("lif_balance", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "member_events",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=True),
        sa.Column("drawdown_rate", sa.Numeric(), nullable=True),
        sa.Column("gratuity", sa.BigInteger(), nullable=True),
        sa.Column("earnings", sa.BigInteger(), nullable=True),
        sa.Column("for_month", sa.Date(), nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("circumstances", sa.Text(), nullable=True),
        sa.Column("beneficiary", sa.Text(), nullable=True),
        sa.Column("set_off", sa.Boolean(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("id", "scheme_id"),
    )
    op.create_index("events_by_member", "member_events", ["member_id", "scheme_id"], unique=False)
    op.create_index(
        "events_by_month", "member_events", ["scheme_id", "month", "member_id"], unique=False
    )
    op.create_table(
        "members",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("reference", sa.Text(collation="C"), nullable=False),
        sa.Column("date_of_birth", sa.Date(), nullable=False),
        sa.Column("opening_balance", sa.BigInteger(), nullable=True),
        sa.Column("pension", sa.BigInteger(), nullable=True),
        sa.Column("retirement_month", sa.Date(), nullable=True),
        sa.Column("left_month", sa.Date(), nullable=True),
        sa.Column("lif_entry_month", sa.Date(), nullable=True),
        sa.Column("lif_balance", sa.BigInteger(), nullable=True),
        sa.Column("lif_payout", sa.BigInteger(), nullable=True),
        sa.Column("earnings_this_year", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("scheme_id", "id"),
        sa.UniqueConstraint("reference", "scheme_id", name="members_by_reference"),
    )
    op.create_index("members_by_month", "members", ["month", "scheme_id", "id"], unique=False)
    op.create_table(
        "movements",
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("pension_account", sa.BigInteger(), nullable=False),
        sa.Column("lif_account", sa.BigInteger(), nullable=False),
        sa.Column("protection_fund", sa.BigInteger(), nullable=False),
        sa.Column("suspense_account", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("scheme_id", "month", "member_id", "position"),
    )
    op.create_index("movements_by_member", "movements", ["member_id", "scheme_id"], unique=False)
    op.create_table(
        "payroll_batches",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("employer_reference", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("lines", sa.Integer(), nullable=False),
        sa.Column("earnings", sa.BigInteger(), nullable=False),
        sa.Column("employee", sa.BigInteger(), nullable=False),
        sa.Column("employer", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.BigInteger(), nullable=False),
        sa.Column("content_hash", sa.Text(), nullable=False),
        sa.Column("posted_by", sa.Text(), nullable=False),
        sa.Column(
            "posted_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint(
            "scheme_id", "month", "employer_reference", "name", name="batches_by_name"
        ),
    )
    op.create_index(
        "batches_by_content",
        "payroll_batches",
        ["content_hash", "scheme_id", "month"],
        unique=False,
    )
    op.create_index(
        "batches_in_order", "payroll_batches", ["scheme_id", "month", "id"], unique=False
    )
    op.create_table(
        "payroll_blocks",
        sa.Column("batch_id", sa.BigInteger(), nullable=False),
        sa.Column("block", sa.Integer(), nullable=False),
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("records", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("batch_id", "block"),
    )
    op.create_index(
        "blocks_by_member", "payroll_blocks", ["scheme_id", "month", "block"], unique=False
    )
    op.create_table(
        "pension_accounts",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("status", sa.SmallInteger(), nullable=False),
        sa.Column("employee", sa.BigInteger(), nullable=False),
        sa.Column("employer", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.BigInteger(), nullable=False),
        sa.Column("refund", sa.BigInteger(), nullable=False),
        sa.Column("events", sa.BigInteger(), nullable=False),
        sa.Column("pension_paid", sa.BigInteger(), nullable=False),
        sa.Column("interest", sa.BigInteger(), nullable=False),
        sa.Column("balance", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "standing_blocks",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("block", sa.Integer(), nullable=False),
        sa.Column("records", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("scheme_id", "month", "block"),
    )
    op.create_table(
        "wind_up_payments",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("promise", sa.BigInteger(), nullable=False),
        sa.Column("entitlement", sa.BigInteger(), nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "wind_ups",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("basis", postgresql.JSONB(), nullable=False),
        sa.Column("members", sa.BigInteger(), nullable=False),
        sa.Column("assets", sa.BigInteger(), nullable=False),
        sa.Column("protection_fund", sa.BigInteger(), nullable=False),
        sa.Column("entitlements", sa.BigInteger(), nullable=False),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("scheme_id", "month"),
    )
    op.add_column("declared_months", sa.Column("members_hash", sa.Text(), nullable=True))
    op.add_column(
        "month_drafts",
        sa.Column("ledger_warnings", postgresql.JSONB(), server_default="[]", nullable=False),
    )
    op.add_column(
        "schemes", sa.Column("event_count", sa.BigInteger(), server_default="0", nullable=False)
    )
    op.add_column(
        "schemes", sa.Column("is_wound_up", sa.Boolean(), server_default="false", nullable=False)
    )
    for table in ["movements", "standing_blocks", "ledger_months", "wind_ups"]:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    # Rows reach these only by a partition being attached.
    for table in ["pension_accounts", "lif_accounts", "wind_up_payments"]:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    op.execute("""
        CREATE FUNCTION refuse_if_declared() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF EXISTS (
                SELECT FROM declared_months WHERE scheme_id = OLD.scheme_id AND month = OLD.month
            ) THEN
                RAISE EXCEPTION '% is append-only once its month is declared', TG_TABLE_NAME
                    USING ERRCODE = 'restrict_violation';
            END IF;
            RETURN coalesce(NEW, OLD);
        END $$
    """)
    for table in ["members", "payroll_batches", "payroll_blocks", "member_events"]:
        op.execute(
            f"CREATE TRIGGER final_once_declared BEFORE UPDATE OR DELETE ON {table} "
            "FOR EACH ROW EXECUTE FUNCTION refuse_if_declared()"
        )
        op.execute(
            f"CREATE TRIGGER append_only BEFORE TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    # A block fits a page, and compressing it would cost more than reading it.
    for table in ["payroll_blocks", "standing_blocks"]:
        op.execute(f"ALTER TABLE {table} ALTER records SET STORAGE PLAIN")
    op.execute("""
        CREATE VIEW payroll_lines AS
        SELECT scheme_id, month, batch_id,
            ('x' || encode(substr(records, at, 4), 'hex'))::bit(32)::integer AS member_id,
            ('x' || encode(substr(records, at + 4, 8), 'hex'))::bit(64)::bigint AS earnings
        FROM payroll_blocks, generate_series(1, length(records), 12) AS at
    """)
