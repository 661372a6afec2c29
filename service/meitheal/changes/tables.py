"""A trigger gives each change its `id` as its transaction commits (see migrations/)."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from meitheal.db.columns import MonthColumn, metadata, time_of_writing

changes = Table(
    "changes",
    metadata,
    Column("entry", BigInteger, Identity(), primary_key=True),  # in order of writing
    Column("id", BigInteger, unique=True),  # in order of commit, and null until then
    time_of_writing("at"),
    Column("type", Text, nullable=False),
    Column("books", ARRAY(Text), nullable=False),  # a confined key needs every one of them
    Column("month", MonthColumn),
    Column("hash", Text),
    Column("link", Integer),
    Column("job_id", Text),
    Column("ok", Boolean),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("url", Text, nullable=False),
    Column("types", ARRAY(Text)),
    Column("books", ARRAY(Text)),
    Column("paused", Boolean, nullable=False),
    Column("secret", Text, nullable=False),  # not a hash, because signing needs the secret itself
    Column("old_secret", Text),
    Column("old_secret_until", DateTime(timezone=True)),
    Column("busy_until", DateTime(timezone=True)),  # set while a worker waits for the receiver
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
)

# Written out, because a prepared statement could not match a parameter to the index below.
IS_OUTSTANDING = text("status <> 'delivered'")

# It has no foreign key, so that deleting a webhook can neither delay a write nor make it fail.
deliveries = Table(
    "deliveries",
    metadata,
    Column("webhook_id", Integer, primary_key=True),
    Column("entry", BigInteger, primary_key=True),  # of the change
    Column("status", Text, nullable=False, server_default="queued"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("next_attempt_at", DateTime(timezone=True)),
    Column("last_attempt_at", DateTime(timezone=True)),
    Column("response_status", Integer),
    Column("error", Text),
    Index(
        "deliveries_outstanding",
        "webhook_id",
        "next_attempt_at",
        postgresql_where=IS_OUTSTANDING,
    ),
)
