"""Finding a market's series among the tables and columns of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import get_args

from meitheal.files import blocks, dates
from meitheal.files.blocks import Block
from meitheal.files.cells import Head
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import Header
from meitheal.files.headings import Heading, called, cell_at, is_figure, position_in
from meitheal.files.options import DateOrder
from meitheal.files.vocabulary import plain, words

RETURN_NAMES = ("totalreturn", "monthlyreturn", "marketreturn", "return", "returns", "ret")
# In order of preference: an adjusted close includes dividends.
LEVEL_NAMES = ("adjclose", "adjustedclose", "close", "closelast", "price", "level", "index", "nav")
FRENCH = ("mktrf", "rf")

_DATE_NAMES = ("date", "month", "period", "observationdate", "yearmonth", "yyyymm", "datum", "time")
_MOST_RECORDS = 24
_LONGEST_STEP_DAYS = 35


@dataclass(frozen=True)
class SeriesHeader(Header):
    title: str = ""
    has_neighbours: bool = False  # another table, with its own dates, stands beside it
    notices: Sequence[str] = ()


def find_series(head: Head, column: str | None, table: str | None) -> SeriesHeader | None:
    found = blocks.find_blocks(head, blocks.Key(_is_date, _names_dates))
    # Under the wrong separator, the right one is left inside the header's cells.
    found = [each for each in found if not any(re.search("[;\t|]", c.own) for c in each.headings)]
    by_position = column is not None and position_in(column.split("+")[0]) is not None
    found = [each for each in found if (each.row is not None or by_position) and _figures(each)]
    found = blocks.joined(found, lambda _, below: not below.title)
    records = [each for at, each in enumerate(found) if _holds_records(each, found[at + 1 :])]
    found = blocks.joined([each for each in found if each not in records], _continues)
    if not found:
        return None
    block, *others = fitting = _fitting(blocks.chosen_blocks(found, table), column)
    if not all(each.has_header_of(block) for each in others):
        raise blocks.several_tables(found)
    chosen, keys = _choose(_figures(block), column), _date_columns(block)
    when = {blocks.key_for(each, keys, block).position for each in chosen}
    if len(when) > 1:
        raise InvalidFile("Columns can be added only if they share their dates.", field="column")
    fields = {f"value{number or ''}": each.position for number, each in enumerate(chosen)}
    notices = [
        f"The block from row {each.data_row + 1} was taken for a summary, and was not read."
        for each in records[:1]
    ]
    if len(fitting) > 1:
        listed = blocks.numbered(found)
        notices.append(f"The first table was read. For another, set `table` to one of: {listed}.")
    header = block.header({"date": when.pop()} | fields)
    return SeriesHeader(
        **vars(header), title=block.title, has_neighbours=len(keys) > 1, notices=notices
    )


def explain(heads: list[Head]) -> str:
    for head in heads:
        for block in blocks.find_blocks(head, blocks.Key(_is_date, _names_dates)):
            if figures := _figures(block):
                return (
                    "The file has no header. Set `column` to the position of the market's series, "
                    f"one of: {blocks.choices(figures)}."
                )
    return "Found no header above rows that hold a date and a number."


@lru_cache(maxsize=4096)
def _day(cell: str, order: DateOrder = "dmy") -> date | None:
    """Under `order` if that fits. 1871.1 is taken for October, as `dates` will if its column agrees."""
    found = dates.readings(re.sub(r"^(\d{4}[.,]1)$", r"\g<1>0", cell), 2060)
    day = found.get(order) or next(iter(found.values()), None)
    return day.date if day else None


def _is_date(cell: str) -> bool:
    return _day(cell) is not None


def _names_dates(header: str) -> bool:
    return plain(header) in _DATE_NAMES or words(header) in (("date",), ("month",), ("period",))


def _date_columns(block: Block) -> list[Heading]:
    """The first is known by its name or its values. Any other must begin a table of its own."""
    dated = [
        each
        for each in block.headings
        if _mostly_dates(each)
        or any(map(_is_date, each.cells[: 100 if _names_dates(each.own) else 1]))
    ]
    # A level such as 21640.25 could be a spreadsheet's date, but is one only as a last resort.
    written = [each for each in dated if not re.fullmatch(r"\d{5}([.,]\d+)?|\d{7}", each.cells[0])]
    named = [each for each in dated if _names_dates(each.own)]
    keys = (named or written or dated)[:1]
    for each in dated:
        if (
            keys
            and each.position != keys[0].position
            and _begins_table(each, block, dated, written)
        ):
            keys.append(each)
    return sorted(keys, key=lambda each: each.position)


def _mostly_dates(heading: Heading) -> bool:
    return 2 * sum(map(_is_date, heading.cells)) > len(heading.cells)


def _begins_table(
    heading: Heading, block: Block, dated: Sequence[Heading], written: Sequence[Heading]
) -> bool:
    if not _mostly_dates(heading):
        return False
    before = block.headings[heading.position - 1] if heading.position else None
    is_repeated = len(heading.cells) >= 2 * len(set(heading.cells))
    if before in written or is_repeated:
        return False  # the end of a period, or the day of the download
    if _names_dates(heading.own) or (heading.own == dated[0].own and heading is not dated[0]):
        return heading in written or bool(heading.own)
    is_apart = before is None or not before.cells
    is_dated = bool({"date", "month", "period"} & set(words(heading.own)))
    return heading in written and (is_apart or (is_dated and _is_a_run(heading.cells)))


def _is_a_run(cells: Sequence[str]) -> bool:
    """Whether, under some order, they are a series' dates: all different, at most a month apart."""
    for order in get_args(DateOrder):
        days = sorted(day for cell in cells if (day := _day(cell, order)))
        steps = [(later - earlier).days for earlier, later in pairwise(days)]
        if steps and min(steps) > 0 and max(steps) <= _LONGEST_STEP_DAYS:
            return True
    return False


