"""Triggers keep a book's identity and its links from changing (see migrations/)."""

from sqlalchemy import Column, ForeignKey, Identity, Index, Integer, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from meitheal.db.columns import MonthColumn, metadata, time_of_writing


def book_key(name: str = "scheme_id") -> Column[int]:
    """The tables of release 0.1 call it `scheme_id`, whatever the kind of book."""
    return Column(name, Integer, ForeignKey("books.id"), primary_key=True)


books = Table(
    "books",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("terms", JSONB, nullable=False),
    Column("hash", Text, nullable=False),  # of the name and terms: the chain starts from it
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
    # So that verification notices a missing last link.
    Column("link_count", Integer, nullable=False, server_default="0"),
)

links = Table(
    "links",
    metadata,
    book_key("book_id"),
    Column("number", Integer, primary_key=True),  # from 1
    Column("type", Text, nullable=False),
    Column("month", MonthColumn, nullable=False),
    Column("format", Integer, nullable=False),
    Column("rules_version", Integer, nullable=False),
    Column("previous", Text, nullable=False),
    Column("hash", Text, nullable=False),
    Column("payload", Text),  # null in format 1
    Column("sealed_by", Text, nullable=False),
    time_of_writing("sealed_at"),
)

# The keys behind the inputs of links still to come. A link takes its own into its payload; those
# of links in format 1 stay here. Nothing is unique, so that no writer waits for another.
contributors = Table(
    "contributors",
    metadata,
    Column("book_id", Integer, nullable=False),
    Column("link", Integer, nullable=False),
    Column("key", Text, nullable=False),
    Index("contributors_by_link", "book_id", "link", "key"),
)
