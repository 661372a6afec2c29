"""The ordinary month, for any set of members: contributions, events, then scheduled payments.

The open month and every month of a replay go through `work_out`, so they cannot disagree.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meitheal.kernel import lif
from meitheal.kernel.ledger import contributions
from meitheal.kernel.ledger.accounts import EPOCH, Accounts, Status
from meitheal.kernel.ledger.event_types import (
    Adjustment,
    Death,
    LedgerEvent,
    Merge,
    OptOut,
    Recovery,
    Rejoin,
    TransferIn,
    TransferOut,
    VoluntaryContribution,
    Withdrawal,
    WriteOff,
)
from meitheal.kernel.ledger.events import apply_events
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import OwnContribution, Past, Setting
from meitheal.kernel.ledger.month import pay
from meitheal.kernel.ledger.movements import OVERPAYMENTS, AccountMovement, paid_by_events
from meitheal.kernel.ledger.rules import MergeRefused, RuleBroken
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints

# A merged member's events of these types become the survivor's. Any other would change the
# survivor's status behind their back, so it must be reversed first.
_MERGEABLE = (VoluntaryContribution, TransferIn, TransferOut, Withdrawal)

Pasts = defaultdict[int, Past]
Refused = list[tuple[LedgerEvent, RuleBroken]]


@dataclass(frozen=True)
class MonthFacts:
    """What is known of one month."""

    lines: Lines
    events: Sequence[LedgerEvent]
    survivors: Mapping[int, int]  # by merged member
    # These may be booked in a later month. Pay dated after one does not count.
    deaths: Sequence[Death] = ()
    watched: Collection[int] = ()  # members whose later events will need this month's record


@dataclass(frozen=True)
class WorkedMonth:
    movements: list[AccountMovement]
    refused: Refused
    # By line. The money of both kinds goes back to its payers.
    is_barred: Flags  # the member could not contribute
    is_after_death: Flags
    overdrawn: Ints  # members whose negative lines take back more than there is


def work_out(
    accounts: Accounts, facts: MonthFacts, pasts: Pasts, setting: Setting, last_month: lif.Rates
) -> WorkedMonth:
    """The accounts have begun the month. They are left at the point where its money moves."""
    movements = _close_merged(accounts, facts.survivors, setting.month)
    events, refused = _as_survivors_events(facts.events, facts.survivors)
    lines = replace(facts.lines, member_id=survivors_of(facts.lines.member_id, facts.survivors))
    watched = {*facts.watched, *(each.member_id for each in events if isinstance(each, OptOut))}

    is_barred = ~may_be_paid(accounts, lines, events, setting)
    is_after_death = after_death(lines, facts.deaths)
    is_returned = is_barred | is_after_death | (lines.is_returned > 0)
    movements += _overpayments(lines.where(is_returned), setting)
    movements += _credit(accounts, lines.where(~is_returned), pasts, watched, setting)
    earned = np.minimum(accounts.earnings_in_year, accounts.earnings_last_year)
    overdrawn = accounts.member_id[(accounts.balance < 0) | (earned < 0)]
    for each in movements:
        pasts[each.member_id].note(each)

    made, broken = apply_events(accounts, events, pasts, setting)
    pay(accounts, setting.month, setting.rules, last_month)
    _record_payments(accounts, made, pasts, facts.watched, setting.month)
    return WorkedMonth(movements + made, refused + broken, is_barred, is_after_death, overdrawn)


def may_be_paid(
    accounts: Accounts, lines: Lines, events: Sequence[LedgerEvent], setting: Setting
) -> Flags:
    """Whether each line's member may contribute, by their status at the month's start."""
    at = positions(accounts, lines.member_id)
    allowed = contributions.may_contribute(accounts.status[at], setting.rules)
    if not allowed.all():
        rejoining = [each.member_id for each in events if isinstance(each, Rejoin)]
        allowed |= np.isin(lines.member_id, rejoining)
        allowed |= (lines.days_before > 0) & (lines.pay_month <= accounts.paid_until(at))
    return allowed


def after_death(lines: Lines, deaths: Sequence[Death]) -> Flags:
    died = {each.member_id: (each.date - EPOCH).days for each in reversed(deaths)}
    is_after = np.isin(lines.member_id, list(died))
    if is_after.any():
        theirs = lines.where(is_after)
        is_after[is_after] = theirs.pay_date > [died[who] for who in theirs.member_id.tolist()]
    return is_after


def survivors_of(member_ids: Ints, survivors: Mapping[int, int]) -> Ints:
    if not survivors or not (is_merged := np.isin(member_ids, list(survivors))).any():
        return member_ids
    member_ids = member_ids.copy()
    member_ids[is_merged] = [survivors[who] for who in member_ids[is_merged].tolist()]
    return member_ids


def positions(accounts: Accounts, member_ids: Ints) -> Ints:
    ids = accounts.member_id
    is_range = len(ids) and ids[-1] - ids[0] + 1 == len(ids)
    return member_ids - ids[0] if is_range else ids.searchsorted(member_ids)


def _close_merged(
    accounts: Accounts, survivors: Mapping[int, int], month: Month
) -> list[AccountMovement]:
    """A merged member's account closes as it opens. Only an opening balance can be in it."""
    movements = []
    for merged, survivor in survivors.items():
        old, new = accounts.member_id.searchsorted([merged, survivor]).tolist()
        if accounts.status[old] not in (Status.CLOSED, Status.MERGED):
            if balance := accounts.balance.item(old):
                movements.append(AccountMovement(merged, 0, "merge", -balance))
                movements.append(AccountMovement(survivor, 0, "merge", balance))
            accounts.events[[old, new]] += -balance, balance
            for values in (accounts.balance, accounts.earnings_in_year):
                values[old], values[new] = 0, values[new] + values[old]
            accounts.status[old], accounts.status_since[old] = Status.MERGED, month.index
    return movements


