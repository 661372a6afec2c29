"""Dated levels or returns, daily or monthly, as an unbroken run of monthly returns."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from meitheal.files.cells import ROW
from meitheal.files.dates import month_index
from meitheal.files.faults import InvalidFile
from meitheal.files.options import Reading
from meitheal.files.rows import skip
from meitheal.files.table import Table, shown
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Floats

_LONGEST_HOLIDAY_DAYS = 12  # longer than any market's holidays
_CLOSURES_NOTED = 20
_MONTH_END_FROM = 24

_date, _value, _month = pl.col("date"), pl.col("value"), pl.col("month")


def has_days(frame: pl.DataFrame) -> bool:
    """Whether it has several dates a month."""
    return bool(frame.select(_date.n_unique() > 2 * month_index(_date).n_unique()).item())


def within(
    table: Table, first: Month | None, last: Month | None, are_levels: bool, reading: Reading
) -> Table:
    """The rows that give the returns from `first` to `last`. Levels need the month before too."""
    is_kept = pl.lit(True)
    if first is not None:
        is_kept &= month_index(_date) >= first.index - are_levels
    if last is not None:
        is_kept &= month_index(_date) <= last.index
    skip(reading, "outside the months asked for", table.frame.filter(~is_kept)[ROW])
    if (frame := table.frame.filter(is_kept)).is_empty():
        span = f"{table.frame['date'].min()!s} to {table.frame['date'].max()!s}"
        raise InvalidFile(
            f"No row lies within `first_month` and `last_month`. The file runs from {span}.",
            field="first_month" if first else "last_month",
        )
    return replace(table, frame=frame)


def monthly_returns(table: Table, are_levels: bool, reading: Reading) -> tuple[Month, Floats]:
    """`table` has `date` and `value`."""
    month = month_index(_date).alias("month")
    frame = table.frame.with_columns(month).sort("date", ROW)
    is_daily = has_days(frame)
    if not is_daily and frame.height > 3 and (frame["date"].head(-1).dt.day() == 1).all():
        # Yahoo ends a monthly download with the latest day of the month in progress.
        before, last = frame.tail(2).rows(named=True)
        if before["month"] == last["month"] and last["date"].day > 1:
            reading.note(
                f"{Month(last['month'])} was left out as incomplete: the file ends on {last['date']}."
            )
            frame = frame.head(-2)
    period = "date" if is_daily else "month"
    conflicts = frame.filter(_value.n_unique().over(period) > 1)
    detail = pl.format(
        "is given twice, with different values. Correct it, or end the series before it by setting "
        "`last_month` to {}",
        shown("before", "month"),
    )
    table.reject_rows(conflicts.with_columns(before=_month - 1), "date", detail, "duplicate_line")
    skip(reading, "repeat", frame.filter(~pl.col(period).is_last_distinct())[ROW])
    frame = frame.filter(pl.col(period).is_last_distinct())

    gaps = frame.with_columns(missing=_month.shift() + 1).filter(_month > pl.col("missing"))
    detail = pl.format(
        "follows a gap: there is no value for {}. Add it, or read one side of the gap with "
        "`first_month` or `last_month`",
        shown("missing", "month"),
    )
    table.reject_rows(gaps, "date", detail, "gap")
    if is_daily and gaps.is_empty():
        _check_pauses(table, frame, are_levels, reading)
    table.faults.refuse_if_any()

    if is_daily:
        reading.note("Several dates a month were brought to one return for each calendar month.")
    if is_daily or (
        frame.height > 2 and (frame["date"].head(-1).dt.day() >= _MONTH_END_FROM).all()
    ):
        frame = _whole_months(frame, reading, check_first=is_daily and not are_levels)
    combined = _value.last() if are_levels or not is_daily else (_value + 1).product() - 1
    months = frame.group_by("month", maintain_order=True).agg(combined)
    if months.height < 1 + are_levels:
        raise InvalidFile("The file does not cover one whole month's return.", field="file")
    first, values = Month(months["month"][0]), months["value"].to_numpy()
    return (first + 1, values[1:] / values[:-1] - 1) if are_levels else (first, values)


def _check_pauses(table: Table, frame: pl.DataFrame, are_levels: bool, reading: Reading) -> None:
    """A market may close for weeks. That is refused only if it hides how a month ended."""
    pauses = frame.with_columns(before=_date.shift()).filter(
        (_date - pl.col("before")).dt.total_days() > _LONGEST_HOLIDAY_DAYS
    )
    month_end = pl.col("before").dt.month_end()
    days_lost = pl.business_day_count("before", month_end)
    hides_an_end = (_date > month_end) & (days_lost > 1)
    detail = pl.format("follows a gap: the date before is {}, so that month has no end", "before")
    table.reject_rows(pauses.filter(hides_an_end), "date", detail, "gap")
    effect = (
        "The month's closing level is known, so its return stands."
        if are_levels
        else "If rows are missing instead, that month's return is wrong."
    )
    for before, after in pauses.select("before", "date").head(_CLOSURES_NOTED).rows():
        reading.note(
            f"There are no rows between {before} and {after}, which was taken for a closure of the "
            f"market. {effect}"
        )


def _whole_months(frame: pl.DataFrame, reading: Reading, check_first: bool) -> pl.DataFrame:
    """One weekday may be missing at the edge of a month, since it may have been a holiday."""
    first, last = frame["date"][0], frame["date"][-1]
    edges: list[tuple[date, str, int]] = [
        (last, "ends", int(np.busday_count(np.datetime64(last) + 1, _after(last))))
    ]
    if check_first:
        edges.append((first, "begins", int(np.busday_count(first.replace(day=1), first))))
    for day, verb, weekdays_missing in edges:
        month = Month.containing(day)
        if weekdays_missing > 1:
            reading.note(
                f"{day:%B %Y} ({month}) was left out as incomplete: the file {verb} on {day}."
            )
            frame = frame.filter(_month != month.index)
        elif weekdays_missing:
            reading.note(f"{month} was taken as complete, though the file {verb} on {day}.")
    return frame


def _after(day: date) -> date:
    return (Month.containing(day) + 1).first_day
