"""Columns of dates and months. The order of day and month is settled once for a column."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple, get_args

import polars as pl

from meitheal.files.cells import ROW, as_written
from meitheal.files.faults import Faults, InvalidFile, ambiguous_cell
from meitheal.files.headers import Column
from meitheal.files.options import DateOrder, Reading
from meitheal.kernel.months import Month

_NAMES = (
    "january januar janvier januari enero|february februar février februari febrero|"
    "march märz mrz mars maart mrt marzo|april avril abril|may mai mei mayo|june juni juin junio|"
    "july juli juillet julio|august août augustus agosto|september septembre septiembre|"
    "october oktober octobre octubre|november novembre noviembre|"
    "december dezember décembre diciembre"
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_NAMES.split("|"), start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_TIME = re.compile(r"[ t]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?(\d\d)?)?$")
_SHAPE = re.compile(r"(\d+|[^\W\d]+)[ ,./-]*(\d+|[^\W\d]+)(?:[ ,./-]*(\d+))?\.?")
# Digits with no separators. The forms cannot be confused, since no century is a month's number.
_COMPACT = tuple(
    re.compile(form, re.ASCII)
    for form in (
        r"(\d{4})([01][0-2]|0\d)(\d\d)",
        r"(\d\d?)(\d\d)((?:19|20)\d\d)",  # a spreadsheet drops the zero of 05111990
        r"(0\d|1[0-2])((?:19|20)\d\d)",
        r"(\d{4})(\d\d)",
        r"(\d{4}) ?m ?(\d\d?)",
    )
)
_RANGE = re.compile(r"^\w+\W\w+\W\w{2,4} (-|–|to|bis|au) (?=\w+\W\w+\W\w+$)")
_SERIAL_ZERO = date(1899, 12, 30)
_MAX_DISTINCT = 250_000
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)


class Day(NamedTuple):
    date: date
    has_day: bool = True
    notice: str | None = None


# What a cell means under each order that makes sense of it. The key None means under any order.
Readings = Mapping[DateOrder | None, Day]


def readings(cell: str, latest_year: int, order: DateOrder | None = None) -> Readings:
    text = _TIME.sub("", _WEEKDAY.sub("", as_written(cell)[:60].lower().strip("'=\"")))
    if serial := re.fullmatch(r"([0-9]{5})([.,][0-9]+)?", text):
        notice = "Plain numbers were read as spreadsheet dates, counted from 1900."
        return {None: Day(_SERIAL_ZERO + timedelta(int(serial[1])), notice=notice)}
    if compact := next(filter(None, (form.fullmatch(text) for form in _COMPACT)), None):
        text = " ".join(compact.groups())
    shape = _SHAPE.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if not shape or re.fullmatch(r"\d+|\d{4}\.\d", text):  # 2020.1 may be October, cut short
        return {}
    parts = [part for part in shape.groups() if part]
    return {
        key: day
        for key, (year, month, number) in _arrangements(parts, "-" in text, order).items()
        if (day := _day(year, month, number, latest_year))
    }


def read_dates(
    cells: pl.DataFrame, column: Column, order: DateOrder | None, reading: Reading, faults: Faults
) -> pl.Series:
    """Dates, or month indexes. Empty cells are null."""
    name, latest_year = column.name, column.latest_year or date.today().year + 30
    distinct = cells[name].drop_nulls().unique()
    if distinct.len() > _MAX_DISTINCT:
        raise InvalidFile(
            f"The column {name} holds too many different values to be dates.", field="file"
        )
    if column.incidental:  # "n/a" or "TBC" is no reason to refuse a line
        distinct = distinct.filter(distinct.str.contains("[0-9]"))
    needs_day = column.kind == "date" and not column.consecutive
    spelled = _spelled_out(distinct, needs_day)
    meanings = {text: readings(each, latest_year, order) for text, each in spelled.items()}
    if any(None not in each and each for each in meanings.values()):
        reading.date_order = order = order or _settle(cells, column, meanings, reading)

    values: dict[str, date | int] = {}
    errors: dict[str, str] = {}
    for text, each in meanings.items():
        day = each.get(None) or each.get(order)
        if day is None:
            errors[text] = f"is not a date in the order {order}" if each else "is not a real date"
        elif needs_day and not day.has_day:
            errors[text] = "needs a day as well as a month"
        else:
            values[text] = day.date if column.kind == "date" else Month.containing(day.date).index
            if day.notice:
                reading.note(day.notice)
    if errors:
        bad = cells.filter(pl.col(name).is_in(list(errors)))
        faults.add_rows(bad, name, pl.col(name).replace_strict(errors))
    kind = pl.Date if column.kind == "date" else pl.Int32
    if not values:
        return pl.Series(name, dtype=kind).extend_constant(None, cells.height)
    return cells[name].replace_strict(values, default=None, return_dtype=kind)


def could_be(cells: Sequence[str], needs_day: bool) -> bool:
    """Whether a column, of which these are the first cells, is mostly dates."""
    spelled = _spelled_out(cells, needs_day)
    days = (readings(spelled[cell], 2000).values() for cell in cells if cell in spelled)
    return 2 * sum(any(day.has_day or not needs_day for day in each) for each in days) >= len(cells)


def month_index(day: pl.Expr) -> pl.Expr:
    return day.dt.year() * 12 + day.dt.month() - 1


def _spelled_out(cells: Iterable[str], needs_day: bool) -> dict[str, str]:
    """Each filled cell, written in full where only the rest of its column says what it means."""
    written = {cell: text for cell in cells if (text := as_written(cell))}
    if not needs_day:  # a period from one date to another belongs to the month in which it ends
        written = {cell: _RANGE.sub("", text) for cell, text in written.items()}
    decimals = {text[5:] for text in written.values() if re.fullmatch(r"\d{4}[.,]\d\d?", text)}
    # Among 1871.09 and 1871.11, 1871.1 is October: as a number, it has lost its last zero.
    if "1" in decimals and len(decimals) > 1 and not decimals & {"10", *"023456789"}:
        return {cell: re.sub(r"^(\d{4})[.,]1$", r"\1.10", text) for cell, text in written.items()}
    # Six digits are a year and a month, unless a day is needed: then 130458 is 13-04-58.
    six = [text for text in written.values() if re.fullmatch(r"\d{6}", text)]
    if needs_day and not all(readings(text, 2000) for text in six):
        return {
            cell: re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text.zfill(6))
            if re.fullmatch(r"\d{5,6}", text) and 2 * len(six) >= len(written)
            else text
            for cell, text in written.items()
        }
    return written


def _arrangements(
    parts: list[str], has_dashes: bool, order: DateOrder | None
) -> dict[DateOrder | None, tuple[str, str, str | None]]:
    """The year, month and day that the parts could be."""
    if len(parts) == 2:
        a, b = parts
        if len(a) == 4 and a.isdigit():
            return {None: (a, b, None)}
        return {None: (b, a, None)} if len(b) == 4 or not a.isdigit() else {}
    a, b, c = parts
    if not a.isdigit():
        return {None: (c, a, b)}
    if len(a) == 4:
        return {None: (a, b, c)}
    if not b.isdigit():
        return {None: (a, b, c) if order == "ymd" and len(c) <= 2 else (c, b, a)}
    arrangements: dict[DateOrder | None, tuple[str, str, str | None]]
    arrangements = {"dmy": (c, b, a), "mdy": (c, a, b)}
    if len(a) == len(c) == 2 and (has_dashes or order == "ymd"):
        arrangements["ymd"] = (a, b, c)
    return arrangements


def _day(year: str, month: str, day: str | None, latest_year: int) -> Day | None:
    try:
        number, notice = int(year), None
        if len(year) == 2:
            number = latest_year - (latest_year - number) % 100
            notice = f"Two-digit years were read as {latest_year - 99} to {latest_year}."
        if not 1600 <= number <= 2999 or len(day or "") > 2:
            return None
        found = date(number, _MONTH_NUMBERS.get(month) or int(month), int(day or 1))
        return Day(found, day is not None, notice)
    except (ValueError, OverflowError):
        return None


def _settle(
    cells: pl.DataFrame, column: Column, meanings: Mapping[str, Readings], reading: Reading
) -> DateOrder:
    """The order that makes sense of most cells, unless another does as well and differs."""

    def dates(order: DateOrder) -> dict[str, date]:
        days = ((text, each.get(None) or each.get(order)) for text, each in meanings.items())
        return {
            text: day.date.replace(day=1) if column.kind == "month" else day.date
            for text, day in days
            if day
        }

    results = {order: dates(order) for order in _ORDERS}
    most = max(map(len, results.values()))
    best = [order for order in _ORDERS if len(results[order]) == most]
    if column.consecutive:
        best = [order for order in best if _are_consecutive(list(results[order].values()))] or best
    first = results[best[0]]
    differing = [
        text
        for order in best[1:]
        for text, day in results[order].items()
        if first.get(text, day) != day
    ]
    if not differing:
        return best[0]
    if near := column.near:
        order = min(best, key=lambda order: _distance(results[order].values(), near))
        reading.note(
            f"The dates of {column.name} fit more than one order. They were read as {order}, which "
            f"puts them nearest to {near}. If that is wrong, set `date_order`."
        )
        return order
    row, value = cells.filter(pl.col(column.name).is_in(differing)).select(ROW, column.name).row(0)
    detail = (
        f"'{as_written(value)}' can be read in more than one order, and no other row says which. "
        f"Set `date_order` to {' or '.join(best)}."
    )
    raise ambiguous_cell(row, column.name, as_written(value), "date_order", detail)


def _distance(days: Iterable[date], near: Month) -> tuple[bool, int]:
    """Any date after the month counts for more than those before it."""
    months = [Month.containing(day).since(near) for day in days]
    return max(months) > 0, max(map(abs, months))


def _are_consecutive(days: list[date]) -> bool:
    months = {Month.containing(day).index for day in days}
    return len(set(days)) == len(months) == max(months) - min(months) + 1 > 1
