"""Retiring, changing a pension, and entering or leaving the Lifetime Income Fund."""

from fractions import Fraction

import numpy as np

from meitheal.kernel.ledger import rules
from meitheal.kernel.ledger.accounts import SAVING, Status
from meitheal.kernel.ledger.event_types import (
    DrawdownChange,
    LifEntry,
    LifExit,
    Retirement,
)
from meitheal.kernel.ledger.member import Member, Setting
from meitheal.kernel.money import money_text, percent_text, scale
from meitheal.kernel.months import NEVER, Month
from meitheal.kernel.numbers import Ints


def monthly_pension(balance: Ints, drawdown_rate: Fraction) -> Ints:
    return scale(balance, drawdown_rate / 12)


def retire(member: Member, event: Retirement, setting: Setting) -> None:
    member.require(*SAVING)
    if member.age < (youngest := setting.rules.minimum_retirement_age):
        raise rules.TooYoungToRetire(f"The member is under {youngest}.", field="type")
    rate = _drawdown_rate(member, event, setting)
    member.move(event, "gratuity", pension_account=-_gratuity(member, event, setting))
    member.pension = _pension(member, rate)
    member.become(Status.RETIRED, setting.month)


def change_drawdown(member: Member, event: DrawdownChange, setting: Setting) -> None:
    member.require(Status.RETIRED)
    limits, month = setting.rules, setting.month
    pension = _pension(member, _drawdown_rate(member, event, setting))
    if event.circumstances and event.circumstances not in limits.changes_of_circumstances:
        listed = ", ".join(limits.changes_of_circumstances) or "none"
        raise rules.UnlistedCircumstances(f"The scheme lists: {listed}.", field="circumstances")
    has_just_entered_lif = member.lif_entered > max(member.pension_changed, month.index - 12)
    if not event.circumstances and not has_just_entered_lif:
        next_allowed = Month(member.pension_changed) + limits.pension_change_months
        if month < next_allowed:
            raise rules.PensionChangeTooSoon(
                f"The pension cannot change again until {next_allowed}.", field="month"
            )
        if abs(pension - member.pension) > member.pension * (
            limits.pension_change_limit + setting.slack
        ):
            raise rules.PensionChangeTooLarge(
                f"The pension would go from {money_text(member.pension)} to {money_text(pension)}, "
                f"and may change by {percent_text(limits.pension_change_limit)} at most.",
                field="drawdown_rate",
            )
    member.pension, member.pension_changed = pension, month.index


def enter_lif(member: Member, event: LifEntry, setting: Setting) -> None:
    member.require()
    if member.age < setting.terms.lif_entry_age:
        raise rules.TooYoungForLif(
            f"The member is {member.age} on {setting.month.first_day}, and the LIF opens at "
            f"{setting.terms.lif_entry_age}.",
            field="month",
        )
    member.require(Status.RETIRED)
    if member.lif_entered != NEVER:
        raise rules.LifAlreadyEntered(
            f"The member entered the LIF in {Month(member.lif_entered)}.", field="type"
        )
    if not (amount := member.available(event.amount, setting)):
        if setting.replayed_in:
            return
        raise rules.AmountTooLarge("The account is empty.", field="amount")
    member.move(event, "lif_entry", pension_account=-amount, lif_account=amount)
    member.lif_entered, member.lif_years = setting.month.index, setting.terms.lif_years


def leave_lif(member: Member, event: LifExit, setting: Setting) -> None:
    member.require(Status.RETIRED)
    if not member.lif_years or not member.lif_balance:
        raise rules.WrongStatus("The member has no balance in the LIF.", field="type")
    balance = member.lif_balance
    member.move(event, "lif_exit", pension_account=balance, lif_account=-balance)
    member.lif_years = 0


def _pension(member: Member, rate: Fraction) -> int:
    return int(monthly_pension(np.array([member.balance]), rate)[0])


def _drawdown_rate(
    member: Member, event: Retirement | DrawdownChange, setting: Setting
) -> Fraction:
    low = setting.rules.minimum_drawdown
    high = setting.rules.drawdown_ceiling(member.age >= rules.OLD_AGE)
    if not low <= event.drawdown_rate <= high:
        raise rules.DrawdownOutOfLimits(
            f"At this age the drawdown rate must be from {percent_text(low)} to "
            f"{percent_text(high)}.",
            field="drawdown_rate",
        )
    return event.drawdown_rate


def _gratuity(member: Member, event: Retirement, setting: Setting) -> int:
    limits, due = setting.rules, round(member.balance * setting.rules.gratuity_rate)
    if member.balance < limits.small_pot_limit:
        due = member.balance
    elif limits.gratuity_earnings_multiple is not None:
        if event.earnings is None or event.earnings < 0:
            raise rules.EarningsRequired("Give the member's yearly earnings.", field="earnings")
        due = min(due, round(event.earnings * limits.gratuity_earnings_multiple))
    if event.gratuity is None:
        return due
    room = due * setting.slack
    if event.gratuity > due + room or (limits.gratuity_compulsory and event.gratuity < due - room):
        bound = "must be" if limits.gratuity_compulsory else "may be up to"
        raise rules.GratuityCompulsory(f"The gratuity {bound} {money_text(due)}.", field="gratuity")
    return min(event.gratuity, due)
