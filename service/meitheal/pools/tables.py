"""Money is whole cents. A share or a probability is in units of 1e-10."""

from sqlalchemy import Column, Date, SmallInteger

from meitheal.db.columns import cents
from meitheal.db.partitions import partitioned

pool_stakes = partitioned(
    "pool_stakes",
    Column("date_of_birth", Date, nullable=False),
    Column("sex", SmallInteger, nullable=False),
    *cents("chosen_allocation", "allocation", "q"),  # -1 if the member has made no choice
    *cents("balance", "stake", "sum_at_risk", "expected_credit"),
)

pool_settlements = partitioned(
    "pool_settlements",
    Column("died", SmallInteger, nullable=False),
    *cents("account_earnings", "pool_earnings", "inflow", "drawdown", "expenses"),
    *cents("forfeited", "mortality_credit", "to_estate", "closing_balance"),
)