def _as_survivors_events(
    events: Sequence[LedgerEvent], survivors: Mapping[int, int]
) -> tuple[list[LedgerEvent], Refused]:
    kept, refused = list[LedgerEvent](), Refused()
    for event in events:
        if isinstance(event, Merge | Adjustment):
            continue  # these have become `survivors` and lines
        if event.member_id not in survivors or isinstance(event, Recovery | WriteOff):
            kept.append(event)
        elif isinstance(event, _MERGEABLE):
            kept.append(replace(event, member_id=survivors[event.member_id]))
        else:
            detail = "A merged member can have no event of this type. If it is true, it is the survivor's."
            refused.append((event, MergeRefused(detail, field="type")))
    return kept, refused


def _overpayments(lines: Lines, setting: Setting) -> list[AccountMovement]:
    """The money waits in suspense, from which the end of the month refunds it."""
    sent = contributions.amounts_sent(lines, setting.rules_of)
    return [
        AccountMovement(who, 0, kind, suspense_account=amount, batch_id=batch_id)
        for kind, payer in OVERPAYMENTS.items()
        for who, batch_id, amount in zip(
            lines.member_id.tolist(), lines.batch_id.tolist(), sent[payer].tolist(), strict=True
        )
        if amount
    ]


def _credit(
    accounts: Accounts, lines: Lines, pasts: Pasts, watched: Collection[int], setting: Setting
) -> list[AccountMovement]:
    at_watched = positions(accounts, np.array(list(watched), np.int64))
    for month, its_own in contributions.by_pay_month(lines):
        paid, rules = lines.where(its_own), setting.rules_of(month)
        is_this_year = month.year == setting.month.year
        so_far = accounts.earnings_in_year if is_this_year else accounts.earnings_last_year
        earlier, own_before = so_far[at_watched], accounts.employee[at_watched]
        at = positions(accounts, paid.member_id)
        contributions.contribute(accounts, at, paid.earnings, rules, month, paid.off_rate, so_far)

        earned = so_far[at_watched] - earlier
        counted = contributions.within_cap(earlier, earned, rules)
        own = (accounts.employee[at_watched] - own_before).tolist()
        theirs = paid.where(np.isin(paid.member_id, list(watched))) if watched else paid
        for place, who in enumerate(watched):
            is_capped = counted[place] != earned[place]
            earnings = counted[[place]] if is_capped else theirs.earnings[theirs.member_id == who]
            pasts[who].own_contributions.append(OwnContribution(month, own[place], earnings))
    # The payers take back money that was refunded to them already, so they owe it.
    owing = np.flatnonzero(accounts.refund < 0)
    movements = [
        AccountMovement(who, 0, "cap_refund", suspense_account=amount)
        for who, amount in zip(
            accounts.member_id[owing].tolist(), accounts.refund[owing].tolist(), strict=True
        )
    ]
    accounts.refund[owing] = 0
    return movements


def _record_payments(
    accounts: Accounts,
    movements: Sequence[AccountMovement],
    pasts: Pasts,
    watched: Collection[int],
    month: Month,
) -> None:
    by_member = defaultdict(list)
    for each in movements:
        by_member[each.member_id].append(each)
    for who in watched:
        at = accounts.member_id.searchsorted(who)
        scheduled = accounts.pension_paid.item(at) + accounts.from_account.item(at)
        pasts[who].paid_from_accounts[month] = scheduled + paid_by_events(by_member[who])
        pasts[who].paid_from_protection_fund[month] = accounts.from_protection_fund.item(at)
