"""Release 0.1's one class for every type of event. Whatever takes an event still takes this."""

import datetime
from dataclasses import dataclass
from fractions import Fraction

from meitheal.kernel.ledger.event_types import EventType
from meitheal.kernel.months import Month


@dataclass(frozen=True)
class Event:
    id: int
    member_id: int
    month: Month
    type: EventType
    amount: int | None = None
    drawdown_rate: Fraction | None = None
    gratuity: int | None = None
    earnings: int | None = None
    for_month: Month | None = None
    date: datetime.date | None = None
    circumstances: str | None = None
    beneficiary: str | None = None
    set_off: bool | None = None
