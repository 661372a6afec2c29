"""Names that requests and replies share with the kernel. The client reads them without numpy."""

from dataclasses import dataclass
from typing import Literal

# How a CDC plan turns contributions into pension.
Design = Literal["flat", "age_related", "dynamic", "calibrated"]
# How a survival pool shares what is forfeited.
Method = Literal["sum_at_risk", "fair"]
Sex = Literal["male", "female"]
# The journal's accounts.
Account = Literal[
    "fund_assets",
    "buffer_assets",
    "bank",
    "pension_accounts",
    "lif_accounts",
    "protection_fund",
    "suspense_account",
    "rounding_account",
    "refunds_payable",
    "returned_payments",
    "smoothing_reserve",
    "investment_return",
    "buffer_return",
    "external_support",
    "interest_credited",
    "management_charge",
]
# The two terms that make up the stressed weight. They are set and changed together.
STRESSED_WEIGHT = ("stressed_above_ratio", "stressed_market_weight")
# In months.
SHORTEST_SUSPENSION, LONGEST_SUSPENSION = 12, 24


@dataclass(frozen=True)
class Alert:
    code: str
    detail: str
