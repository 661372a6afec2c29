"""Money is whole cents a year, for each life."""

from sqlalchemy import Column, Integer, SmallInteger

from meitheal.db.columns import cents
from meitheal.db.partitions import partitioned

cdc_benefits = partitioned(
    "cdc_benefits",
    Column("age", SmallInteger, nullable=False),
    Column("lives", Integer, nullable=False),
    *cents("opening_pension", "increase", "salary", "contribution", "new_pension"),
    *cents("accrued_pension", "pension_due"),
)
