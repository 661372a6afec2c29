"""What has materially changed since last year's statement, which section 105(3) asks to be stated."""

from collections.abc import Mapping

import numpy as np

from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.numbers import Flags, Ints
from meitheal.statements.outlook import Projected
from meitheal.statements.period import Period

_MATERIAL = 0.1  # of last year's best estimate

SENTENCES = {
    "first_statement": "This is your first statement.",
    "restated": "A mistake in an earlier month was put right. The figures include it.",
    "merged": "Your savings were moved between two accounts, because of a double enrolment.",
    "wound_up": "The scheme was wound up, and all that it held was paid out.",
    "status": "Your status in the scheme has changed.",
    "pension": "Your monthly pension has changed.",
    "lif": "You entered or left the Lifetime Income Fund.",
    "pensionable_date": "The date on which you reach pensionable age has changed.",
    "contribution_rates": "The rates of contribution have changed.",
    "management_charge": "The scheme's yearly charge has changed.",
    "projection": "The best estimate of your savings has moved by more than a tenth.",
}


def since_last_year(
    period: Period, before: Accounts, now: Accounts, expected: Projected, projected: Projected
) -> dict[str, Flags]:
    """For members who had a statement last year, whose projection was `expected`."""
    scheme, then, last = period.scheme, period.first - 1, period.last
    rates = [scheme.member_rules(month).rates_in(month) for month in (then, last)]
    charges = [scheme.terms(month).management_charge for month in (then, last)]
    old, new = expected.amounts["best_estimate"], projected.amounts["best_estimate"]
    is_saving = projected.applies & (not period.ends_in_wind_up)
    is_still_saving = expected.applies & is_saving
    return {
        "status": before.status != now.status,
        "pension": before.pension != now.pension,
        "lif": (before.lif_years > 0) != (now.lif_years > 0),
        "pensionable_date": is_still_saving
        & (expected.pensionable_date != projected.pensionable_date),
        "contribution_rates": is_saving & (rates[0] != rates[1]),
        "management_charge": np.full(len(old), charges[0] != charges[1]),
        "projection": is_still_saving & (np.abs(new - old) > _MATERIAL * old),
    }


def as_bits(changes: Mapping[str, Flags]) -> Ints:
    """A million members have only a few different sets of changes, each worded once."""
    bits = [flags.astype(np.int64) << list(SENTENCES).index(it) for it, flags in changes.items()]
    return np.asarray(np.sum(bits, axis=0))


def codes_of(bits: int) -> list[str]:
    return [code for place, code in enumerate(SENTENCES) if bits >> place & 1]
