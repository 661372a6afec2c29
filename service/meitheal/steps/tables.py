from sqlalchemy import Column, Integer, LargeBinary, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from meitheal.books.tables import book_key
from meitheal.db.columns import MonthColumn, metadata, time_of_writing

steps = Table(
    "steps",
    metadata,
    book_key(),
    Column("number", Integer, primary_key=True),  # from 0
    Column("month", MonthColumn, nullable=False),
    Column("figures", JSONB, nullable=False),
    Column("declared_by", Text, nullable=False),
    time_of_writing("declared_at"),
    Column("content_hash", Text, nullable=False),
    Column("hash", Text, nullable=False),
)

step_inputs = Table(
    "step_inputs",
    metadata,
    book_key(),
    Column("number", Integer, primary_key=True),
    Column("name", Text(collation="C"), primary_key=True),
    Column("content", JSONB, nullable=False),  # for a list of members, the names of its columns
    Column("records", LargeBinary, nullable=False),  # big-endian bigints, column by column
    Column("posted_by", Text, nullable=False),
)
