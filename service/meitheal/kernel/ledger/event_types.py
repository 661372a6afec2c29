"""What can happen in a member's life: a class for each type of event. Money is whole cents."""

import datetime
from dataclasses import MISSING, dataclass, field, fields
from fractions import Fraction
from typing import ClassVar, Literal

from meitheal.kernel.months import Month

# Months after the first of enrolment, or of a rise in rates: the seventh and the eighth.
OPT_OUT_WINDOW = (6, 7)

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
    "opt_out",
    "suspend",
    "write_off",
    "merge",
]


@dataclass(frozen=True)
class LedgerEvent:
    type: ClassVar[EventType]
    can_be_backdated: ClassVar[bool] = True

    id: int
    member_id: int
    month: Month  # in which it is booked
    for_month: Month | None = field(default=None, kw_only=True)  # in which it should have been

    @classmethod
    def details(cls) -> dict[str, bool]:
        """The fields that a caller may give for this type of event, and whether each is needed."""
        booked = ["id", "member_id", "month", *([] if cls.can_be_backdated else ["for_month"])]
        return {it.name: it.default is MISSING for it in fields(cls) if it.name not in booked}

    @property
    def true_month(self) -> Month:
        return self.for_month or self.month

    @property
    def first_month_needed(self) -> Month:
        """The member's history must be replayed from here, if that is before it is booked."""
        return self.true_month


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

    @property
    def first_month_needed(self) -> Month:
        return min(self.true_month, Month.containing(self.date))


@dataclass(frozen=True)
class Adjustment(LedgerEvent):
    type = "adjustment"

    for_month: Month = field(kw_only=True)
    earnings: int  # the right earnings less those reported


@dataclass(frozen=True)
class Recovery(LedgerEvent):
    type = "recovery"
    can_be_backdated = False

    amount: int | None = None  # by default, all that is owed
    set_off: bool | None = None  # from the pension account, and not in cash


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


@dataclass(frozen=True)
class OptOut(LedgerEvent):
    type = "opt_out"

    @property
    def first_month_needed(self) -> Month:
        return self.true_month - max(OPT_OUT_WINDOW)


@dataclass(frozen=True)
class Suspend(LedgerEvent):
    type = "suspend"

    months: int | None = None  # by default, the most allowed


@dataclass(frozen=True)
class WriteOff(LedgerEvent):
    type = "write_off"
    can_be_backdated = False

    amount: int | None = None  # by default, all that is owed


@dataclass(frozen=True)
class Merge(LedgerEvent):
    type = "merge"
    can_be_backdated = False

    into: int  # the member who survives


EVENT_CLASSES: dict[EventType, type[LedgerEvent]] = {
    each.type: each for each in LedgerEvent.__subclasses__()
}
