"""What working out a month finds wrong with its inputs."""

from dataclasses import dataclass, field

import numpy as np

from meitheal.kernel.ledger import step
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.event_types import LedgerEvent
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags


@dataclass(frozen=True)
class UnwantedLine:
    """A line of this month's for a member who could not contribute then."""

    member_id: int
    batch_id: int
    pay_date: int
    status: int
    blocks_dealing: bool  # otherwise its money is refunded


@dataclass
class Objections:
    refused: step.Refused = field(default_factory=list)
    unwanted: list[UnwantedLine] = field(default_factory=list)
    # By member: the first month in which negative lines take back more than there is.
    overdrawn: dict[int, Month] = field(default_factory=dict)

    def note(
        self,
        month: Month,
        facts: step.MonthFacts,
        worked: step.WorkedMonth,
        accounts: Accounts,
        is_new: Flags,
        blocks_dealing: bool,
    ) -> None:
        self.refused += worked.refused
        for who in worked.overdrawn.tolist():
            self.overdrawn.setdefault(who, month)
        if (is_unwanted := is_new & (worked.is_barred | worked.is_after_death)).any():
            lines, is_after_death = (
                facts.lines.where(is_unwanted),
                worked.is_after_death[is_unwanted],
            )
            at = step.positions(accounts, step.survivors_of(lines.member_id, facts.survivors))
            status = np.where(is_after_death, Status.DEAD, accounts.status[at])
            columns = (
                lines.member_id,
                lines.batch_id,
                lines.pay_date,
                status,
                ~is_after_death & blocks_dealing,
            )
            self.unwanted += map(UnwantedLine, *(each.tolist() for each in columns))

    def __add__(self, other: "Objections") -> "Objections":
        return Objections(
            self.refused + other.refused,
            self.unwanted + other.unwanted,
            self.overdrawn | other.overdrawn,
        )


def overdrawn_detail(month: Month) -> str:
    return (
        f"In {month}, negative payroll lines would take back more than the member has earned that "
        "year, or more than their account holds."
    )


def later_event_detail(event: LedgerEvent, refusal: RuleBroken) -> str:
    return (
        f"The event {event.id}, a {event.type} in {event.true_month}, would then break a rule. "
        f"{refusal.detail} Reverse that event first; you can post it again with for_month."
    )
