"""Applying members' events, in the order that they were posted."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from meitheal.kernel.ledger import owed, participation, retired_rules, retirement, rules
from meitheal.kernel.ledger.accounts import EPOCH, SAVING, Accounts, Status, age_in_years
from meitheal.kernel.ledger.event_types import (
    BirthDateCorrection,
    Death,
    EventType,
    LedgerEvent,
    TransferIn,
    TransferOut,
    VoluntaryContribution,
    Withdrawal,
)
from meitheal.kernel.ledger.member import Member, Past, Setting
from meitheal.kernel.ledger.movements import AccountMovement, paid_by_events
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
                _HANDLERS[event.type](member, event, setting.of_event(event))
            except rules.RuleBroken as refusal:
                refused.append((event, refusal))
        member.write_to(position, accounts)
        movements += member.movements
    return movements, refused


def possible_births(month: Month) -> tuple[date, date]:
    """The earliest and the latest date of birth of someone who is a member in this month."""
    return (month - 12 * OLDEST_AGE).first_day, month.first_day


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
    member.require(*SAVING)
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
    if setting.month > month_of_death and setting.terms.rules_version >= 2:
        own += paid_by_events(member.movements)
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

    goes_on = bool(event.beneficiary and member.lif_balance)
    lump_sum = 0 if goes_on else member.lif_balance
    member.move(event, "death", pension_account=-member.balance, lif_account=-lump_sum)
    member.pension, member.lif_years = 0, member.lif_years if goes_on else 0
    member.become(Status.DEAD, setting.month)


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
    "leave": participation.leave,
    "rejoin": participation.rejoin,
    "opt_out": participation.opt_out,
    "suspend": participation.suspend,
    "withdrawal": _withdraw,
    "death": _die,
    "adjustment": retired_rules.adjust,  # today an adjustment becomes a late line instead
    "recovery": owed.recover,
    "write_off": owed.write_off,
    "birth_date_correction": _correct_birth_date,
    "voluntary_contribution": _contribute_voluntarily,
    "transfer_in": _transfer_in,
    "transfer_out": _transfer_out,
}
