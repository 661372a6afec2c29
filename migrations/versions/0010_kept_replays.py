"""A dealing's replays, kept for the declaration."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE kept_replays (
            scheme_id integer, month date, first_member integer,
            standings bytea NOT NULL, differences bytea NOT NULL,
            PRIMARY KEY (scheme_id, month, first_member)
        );
        ALTER TABLE kept_replays ALTER standings SET STORAGE EXTERNAL,
            ALTER differences SET STORAGE EXTERNAL;
    """)
