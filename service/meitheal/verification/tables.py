from sqlalchemy import Boolean, Column, DateTime, Double, Index, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSON

from meitheal.books.tables import book_key
from meitheal.db.columns import metadata, time_of_writing

verifications = Table(
    "verifications",
    metadata,
    Column("id", Text, primary_key=True),
    Column("books", ARRAY(Text), nullable=False),
    Column("depth", Text, nullable=False),
    Column("since_last", Boolean, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("result", JSON),
    Column("error", Text),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
    Column("finished_at", DateTime(timezone=True)),
    Index("verifications_by_key", "created_by", "status"),
)

# How far each book has been found sound, which is where `since_last` starts.
checkpoints = Table(
    "checkpoints",
    metadata,
    book_key("book_id"),
    Column("depth", Text, primary_key=True),
    Column("number", Integer, nullable=False),
    Column("hash", Text, nullable=False),
)
