"""What can happen in a member's life: a class for each type of event. Money is whole cents."""

import datetime
from dataclasses import MISSING, dataclass, fields
from fractions import Fraction
from typing import ClassVar, Literal

from meitheal.kernel.months import Month

EventType = Literal[
    "retirement",
    "drawdown_change",
    "lif_entry",
    "lif_exit",
    "leave",
    "rejoin",
    "withdrawal",
    "death",
    "adjustment",
    "recovery",
    "birth_date_correction",
    "voluntary_contribution",
    "transfer_in",
    "transfer_out",
]


@dataclass(frozen=True)
class LedgerEvent:
    type: ClassVar[EventType]

    id: int
    member_id: int
    month: Month

    @classmethod
    def details(cls) -> dict[str, bool]:
        """The fields of this type of event, and whether each is needed."""
        return {
            each.name: each.default is MISSING for each in fields(cls)[len(fields(LedgerEvent)) :]
        }


@dataclass(frozen=True)
class Retirement(LedgerEvent):
    type = "retirement"

    drawdown_rate: Fraction
    gratuity: int | None = None  # by default, what the rules give
    earnings: int | None = None  # a year's


@dataclass(frozen=True)
class DrawdownChange(LedgerEvent):
    type = "drawdown_change"

    drawdown_rate: Fraction
    circumstances: str | None = None


@dataclass(frozen=True)
class LifEntry(LedgerEvent):
    type = "lif_entry"

    amount: int


@dataclass(frozen=True)
class LifExit(LedgerEvent):
    type = "lif_exit"


@dataclass(frozen=True)
class Leave(LedgerEvent):
    type = "leave"


@dataclass(frozen=True)
class Rejoin(LedgerEvent):
    type = "rejoin"


@dataclass(frozen=True)
class Withdrawal(LedgerEvent):
    type = "withdrawal"

    amount: int
    circumstances: str | None = None


@dataclass(frozen=True)
class Death(LedgerEvent):
    type = "death"

    date: datetime.date
    beneficiary: str | None = None
    set_off: bool | None = None


@dataclass(frozen=True)
class Adjustment(LedgerEvent):
    type = "adjustment"

    for_month: Month
    earnings: int  # the right earnings less those reported


@dataclass(frozen=True)
class Recovery(LedgerEvent):
    type = "recovery"

    amount: int | None = None  # by default, all that is owed


@dataclass(frozen=True)
class BirthDateCorrection(LedgerEvent):
    type = "birth_date_correction"

    date: datetime.date


@dataclass(frozen=True)
class VoluntaryContribution(LedgerEvent):
    type = "voluntary_contribution"

    amount: int


@dataclass(frozen=True)
class TransferIn(LedgerEvent):
    type = "transfer_in"

    amount: int


@dataclass(frozen=True)
class TransferOut(LedgerEvent):
    type = "transfer_out"

    amount: int | None = None  # by default, the whole account


EVENT_CLASSES: dict[EventType, type[LedgerEvent]] = {
    each.type: each for each in LedgerEvent.__subclasses__()
}
