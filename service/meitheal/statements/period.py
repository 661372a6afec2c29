"""The months that a year's statements cover, and all else that they have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from sqlalchemy import Connection, select

from meitheal.errors import NotFound
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import declared_months


class StatementNotFound(NotFound):
    """The member had no account in the declared months of this year."""

    code = "statement_not_found"


class PeriodMonth(NamedTuple):
    month: Month
    declared_return: Fraction
    charge: int
    buffer_funding: int
    smoothed_value: int


@dataclass(frozen=True)
class Period:
    scheme: SchemeState
    year: int
    first: Month
    last: Month  # the last that is declared: the month before `first`, if a wind-up came at once
    months: Sequence[PeriodMonth]
    ends_in_wind_up: bool

    @property
    def is_first(self) -> bool:
        return self.first == self.scheme.settings.start_month

    @property
    def is_final(self) -> bool:
        return self.last.number == 12 or self.ends_in_wind_up

    @property
    def statement_date(self) -> date:
        after = (self.last + 1).first_day
        return after if self.ends_in_wind_up else after - timedelta(1)

    @property
    def declared_return(self) -> Fraction:
        return math.prod((1 + each.declared_return for each in self.months), start=Fraction(1)) - 1


def read_period(connection: Connection, name: str, year: int) -> Period:
    scheme = open_ledger(connection, name)
    start, latest = scheme.settings.start_month, scheme.open_month - 1
    first, last = max(start, Month.of(year, 1)), min(latest, Month.of(year, 12))
    ends_in_wind_up = scheme.is_wound_up and scheme.open_month.year == year
    if last < first and not ends_in_wind_up:
        so_far = f"Declared so far: {start} to {latest}." if scheme.last else f"Declare {start}."
        raise MonthNotDeclared(f"No month of {year} is declared. {so_far}", field="year")
    declared = declared_months.c
    query = select(*declared[PeriodMonth._fields]).filter_by(scheme_id=scheme.id)
    query = query.where(declared.month.between(first, last)).order_by(declared.month)
    months = [PeriodMonth(*row) for row in connection.execute(query)]
    return Period(scheme, year, first, last, months, ends_in_wind_up)
