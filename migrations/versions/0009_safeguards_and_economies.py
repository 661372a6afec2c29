"""Safeguards and quarterly valuation in declared months, and datasets of economies."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    # Null in the months declared so far, whose links do not cover these columns.
    op.add_column("declared_months", sa.Column("shortfall_from_fund", sa.BigInteger()))
    for name in ("stressed_above_ratio", "stressed_market_weight", "ratio_cap"):
        op.add_column("declared_months", sa.Column(name, sa.Numeric()))
    op.add_column("declared_months", sa.Column("valuation_every_months", sa.Integer()))
    op.create_table(
        "economies",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("years", postgresql.JSON(), nullable=False),
        sa.Column("reading", postgresql.JSONB(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.PrimaryKeyConstraint("name"),
    )
    op.execute(
        "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON economies "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
    )
