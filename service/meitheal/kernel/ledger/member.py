"""One member at a time, for events: the few cases that are clearer without arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from meitheal.kernel.ledger import event_types, released_event
from meitheal.kernel.ledger.accounts import STANDING, Accounts, Status
from meitheal.kernel.ledger.event_types import LedgerEvent
from meitheal.kernel.ledger.rules import AmountTooLarge, MemberDead, MemberRules, WrongStatus
from meitheal.kernel.money import money_text
from meitheal.kernel.months import Month
from meitheal.kernel.terms import Terms


@dataclass(frozen=True)
class AccountMovement:
    """A balanced entry: what the four accounts gain is the cash that came in."""

    member_id: int
    event_id: int
    type: str
    pension_account: int = 0
    lif_account: int = 0
    protection_fund: int = 0
    suspense_account: int = 0

    @property
    def cash(self) -> int:
        return (
            self.pension_account + self.lif_account + self.protection_fund + self.suspense_account
        )

    @property
    def size(self) -> int:
        """The cash, or else what passes between accounts."""
        amounts = (
            self.pension_account,
            self.lif_account,
            self.protection_fund,
            self.suspense_account,
        )
        return abs(self.cash) or sum(amount for amount in amounts if amount > 0)


@dataclass
class Past:
    """What a member's events need to know of earlier months."""

    paid_from_accounts: dict[Month, int] = field(default_factory=dict)
    paid_from_protection_fund: dict[Month, int] = field(default_factory=dict)
    earnings_by_month: dict[Month, int] = field(default_factory=dict)
    earnings_by_year: dict[int, int] = field(default_factory=dict)
    months_away: set[Month] = field(default_factory=set)  # in which they could not contribute
    unrecovered: int = 0


@dataclass(frozen=True)
class Setting:
    month: Month
    rules: MemberRules
    terms: Terms
    returns: Mapping[Month, Fraction]  # those that the month's adjustments have missed
    # While earlier months are undeclared a balance is an estimate, so limits get this much room.
    slack: Fraction = Fraction()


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

    @classmethod
    def at(cls, position: int, accounts: Accounts, past: Past, age: int) -> "Member":
        standing = (getattr(accounts, name).item(position) for name in STANDING)
        return cls(accounts.member_id.item(position), past, [], age, *standing)

    def write_to(self, position: int, accounts: Accounts) -> None:
        accounts.events[position] += self.balance - accounts.balance[position]
        accounts.lif_events[position] += self.lif_balance - accounts.lif_balance[position]
        for name in STANDING:
            getattr(accounts, name)[position] = getattr(self, name)

    def move(self, event: LedgerEvent, kind: str, **amounts: int) -> None:
        movement = AccountMovement(self.id, event.id, kind, **amounts)
        if any(amounts.values()):
            self.movements.append(movement)
            self.balance += movement.pension_account
            self.lif_balance += movement.lif_account

    def become(self, status: Status, month: Month) -> None:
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
        if amount is not None and amount > self.balance * (1 + setting.slack):
            raise AmountTooLarge(
                f"{money_text(amount)} is more than the account's {money_text(self.balance)}.",
                field=name,
            )
        return self.balance if amount is None else min(amount, self.balance)


# The names of release 0.1.
Movement = AccountMovement
Event, EventType = released_event.Event, event_types.EventType
