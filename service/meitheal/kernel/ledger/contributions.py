"""Contributions: fixed shares of earnings, up to a cap for the calendar year."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from meitheal.kernel.ledger import movements
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.rules import MemberRules
from meitheal.kernel.money import scale, scale_half_up, share
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints

PAYERS = movements.PAYERS

RulesIn = Callable[[Month], MemberRules]


def at_rate(earnings: Ints, rate: Fraction, rules: MemberRules) -> Ints:
    rounded = scale_half_up if rules.contribution_rounding == "half_up" else scale
    return rounded(earnings, rate)


def shares(earnings: Ints, rules: MemberRules, month: Month) -> dict[str, Ints]:
    """What each payer owes on each line, rounded on its own."""
    rates: dict[str, Fraction] = vars(rules.rates_in(month))
    by_rate = {rate: at_rate(earnings, rate, rules) for rate in set(rates.values())}
    return {payer: by_rate[rates[payer]] for payer in PAYERS}


def by_pay_month(lines: Lines) -> Iterator[tuple[Month, Flags]]:
    """Each month in which some lines were paid, oldest first, and which they are."""
    months = lines.pay_month
    is_one = len(months) and months.min() == months.max()
    for index in (months[:1] if is_one else np.unique(months)).tolist():
        yield Month(index), months == index


def amounts_sent(lines: Lines, rules_in: RulesIn) -> dict[str, Ints]:
    """What each payer sends for each line, before the cap. The month of pay chooses the rates."""
    sent = {payer: off.copy() for payer, off in lines.off_rate.items()}
    for month, its_own in by_pay_month(lines):
        for payer, due in shares(lines.earnings[its_own], rules_in(month), month).items():
            sent[payer][its_own] += due
    return sent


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
    accounts: Accounts,
    positions: Ints,
    earnings: Ints,
    rules: MemberRules,
    month: Month,
    off_rate: Mapping[str, Ints] | None = None,
    earnings_so_far: Ints | None = None,
) -> None:
    """Credit the lines of one month's pay.

    The cap acts on each member's total, so their order cannot matter. `earnings_so_far` is for the
    year of that pay, which by default is the accounts' own. Taking back pay that was over the cap
    gives a negative refund.
    """

    def by_member(amounts: Ints) -> Ints:
        sums = np.zeros_like(accounts.member_id)
        np.add.at(sums, positions, amounts)
        return sums

    so_far = accounts.earnings_in_year if earnings_so_far is None else earnings_so_far
    earned = by_member(earnings)
    counted = within_cap(so_far, earned, rules)
    capped = np.flatnonzero(counted != earned)
    allowed, sign = shares(counted[capped], rules, month), np.sign(earned[capped])
    for payer, amounts in shares(earnings, rules, month).items():
        paid = by_member(amounts + off_rate[payer] if off_rate else amounts)
        excess = sign * np.maximum(sign * (paid[capped] - allowed[payer]), 0)
        paid[capped] -= excess
        accounts.refund[capped] += excess
        getattr(accounts, payer)[:] += paid
        accounts.balance += paid
    so_far += earned


def refunds_by_line(member_ids: Ints, paid: Ints, credited: Ints) -> Ints:
    """Each line's part of what its member paid beyond `credited`. Lines are in order of member."""
    excess = paid - credited
    _, starts, counts = np.unique(member_ids, return_index=True, return_counts=True)
    for start, lines in zip(starts[counts > 1], counts[counts > 1], strict=True):
        its = paid[start : start + lines]
        weights = np.maximum(its, 0)  # a negative line has nothing to get back
        excess[start : start + lines] = (
            share(int(its.sum() - credited[start]), weights) if weights.any() else 0
        )
    return excess
