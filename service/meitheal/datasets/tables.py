from sqlalchemy import Column, Double, Integer, LargeBinary, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB

from meitheal.db.columns import metadata, time_of_writing

datasets = Table(
    "datasets",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    # The first age, or the first month counted from January of year 0.
    Column("start", Integer, nullable=False),
    Column("numbers", ARRAY(Double), nullable=False),
    Column("reading", JSONB, nullable=False),
    Column("warnings", JSONB, nullable=False),
    Column("hash", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
)

scenario_sets = Table(
    "scenario_sets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("series", ARRAY(Text), nullable=False),
    Column("months", Integer, nullable=False),
    Column("paths", Integer, nullable=False),
    Column("numbers", LargeBinary, nullable=False),  # big-endian doubles, by series, month and path
    Column("reading", JSONB, nullable=False),
    Column("hash", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
)

economies = Table(
    "economies",
    metadata,
    Column("name", Text, primary_key=True),
    Column("years", JSON, nullable=False),  # an object for each, sorted by country and year
    Column("reading", JSONB, nullable=False),
    Column("hash", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    time_of_writing("created_at"),
)
