"""Mortality tables: XTbML, or columns of qx or lx as statistical offices lay them out."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from meitheal.fields import Text
from meitheal.files import blocks, mortality_columns, xtbml
from meitheal.files.cells import ROW
from meitheal.files.faults import AmbiguousFile, Faults, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.limits import MAX_DATASET_BYTES, MAX_DATASET_ROWS
from meitheal.files.mortality_columns import AGE, SEX_LETTERS, RatesChoice, Sex, sex_in
from meitheal.files.numbers import PERCENT_HEADER, check_workbook_percent
from meitheal.files.options import Reading, ReadOptions
from meitheal.files.rows import skip
from meitheal.files.source import Layout, find_table
from meitheal.files.table import Table, read_columns
from meitheal.kernel.mortality import MAX_AGE, MortalityTable

__all__ = ["SEX_WORDS", "MortalityFile", "MortalityOptions", "Sex", "read_mortality"]

_SPELLINGS: dict[Sex, str] = {"male": "male males men m", "female": "female females women f"}
SEX_WORDS = {word: sex for sex, words in _SPELLINGS.items() for word in words.split()}

_age, _value = pl.col("age"), pl.col("value")


class MortalityOptions(ReadOptions):
    table: Text | None = Field(
        None, description="For a file with several: its number from 1, or words from its name."
    )
    sex: Sex | None = None
    year: Annotated[int, Field(ge=1600, le=2999)] | None = None
    column: Text | None = Field(
        None, description="The header of the rates, if it is unusual, or their position: `#3`."
    )
    age_column: Text | None = Field(None, description="The same, for the ages.")
    values: Literal["level", "return", "percent"] | None = Field(
        None, description="`level` for numbers alive; `percent` for rates in percent."
    )

    @field_validator("sex", mode="before")
    @classmethod
    def _other_spellings(cls, given: object) -> object:
        return SEX_WORDS.get(given.lower(), given) if isinstance(given, str) else given


@dataclass(frozen=True)
class MortalityFile:
    table: MortalityTable
    reading: Reading


def read_mortality(path: Path, options: MortalityOptions) -> MortalityFile:
    if xtbml.is_xml(path):
        frame, reading = xtbml.read_rates(path, options.table)
        frame = frame.with_columns(_value / 100) if options.values == "percent" else frame
        table, are_lives = Table(frame, [], Faults(), reading), options.values == "level"
    else:
        table, reading, are_lives = _read_columns(path, options)
    return MortalityFile(_checked(table, are_lives, reading), reading)


def _read_columns(path: Path, options: MortalityOptions) -> tuple[Table, Reading, bool]:
    choice = RatesChoice(options.column, options.age_column, options.sex, options.table)
    layout = Layout(
        lambda head: mortality_columns.find_rates(head, choice),
        lambda heads: mortality_columns.explain(heads, choice),
        MAX_DATASET_ROWS,
        MAX_DATASET_BYTES,
        blocks.HEAD_ROWS,
    )
    found = find_table(path, layout, options)
    header, reading, wanted = found.header, found.reading, found.header.wanted
    found = blocks.without_neighbours(found) if header.has_neighbours else found
    cells = found.cells.with_columns(_age.str.replace(AGE, "${1}"))
    says_percent = bool(re.search(PERCENT_HEADER, header.headings[wanted["value"]].full))
    in_percent = options.values == "percent" if options.values else says_percent
    columns = [Column("age", "real"), Column("value", "real", required=False, percent=in_percent)]
    columns += [Column(name, "word") for name in ("year", "sex") if name in wanted]
    table = read_columns(replace(found, cells=cells), columns, options)
    table.faults.labels = reading.columns
    frame = table.frame
    if in_percent and not options.values:
        check_workbook_percent(cells["value"], frame["value"])
    if "sex" in wanted:
        written = frame["sex"].drop_nulls().unique()
        sexes = {each: SEX_LETTERS.get(each) or sex_in(each) or each for each in written}
        frame = _only(frame.with_columns(pl.col("sex").replace(sexes)), "sex", options.sex)
    elif options.sex:
        named = header.sex or sex_in(reading.sheet or "")
        if named is None:
            reading.note("The table does not say whose lives it is for, so `sex` was not used.")
        elif named != options.sex:
            raise InvalidFile(f"The table is for {named} lives.", field="sex")
    if "year" in wanted:
        frame = _only(frame, "year", options.year)
    elif options.year:
        reading.note("The table has no column of years, so `year` was not used.")
    skip(reading, "no value", frame.filter(_value.is_null())[ROW])
    are_lives = options.values == "level" or header.measure == "l"
    return replace(table, frame=frame.drop_nulls("value")), reading, are_lives


def _only(frame: pl.DataFrame, field: str, chosen: object) -> pl.DataFrame:
    choices = frame[field].drop_nulls().unique().sort().to_list()
    if str(chosen) in choices:
        return frame.filter(pl.col(field) == str(chosen))
    if chosen is None and len(choices) <= 1:
        return frame
    listed = ", ".join(choices) if len(choices) < 10 else f"{choices[0]} to {choices[-1]}"
    refusal = AmbiguousFile if chosen is None else InvalidFile
    raise refusal(f"Set `{field}` to one of those in the file: {listed}.", field=field)


def _checked(table: Table, are_lives: bool, reading: Reading) -> MortalityTable:
    frame = table.frame.drop_nulls("age").unique(["age", "value"], keep="first").sort("age", ROW)
    table = replace(table, frame=frame)
    table.reject((_age % 1 != 0) | (_age > MAX_AGE), "age", f"must be a whole age, to {MAX_AGE}")
    table.reject(_age.is_duplicated(), "age", "is given twice, with different values")
    table.faults.refuse_if_any()
    table.reject(_age.diff() > 1, "age", "follows a gap: the table needs every age", "gap")
    if are_lives:
        table.reject(_value.diff() > 0, "value", "is more than were alive a year younger")
    else:
        advice = "is not a probability. Set `values` to percent, or to level for numbers alive"
        table.reject(~_value.is_between(0, 1), "value", advice)
    table.faults.refuse_if_any()
    values = frame["value"].to_numpy()
    if len(values) < 2 or (are_lives and not values[0]):
        raise InvalidFile("The table needs lives of at least two ages.", field="file")

    reading.rows, first_age = len(values), int(frame["age"][0])
    if are_lives:
        mortality, is_open = MortalityTable.from_survivors(first_age, values), values[-1] > 0
    else:
        mortality, is_open = MortalityTable.closed(first_age, values), not np.any(values == 1)
    if is_open:
        reading.note(
            f"The table does not end at 1, so it was closed with q = 1 at age {mortality.last_age}."
        )
    return mortality
