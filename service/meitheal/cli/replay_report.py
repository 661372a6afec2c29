"""What `meitheal replay` prints."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby

from meitheal.cli.tables import percent, print_table
from meitheal.client import Client
from meitheal.schemes.schemas.months import SchemeMonth

_LIF_AMOUNT = 150_000
_HEADERS = (
    "Year",
    "Months",
    "Market\nreturn",
    "Declared\nreturn",
    "Ratio",
    "Net\ncashflow",
    "Buffer\ntransfers",
    "Buffer\nbalance",
    "LIF\npayouts",
    "of which\nfrom LPF",
)


def report(client: Client, scheme: str, months: Sequence[SchemeMonth]) -> bool:
    """Print the yearly table and a summary. Returns whether the history verified."""
    first, last = months[0].month, months[-1].month
    instalments = defaultdict(list)
    for instalment in client.lif_payouts(scheme, first, _LIF_AMOUNT):
        if instalment.month <= last:
            instalments[instalment.month.year].append(instalment)
    rows = []
    for year, group in groupby(months, key=lambda month: month.month.year):
        its = list(group)
        rows.append(
            (
                year,
                len(its),
                percent(_compound(month.market_return for month in its)),
                percent(_compound(month.declared_return for month in its)),
                percent(its[-1].ratio, 1),
                _total(month.net_cashflow for month in its),
                _total(month.buffer_transfer for month in its),
                its[-1].buffer_balance,
                _total(each.payout for each in instalments[year]),
                _total(each.from_protection_fund for each in instalments[year]),
            )
        )
    print_table(_HEADERS, rows)

    peak = max(months, key=lambda month: month.ratio or 0)
    lowest = min(months, key=lambda month: month.declared_return or 0)
    exits = sum((month.net_cashflow or 0) < 0 for month in months)
    verification = client.verify(scheme)
    print(
        f"\nDeclared {len(months)} months, {first} to {last}; {exits} were net exits.\n"
        f"Peak ratio of smoothed to market value: {percent(peak.ratio, 1)} in {peak.month}.\n"
        f"Lowest monthly return: {percent(lowest.declared_return)} in {lowest.month}.\n"
        f"External support: {_total(month.external_support for month in months):,}.\n"
        f"The cashflows are invented, as is the LIF policy: {_LIF_AMOUNT:,} from {first}.\n"
        f"Verification: {'ok' if verification.ok else f'DIFFERS at {verification.month}'}."
    )
    return verification.ok


def _compound(returns: Iterable[Decimal | None]) -> Decimal:
    return math.prod((1 + (rate or Decimal()) for rate in returns), start=Decimal(1)) - 1


def _total(amounts: Iterable[Decimal | None]) -> Decimal:
    return sum((amount or Decimal() for amount in amounts), Decimal("0.00"))
