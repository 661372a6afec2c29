"""Contributions: fixed shares of earnings, up to a cap for the calendar year."""

from fractions import Fraction

import numpy as np

from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.rules import MemberRules
from meitheal.kernel.money import scale, share
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints

PAYERS = ("employee", "employer", "state")


def shares(earnings: Ints, rules: MemberRules, month: Month) -> dict[str, Ints]:
    """What each payer owes on each line, rounded on its own."""
    rates: dict[str, Fraction] = vars(rules.rates_in(month))
    by_rate = {rate: scale(earnings, rate) for rate in set(rates.values())}
    return {payer: by_rate[rates[payer]] for payer in PAYERS}


def within_cap(earlier: Ints, earnings: Ints, rules: MemberRules) -> Ints:
    """The part of `earnings` that counts, after `earlier` ones in the same year."""
    if rules.earnings_cap is None:
        return earnings
    cap = rules.earnings_cap
    return np.asarray(np.minimum(earlier + earnings, cap) - np.minimum(earlier, cap))


def may_contribute(status: Ints, rules: MemberRules) -> Flags:
    is_pensioner = (status == Status.RETIRED) & rules.contributions_after_retirement
    return np.asarray((status == Status.ACTIVE) | is_pensioner)


def contribute(
    accounts: Accounts, positions: Ints, earnings: Ints, rules: MemberRules, month: Month
) -> None:
    """Credit payroll lines. The cap acts on each member's total, so their order cannot matter."""

    def by_member(amounts: Ints) -> Ints:
        sums = np.zeros_like(accounts.member_id)
        np.add.at(sums, positions, amounts)
        return sums

    earned = by_member(earnings)
    counted = within_cap(accounts.earnings_in_year, earned, rules)
    capped = np.flatnonzero(counted < earned)
    allowed = shares(counted[capped], rules, month)
    for payer, amounts in shares(earnings, rules, month).items():
        paid = by_member(amounts)
        excess = np.maximum(paid[capped] - allowed[payer], 0)
        paid[capped] -= excess
        accounts.refund[capped] += excess
        setattr(accounts, payer, paid)
    accounts.earnings_in_year += earned
    accounts.balance += accounts.contributions


def refunds_by_line(member_ids: Ints, paid: Ints, credited: Ints) -> Ints:
    """Each line's part of what its member paid beyond `credited`. Lines are in order of member."""
    excess = paid - credited
    _, starts, counts = np.unique(member_ids, return_index=True, return_counts=True)
    for start, lines in zip(starts[counts > 1], counts[counts > 1], strict=True):
        its = paid[start : start + lines]
        excess[start : start + lines] = (
            share(int(its.sum() - credited[start]), its) if its.any() else 0
        )
    return excess
