"""One member at a time, for events: the few cases that are clearer without arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from meitheal.kernel.ledger import event_types, released_event
from meitheal.kernel.ledger.accounts import STANDING, STOPPED, Accounts, Status
from meitheal.kernel.ledger.event_types import LedgerEvent
from meitheal.kernel.ledger.movements import AccountMovement, Payee
from meitheal.kernel.ledger.rules import (
    AmountTooLarge,
    MemberDead,
    MemberRules,
    WrongStatus,
)
from meitheal.kernel.money import money_text
from meitheal.kernel.months import NEVER, Month
from meitheal.kernel.numbers import Ints
from meitheal.kernel.terms import Terms


@dataclass(frozen=True)
class OwnContribution:
    """What an employee paid for one month's pay, and the earnings that each line counted."""

    pay_month: Month
    amount: int
    earnings: Ints


@dataclass
class Past:
    """What a member's events need to know of earlier months."""

    paid_from_accounts: dict[Month, int] = field(default_factory=dict)
    paid_from_protection_fund: dict[Month, int] = field(default_factory=dict)
    # These three are for the adjustments of rules version 1.
    earnings_by_month: dict[Month, int] = field(default_factory=dict)
    earnings_by_year: dict[int, int] = field(default_factory=dict)
    months_away: set[Month] = field(default_factory=set)  # in which they could not contribute
    unrecovered: int = 0  # owed for payments to the member
    owed_by_others: dict[Payee, int] = field(default_factory=dict)
    own_contributions: list[OwnContribution] = field(default_factory=list)
    # By event: what a recovery or a write-off booked, which a replay repeats.
    settlements: dict[int, list[AccountMovement]] = field(default_factory=dict)

    @property
    def debts(self) -> dict[Payee, int]:
        everyone: dict[Payee, int] = {"member": self.unrecovered, **self.owed_by_others}
        return {payee: owed for payee, owed in sorted(everyone.items()) if owed > 0}

    def note(self, movement: AccountMovement) -> None:
        if (party := movement.party) == "member":
            self.unrecovered += movement.owed
        else:
            self.owed_by_others[party] = self.owed_by_others.get(party, 0) + movement.owed


@dataclass(frozen=True)
class Setting:
    month: Month
    rules: MemberRules
    terms: Terms
    returns: Mapping[Month, Fraction]  # those that the month's adjustments have missed
    # While earlier months are undeclared a balance is an estimate, so limits get this much room.
    slack: Fraction = Fraction()
    rules_in: Callable[[Month], MemberRules] | None = None  # if they have ever changed
    # In a replay, events booked before this month have their amounts limited to the balance.
    replayed_in: Month | None = None

    def rules_of(self, month: Month) -> MemberRules:
        return self.rules_in(month) if self.rules_in and month != self.month else self.rules

    def of_event(self, event: LedgerEvent) -> "Setting":
        """A backdated event that is new is checked in full, like any other that is new."""
        return replace(self, replayed_in=None) if event.month == self.replayed_in else self


@dataclass
class Member:
    """The fields from `status` on are those of Accounts."""

    id: int
    past: Past
    movements: list[AccountMovement]
    age: int  # on the first of the month
    status: int
    status_since: int
    date_of_birth: int
    pension: int
    pension_changed: int
    lif_entered: int
    earnings_in_year: int
    balance: int
    lif_years: int
    lif_balance: int
    lif_last_payout: int
    earnings_last_year: int = 0
    suspended_until: int = 0
    last_pay_month: int = 0
    joined_in: int = 0

    @classmethod
    def at(cls, position: int, accounts: Accounts, past: Past, age: int) -> "Member":
        standing = (getattr(accounts, name).item(position) for name in STANDING)
        return cls(accounts.member_id.item(position), past, [], age, *standing)

    def write_to(self, position: int, accounts: Accounts) -> None:
        accounts.events[position] += self.balance - accounts.balance[position]
        accounts.lif_events[position] += self.lif_balance - accounts.lif_balance[position]
        for name in STANDING:
            getattr(accounts, name)[position] = getattr(self, name)

    def move(self, event: LedgerEvent, kind: str, **amounts: Any) -> None:
        movement = AccountMovement(self.id, event.id, kind, **amounts)
        if movement.size:
            self.movements.append(movement)
            self.past.note(movement)
            self.balance += movement.pension_account
            self.lif_balance += movement.lif_account

    def become(self, status: Status, month: Month) -> None:
        if status not in STOPPED or self.status == Status.ACTIVE:
            self.last_pay_month = 0
        elif not self.last_pay_month:
            self.last_pay_month = self.status_since if self.status in STOPPED else NEVER
        is_first_suspension = status == Status.SUSPENDED and not self.suspended_until
        self.joined_in = self.status_since if is_first_suspension else 0
        self.status, self.status_since = status, month.index

    def require(self, *statuses: Status) -> None:
        if self.status in (Status.DEAD, Status.CLOSED):
            raise MemberDead("The member's death is on record.", field="type")
        if statuses and self.status not in statuses:
            wanted = " or ".join(status.name.lower() for status in statuses)
            now = Status(self.status).name.lower()
            raise WrongStatus(
                f"The member's status is {now}, and this needs {wanted}.", field="type"
            )

    def available(self, amount: int | None, setting: Setting, name: str = "amount") -> int:
        """The amount, if the pension account can bear it; with none given, the whole account."""
        is_checked = amount is not None and not setting.replayed_in
        if amount and is_checked and amount > self.balance * (1 + setting.slack):
            raise AmountTooLarge(
                f"{money_text(amount)} is more than the account's {money_text(self.balance)}.",
                field=name,
            )
        return self.balance if amount is None else min(amount, self.balance)


# The names of release 0.1.
Movement = AccountMovement
Event, EventType = released_event.Event, event_types.EventType
