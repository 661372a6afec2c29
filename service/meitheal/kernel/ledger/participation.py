"""Stopping and restarting contributions: leaving, opting out, suspending and rejoining.

Opting out and suspension follow Ireland's Automatic Enrolment Retirement Savings System Act 2024,
sections 54, 55, 62 and 63, in whole months.
"""

from fractions import Fraction

from meitheal.kernel.ledger import rules
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.ledger.contributions import at_rate
from meitheal.kernel.ledger.event_types import OPT_OUT_WINDOW, Leave, OptOut, Rejoin, Suspend
from meitheal.kernel.ledger.member import Member, Setting
from meitheal.kernel.money import total
from meitheal.kernel.months import Month
from meitheal.kernel.vocabulary import LONGEST_SUSPENSION as LONGEST_SUSPENSION
from meitheal.kernel.vocabulary import SHORTEST_SUSPENSION as SHORTEST_SUSPENSION

_MONTHS_BEFORE_SUSPENSION = 6


def leave(member: Member, event: Leave, setting: Setting) -> None:
    member.require(Status.ACTIVE, Status.SUSPENDED)
    member.become(Status.LEFT, setting.month)


def rejoin(member: Member, event: Rejoin, setting: Setting) -> None:
    member.require(Status.LEFT, Status.OPTED_OUT)
    limits = setting.rules
    years = limits.rejoining_bar_years if member.status == Status.LEFT else limits.opt_out_bar_years
    if setting.month < (first_allowed := Month(member.status_since) + 12 * years):
        raise rules.RejoiningBarred(f"The member may rejoin from {first_allowed}.", field="month")
    member.become(Status.ACTIVE, setting.month)
    member.suspended_until = 0


def suspend(member: Member, event: Suspend, setting: Setting) -> None:
    if not setting.rules.suspension:
        raise rules.SuspensionRefused("The scheme allows no suspension.", field="type")
    member.require(Status.ACTIVE)
    if setting.month < (first_allowed := Month(member.status_since) + _MONTHS_BEFORE_SUSPENSION):
        raise rules.SuspensionRefused(
            f"The member may suspend contributions from {first_allowed}: six months after joining, "
            "or after the last suspension.",
            field="month",
        )
    member.become(Status.SUSPENDED, setting.month)
    member.suspended_until = setting.month.index + (event.months or LONGEST_SUSPENSION)


def opt_out(member: Member, event: OptOut, setting: Setting) -> None:
    if not setting.rules.opting_out:
        raise rules.OptOutRefused("The scheme allows no opting out.", field="type")
    member.require(Status.ACTIVE, Status.SUSPENDED)
    first, rate_kept = _opt_out_window(member, setting)
    refund = sum(
        paid.amount - total(at_rate(paid.earnings, rate_kept, setting.rules_of(paid.pay_month)))
        for paid in member.past.own_contributions
        if paid.pay_month >= first
    )
    member.move(event, "opt_out_refund", pension_account=-min(max(refund, 0), member.balance))
    member.past.own_contributions.clear()  # so that a rejoiner cannot have them back again
    member.become(Status.OPTED_OUT, setting.month)


def _opt_out_window(member: Member, setting: Setting) -> tuple[Month, Fraction]:
    """The first month whose contributions go back, and the part of their rate that stays."""

    def employee_rate(month: Month) -> Fraction:
        return setting.rules_of(month).rates_in(month).employee

    firsts = [setting.month - months for months in sorted(OPT_OUT_WINDOW, reverse=True)]
    # The end of a suspension also makes a member active, but is no new enrolment.
    if (
        joined := Month(member.joined_in if member.suspended_until else member.status_since)
    ) in firsts:
        return joined, Fraction()
    for first in firsts:
        if employee_rate(first) > employee_rate(first - 1):
            return first, employee_rate(first - 1)
    raise rules.OptOutRefused(
        "A member may opt out only in the seventh and eighth months, counting as the first that of "
        "enrolment, of rejoining, or of a rise in rates. If they applied in time, give that month "
        "as for_month.",
        field="month",
    )
