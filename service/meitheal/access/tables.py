from sqlalchemy import BigInteger, Boolean, Column, DateTime, Identity, Index, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from meitheal.db.columns import metadata, time_of_writing

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("secret_hash", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("schemes", ARRAY(Text)),
    time_of_writing("created_at"),
    Column("revoked_at", DateTime(timezone=True)),
    Column("employer_reference", Text),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    time_of_writing("at"),
    Column("key", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("scheme", Text),
    Column("detail", JSONB, nullable=False),
    Index("audit_events_by_scheme", "scheme", "id"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("key", Text, primary_key=True),
    Column("idempotency_key", Text, primary_key=True),  # its SHA-256, because it may name a member
    Column("request_hash", Text, nullable=False),
    Column("reply", Text),
    Column("created", Boolean),
    time_of_writing("at"),
    # Whom the request's path named, or empty. Both are null if an earlier release took it.
    Column("book", Text),
    Column("member", Text),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("secret_hash", Text, nullable=False),  # so that replacing a key's secret signs it out
    time_of_writing("at"),
)
