"""Applying members' events, in the order that they were posted."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from meitheal.kernel.cycle import with_interest
from meitheal.kernel.ledger import contributions, retirement, rules
from meitheal.kernel.ledger.accounts import EPOCH, Accounts, Status, age_in_years
from meitheal.kernel.ledger.event_types import (
    Adjustment,
    BirthDateCorrection,
    Death,
    EventType,
    Leave,
    LedgerEvent,
    Recovery,
    Rejoin,
    TransferIn,
    TransferOut,
    VoluntaryContribution,
    Withdrawal,
)
from meitheal.kernel.ledger.member import AccountMovement, Member, Past, Setting
from meitheal.kernel.money import money_text
from meitheal.kernel.months import Month

OLDEST_AGE = 125


def apply_events(
    accounts: Accounts, events: Sequence[LedgerEvent], pasts: Mapping[int, Past], setting: Setting
) -> tuple[list[AccountMovement], list[tuple[LedgerEvent, rules.RuleBroken]]]:
    """An event that breaks a rule has no effect, and is returned with its refusal."""
    movements, refused = [], []
    in_order = sorted(events, key=lambda event: (event.member_id, event.id))
    positions = accounts.member_id.searchsorted(sorted({event.member_id for event in events}))
    ages = age_in_years(accounts.date_of_birth[positions], setting.month)
    for position, age, (member_id, its_events) in zip(
        positions.tolist(),
        ages.tolist(),
        groupby(in_order, lambda event: event.member_id),
        strict=False,
    ):
        member = Member.at(position, accounts, pasts.get(member_id) or Past(), age)
        for event in its_events:
            try:
                _HANDLERS[event.type](member, event, setting)
            except rules.RuleBroken as refusal:
                refused.append((event, refusal))
        member.write_to(position, accounts)
        movements += member.movements
    return movements, refused


def possible_births(month: Month) -> tuple[date, date]:
    """The earliest and the latest date of birth of someone who is a member in this month."""
    return (month - 12 * OLDEST_AGE).first_day, month.first_day


def _leave(member: Member, event: Leave, setting: Setting) -> None:
    member.require(Status.ACTIVE)
    member.become(Status.LEFT, setting.month)


def _rejoin(member: Member, event: Rejoin, setting: Setting) -> None:
    member.require(Status.LEFT)
    first_allowed = Month(member.status_since) + 12 * setting.rules.rejoining_bar_years
    if setting.month < first_allowed:
        raise rules.RejoiningBarred(f"The member may rejoin from {first_allowed}.", field="month")
    member.become(Status.ACTIVE, setting.month)


def _withdraw(member: Member, event: Withdrawal, setting: Setting) -> None:
    member.require()
    if event.circumstances not in setting.rules.withdrawal_grounds:
        allowed = ", ".join(setting.rules.withdrawal_grounds) or "none"
        raise rules.WithdrawalRefused(
            f"The grounds for withdrawal in this scheme are: {allowed}.", field="circumstances"
        )
    member.move(event, "withdrawal", pension_account=-member.available(event.amount, setting))


def _contribute_voluntarily(member: Member, event: VoluntaryContribution, setting: Setting) -> None:
    if not setting.rules.voluntary_contributions:
        detail = "The scheme takes no voluntary contribution or lump sum."
        raise rules.VoluntaryContributionRefused(detail, field="type")
    member.require(Status.ACTIVE)
    member.move(event, event.type, pension_account=event.amount)


def _transfer_in(member: Member, event: TransferIn, setting: Setting) -> None:
    if not setting.rules.transfers_in:
        raise rules.TransferRefused("The scheme takes no transfer in.", field="type")
    member.require(Status.ACTIVE)
    member.move(event, event.type, pension_account=event.amount)


def _transfer_out(member: Member, event: TransferOut, setting: Setting) -> None:
    if not setting.rules.transfers_out:
        raise rules.TransferRefused("The scheme makes no transfer out.", field="type")
    member.require(Status.ACTIVE, Status.LEFT)
    member.move(event, event.type, pension_account=-member.available(event.amount, setting))


def _die(member: Member, event: Death, setting: Setting) -> None:
    member.require()
    month_of_death, born = Month.containing(event.date), EPOCH + timedelta(member.date_of_birth)
    if event.date < born or month_of_death > setting.month:
        raise rules.ImpossibleDate(
            f"A death recorded in {setting.month} must fall between the member's birth and the end "
            "of that month.",
            field="date",
        )
    past = member.past
    own, protection = (
        sum(amount for month, amount in paid.items() if month > month_of_death)
        for paid in (past.paid_from_accounts, past.paid_from_protection_fund)
    )
    overpaid = own + protection
    member.move(
        event,
        "paid_after_death",
        pension_account=own,
        protection_fund=protection,
        suspense_account=-overpaid,
    )
    kept = min(overpaid, member.balance) if event.set_off else 0
    member.move(event, "recovery", pension_account=-kept, suspense_account=kept)
    past.unrecovered += overpaid - kept

    goes_on = bool(event.beneficiary and member.lif_balance)
    lump_sum = 0 if goes_on else member.lif_balance
    member.move(event, "death", pension_account=-member.balance, lif_account=-lump_sum)
    member.pension, member.lif_years = 0, member.lif_years if goes_on else 0
    member.become(Status.DEAD, setting.month)


def _recover(member: Member, event: Recovery, setting: Setting) -> None:
    owed = member.past.unrecovered
    amount = event.amount or owed
    if not 0 < amount <= owed:
        detail = f"{money_text(owed)} paid after the member's death is yet to be recovered."
        raise rules.AmountTooLarge(detail, field="amount")
    member.move(event, "recovery", suspense_account=amount)
    member.past.unrecovered -= amount


def _adjust(member: Member, event: Adjustment, setting: Setting) -> None:
    member.require()
    month, change, past = event.for_month, event.earnings, member.past
    if change > 0 and month in past.months_away:
        raise rules.WrongStatus(f"The member was not contributing in {month}.", field="for_month")
    reported = past.earnings_by_month.get(month, 0)
    if reported + change < 0:
        detail = f"Earnings of only {money_text(reported)} were reported for {month}."
        raise rules.AmountTooLarge(detail, field="earnings")
    is_this_year = month.year == setting.month.year
    earlier = member.earnings_in_year if is_this_year else past.earnings_by_year.get(month.year, 0)
    counted = contributions.within_cap(np.array([earlier]), np.array([change]), setting.rules)
    shares = contributions.shares(counted, setting.rules, month)
    grown = amount = sum(share.item() for share in shares.values())
    for missed in sorted(setting.returns):
        if missed >= month:
            grown = with_interest(grown, setting.returns[missed])
    member.available(-grown, setting, "earnings")

    member.move(event, "adjustment", pension_account=amount)
    member.move(
        event, "missed_interest", pension_account=grown - amount, suspense_account=amount - grown
    )
    past.earnings_by_month[month] = reported + change
    past.earnings_by_year[month.year] = earlier + change
    member.earnings_in_year += change * is_this_year


def _correct_birth_date(member: Member, event: BirthDateCorrection, setting: Setting) -> None:
    member.require()
    earliest, latest = possible_births(setting.month)
    if not earliest <= event.date <= latest:
        raise rules.ImpossibleDate(f"The date must be from {earliest} to {latest}.", field="date")
    member.date_of_birth = (event.date - EPOCH).days
    member.age = int(age_in_years(np.array(member.date_of_birth), setting.month))


_HANDLERS: dict[EventType, Callable[[Member, Any, Setting], None]] = {
    "retirement": retirement.retire,
    "drawdown_change": retirement.change_drawdown,
    "lif_entry": retirement.enter_lif,
    "lif_exit": retirement.leave_lif,
    "leave": _leave,
    "rejoin": _rejoin,
    "withdrawal": _withdraw,
    "death": _die,
    "adjustment": _adjust,
    "recovery": _recover,
    "birth_date_correction": _correct_birth_date,
    "voluntary_contribution": _contribute_voluntarily,
    "transfer_in": _transfer_in,
    "transfer_out": _transfer_out,
}
