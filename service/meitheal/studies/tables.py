from sqlalchemy import BigInteger, Column, DateTime, Double, Identity, Index, Integer, Table, Text
from sqlalchemy.dialects.postgresql import JSON

from meitheal.db.columns import metadata, time_of_writing

studies = Table(
    "studies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("scheme", Text),  # that it started from, for keys that are confined
    Column("inputs", JSON, nullable=False),
    Column("request_hash", Text, nullable=False),
    Column("opening", JSON),
    Column("seed", BigInteger),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("result", JSON),
    Column("error", Text),
    Column("version", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
    Column("finished_at", DateTime(timezone=True)),
    Index("studies_by_key", "created_by", "status"),
)
