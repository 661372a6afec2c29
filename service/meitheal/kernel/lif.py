"""The Lifetime Income Fund, month by month and to the cent (Fagan 2022, section 5).

Arrays have one entry per policy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from meitheal.kernel.money import multiply_divide, scale
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints, Number


def net_growth(declared_return: Number, annual_deduction: Number) -> Number:
    """What a month makes of a balance of 1, and so of each instalment."""
    return declared_return + (1 - annual_deduction / 12)


def instalments_left(entry_months: Ints, years: Ints, month: Month) -> Ints:
    """From the account, counting this month's. In the month of entry there is none to pay yet."""
    return entry_months + 12 * years + 1 - month.index


@dataclass(frozen=True)
class Rates:
    declared_return: Fraction
    annual_deduction: Fraction

    @property
    def net_growth(self) -> Fraction:
        return max(net_growth(self.declared_return, self.annual_deduction), Fraction())


# The month after the last declared: its instalment is known, but nothing is credited yet.
UNDECLARED = Rates(Fraction(), Fraction())


@dataclass(frozen=True)
class PolicyMonth:
    month: Month
    opening_balance: Ints
    from_account: Ints
    from_protection_fund: Ints
    interest: Ints
    deduction: Ints
    balance: Ints

    @property
    def payout(self) -> Ints:
        return self.from_account + self.from_protection_fund


def instalments(
    balance: Ints, previous_payout: Ints, remaining: Ints, last_month: Rates
) -> tuple[Ints, Ints]:
    """What the account pays, and what the Longevity Protection Fund pays, at a month's start.

    `remaining` counts the account's instalments, this one included; below 1 they are spent.
    """
    is_spent = remaining < 1
    from_account = multiply_divide(balance, 1, np.maximum(remaining, 1)) * ~is_spent
    return from_account, scale(previous_payout * is_spent, last_month.net_growth)


def credit(balance: Ints, rates: Rates) -> tuple[Ints, Ints]:
    """Interest on what remains after the instalment, and the deduction from it."""
    interest = scale(balance, rates.declared_return)
    deduction = scale(balance, rates.annual_deduction / 12)
    return interest, np.minimum(deduction, balance + interest)


def run_policies(
    amounts: Ints, entry_months: Ints, years: Ints, first_month: Month, rates: Sequence[Rates]
) -> Iterator[PolicyMonth]:
    """Step policies through the months of `rates`, which begin at `first_month`.

    Policies come in order of entry (as month indexes). Each month covers those entered so far.
    For one that entered before `first_month`, the amount is its balance then or, if its account is
    spent, the instalment then due.
    """
    is_spent = instalments_left(entry_months, years, first_month) < 1
    balance, payout = amounts * ~is_spent, amounts * is_spent
    last_month = UNDECLARED
    for offset, this_month in enumerate(rates):
        month = first_month + offset
        paying, entered = np.searchsorted(entry_months, [month.index, month.index + 1])
        opening = balance[:entered].copy()
        from_account, from_fund = np.zeros_like(opening), np.zeros_like(opening)
        remaining = instalments_left(entry_months[:paying], years[:paying], month)
        from_account[:paying], from_fund[:paying] = instalments(
            opening[:paying], payout[:paying], remaining, last_month
        )
        invested = opening - from_account
        interest, deduction = credit(invested, this_month)
        closing = invested + interest - deduction
        yield PolicyMonth(month, opening, from_account, from_fund, interest, deduction, closing)
        balance[:entered], payout[:entered] = closing, from_account + from_fund
        last_month = this_month
