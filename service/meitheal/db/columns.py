"""The metadata that every table joins, and column types for months and exact rates."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    DateTime,
    Dialect,
    MetaData,
    Numeric,
    TypeDecorator,
    func,
)

from meitheal.errors import HistoryDamaged
from meitheal.kernel.money import RATE_PLACES, to_decimal
from meitheal.kernel.months import Month

metadata = MetaData()


class MonthColumn(TypeDecorator[Month]):
    """Stored as the month's first day, so that it reads naturally in SQL."""

    impl = Date
    cache_ok = True

    def process_bind_param(self, value: Month | None, dialect: Dialect) -> date | None:
        return None if value is None else value.first_day

    def process_result_value(self, value: date | None, dialect: Dialect) -> Month | None:
        if value and value.day != 1:
            raise HistoryDamaged(f"{value} is stored where a month's first day should be.")
        return None if value is None else Month.containing(value)


class RateColumn(TypeDecorator[Fraction]):
    impl = Numeric
    cache_ok = True

    def __init__(self, places: int = RATE_PLACES) -> None:
        super().__init__()
        self.places = places

    def process_bind_param(self, value: Fraction | None, dialect: Dialect) -> Decimal | None:
        return None if value is None else to_decimal(value, self.places)

    def process_result_value(self, value: Decimal | None, dialect: Dialect) -> Fraction | None:
        if value is not None and not value.is_finite():
            raise HistoryDamaged(f"{value} is stored where a rate should be.")
        return None if value is None else Fraction(value)


def cents(*names: str) -> list[Column[int]]:
    return [Column(name, BigInteger, nullable=False) for name in names]


def time_of_writing(name: str) -> Column[datetime]:
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())
