"""Survival pools and CDC plans."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "cdc_benefits",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("age", sa.SmallInteger(), nullable=False),
        sa.Column("lives", sa.Integer(), nullable=False),
        sa.Column("opening_pension", sa.BigInteger(), nullable=False),
        sa.Column("increase", sa.BigInteger(), nullable=False),
        sa.Column("salary", sa.BigInteger(), nullable=False),
        sa.Column("contribution", sa.BigInteger(), nullable=False),
        sa.Column("new_pension", sa.BigInteger(), nullable=False),
        sa.Column("accrued_pension", sa.BigInteger(), nullable=False),
        sa.Column("pension_due", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "pool_settlements",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("died", sa.SmallInteger(), nullable=False),
        sa.Column("account_earnings", sa.BigInteger(), nullable=False),
        sa.Column("pool_earnings", sa.BigInteger(), nullable=False),
        sa.Column("inflow", sa.BigInteger(), nullable=False),
        sa.Column("drawdown", sa.BigInteger(), nullable=False),
        sa.Column("expenses", sa.BigInteger(), nullable=False),
        sa.Column("forfeited", sa.BigInteger(), nullable=False),
        sa.Column("mortality_credit", sa.BigInteger(), nullable=False),
        sa.Column("to_estate", sa.BigInteger(), nullable=False),
        sa.Column("closing_balance", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "pool_stakes",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("member_id", sa.Integer(), nullable=False),
        sa.Column("date_of_birth", sa.Date(), nullable=False),
        sa.Column("sex", sa.SmallInteger(), nullable=False),
        sa.Column("chosen_allocation", sa.BigInteger(), nullable=False),
        sa.Column("allocation", sa.BigInteger(), nullable=False),
        sa.Column("q", sa.BigInteger(), nullable=False),
        sa.Column("balance", sa.BigInteger(), nullable=False),
        sa.Column("stake", sa.BigInteger(), nullable=False),
        sa.Column("sum_at_risk", sa.BigInteger(), nullable=False),
        sa.Column("expected_credit", sa.BigInteger(), nullable=False),
        postgresql_partition_by="RANGE (scheme_id, month)",
    )
    op.create_table(
        "step_inputs",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(collation="C"), nullable=False),
        sa.Column("content", postgresql.JSONB(), nullable=False),
        sa.Column("records", sa.LargeBinary(), nullable=False),
        sa.Column("posted_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["scheme_id"],
            ["schemes.id"],
        ),
        sa.PrimaryKeyConstraint("scheme_id", "number", "name"),
    )
    op.create_table(
        "steps",
        sa.Column("scheme_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("figures", postgresql.JSONB(), nullable=False),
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
        sa.PrimaryKeyConstraint("scheme_id", "number"),
    )
    op.add_column("members", sa.Column("sex", sa.SmallInteger(), nullable=True))
    op.add_column("members", sa.Column("allocation", sa.BigInteger(), nullable=True))
    op.add_column("members", sa.Column("lives", sa.Integer(), nullable=True))
    op.add_column("schemes", sa.Column("kind", sa.Text(), server_default="scheme", nullable=False))
    for table in ["steps"]:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    for table in ["pool_stakes", "pool_settlements", "cdc_benefits"]:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    for table, change in [("step_inputs", "TRUNCATE"), ("schemes", "UPDATE OF kind")]:
        op.execute(
            f"CREATE TRIGGER stays BEFORE {change} ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    for table, key in [("step_inputs", "number"), ("members", "month")]:
        op.execute(f"""
            CREATE FUNCTION refuse_{table}_of_step() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
                IF EXISTS (SELECT FROM steps WHERE scheme_id = OLD.scheme_id AND {key} = OLD.{key}) THEN
                    RAISE EXCEPTION '{table} is append-only once its step is declared'
                        USING ERRCODE = 'restrict_violation';
                END IF;
                RETURN coalesce(NEW, OLD);
            END $$
        """)
        op.execute(
            f"CREATE TRIGGER final_with_its_step BEFORE UPDATE OR DELETE ON {table} "
            f"FOR EACH ROW EXECUTE FUNCTION refuse_{table}_of_step()"
        )