def _figures(block: Block) -> list[Heading]:
    """The columns that could be the series."""
    keys = _date_columns(block)
    return [
        each
        for each in block.headings
        if keys
        and each not in keys
        and (each.label or block.row is None)
        and any(map(is_figure, each.cells))
    ]


def _days(block: Block) -> list[str]:
    at = _date_columns(block)[0].position
    return [row[at] for row in block.data if _is_date(cell_at(row, at))]


def _holds_records(block: Block, below: Sequence[Block]) -> bool:
    """A few scattered dates above a longer table are its highs and lows, or its latest close."""
    days = _days(block) if len(block.data) <= _MOST_RECORDS else None
    if days is None or not any(len(each.data) >= len(days) for each in below):
        return False
    is_labelled = any(
        len(set(each.cells)) > 1
        and not any(is_figure(cell) or _is_date(cell) for cell in each.cells)
        for each in block.headings[:1]
    )
    return is_labelled or not _is_a_run(days)


def _continues(above: Block, below: Block) -> bool:
    """Whether a title stands between two pages of one table, whose dates then do not overlap."""
    is_a_page = bool(re.search(r"(?i)page|continued", below.title))
    return is_a_page and not set(_days(above)) & set(_days(below))


def _fitting(found: Sequence[Block], column: str | None) -> list[Block]:
    """The blocks that hold the column that is asked for."""
    if column is None or len(found) == 1:
        return list(found)
    if fitting := [each for each in found if _named(_figures(each), column)]:
        return fitting
    listed = "; ".join(dict.fromkeys(blocks.choices(_figures(each)) for each in found))
    raise InvalidFile(f"Set `column` to the market's series, one of: {listed}.", field="column")


def _named(figures: Sequence[Heading], column: str) -> list[list[Heading]]:
    """For each term of a sum, the columns that it could mean."""
    # A plus sign in a query arrives as a space.
    for names in ([column], column.split("+"), column.split()):
        if (found := [called(figures, name) for name in names]) and all(found):
            return found
    return []


def _choose(figures: Sequence[Heading], column: str | None) -> list[Heading]:
    terms: list[list[Heading]]
    if column:
        terms = _named(figures, column)
    elif len(figures) == 1:
        terms = [list(figures)]
    else:
        usual = (
            [[each for each in figures if plain(each.own or each.full) == name]]
            for name in (*RETURN_NAMES, *LEVEL_NAMES)
        )
        french = [[each for each in figures if plain(each.own) == name] for name in FRENCH]
        terms = french if all(french) else next((each for each in usual if each[0]), [])
        # "Return" beneath "10 Year Annualized" is not the market's return.
        terms = [] if any("yearly" in each.words for term in terms for each in term) else terms
    if terms and all(len(term) == 1 for term in terms):
        return [term[0] for term in terms]
    refusal = InvalidFile if column else AmbiguousFile
    detail = f"Set `column` to the market's series, one of: {blocks.choices(figures)}."
    raise refusal(detail, field="column")
