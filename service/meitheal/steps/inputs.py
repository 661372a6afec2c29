"""Posting a step's inputs. Each can be replaced until the step is declared."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.work import Outcome, Work
from meitheal.books.sign_off import contribute
from meitheal.db import bulk
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table, read_table, table_of
from meitheal.kernel.numbers import Ints
from meitheal.members.roll import lookup
from meitheal.steps.schemas import PostedList
from meitheal.steps.state import AlreadyDeclared, Posted, ProductState
from meitheal.steps.tables import step_inputs

MAX_MEMBERS = 5_000_000  # a step is worked out whole, in memory
ABSENT = -(2**62)  # a cell that was left empty


def read_inputs(connection: Connection, book: ProductState[Any], number: int) -> dict[str, Posted]:
    query = "SELECT name, content, records, posted_by FROM step_inputs WHERE scheme_id = %s AND number = %s"
    rows = bulk.driver(connection).execute(f"{query} ORDER BY name", (book.id, number), binary=True)
    return {name: Posted(*posted) for name, *posted in rows}


def read_input(
    connection: Connection, book: ProductState[Any], number: int, name: str
) -> Posted | None:
    query = step_inputs.select().filter_by(scheme_id=book.id, number=number, name=name)
    row = connection.execute(query).first()
    return Posted(row.content, row.records, row.posted_by) if row else None


def post_input(
    work: Work, book: ProductState[Any], number: int, name: str, content: Any, records: bytes = b""
) -> bool:
    """Returns whether it is the first of its name."""
    key = {"scheme_id": book.id, "number": number, "name": name}
    held = read_input(work.connection, book, number, name)
    if held and (held.content, held.records) == (content, records):
        return False
    if number < book.count:
        raise AlreadyDeclared(f"{book.step(number).label} is final, and its {name} cannot change.")
    book.require_next(number)
    values = {"content": content, "records": records, "posted_by": work.caller.key}
    upsert = (
        insert(step_inputs)
        .values(key | values)
        .on_conflict_do_update(index_elements=list(key), set_=values)
    )
    work.connection.execute(upsert)
    contribute(work, book.id, number + 1)
    work.record("input_posted", book.name, step=book.step(number).label, name=name)
    return held is None


def read_list(sent: BaseModel | Path, columns: Sequence[Column], options: ImportOptions) -> Table:
    if isinstance(sent, Path):
        return read_table(sent, columns, options, MAX_MEMBERS)
    return table_of(dict(sent)["items"], columns)


def known_lines(connection: Connection, book: ProductState[Any], table: Table) -> pl.DataFrame:
    """With `member_id` and `enrolled`, in order of id. Strangers and repeats go to the faults."""
    table.reject_repeats("member")
    return lookup.known_rows(connection, book.id, table).sort("member_id")


def post_list(
    work: Work, book: ProductState[Any], number: int, name: str, table: Table, lines: pl.DataFrame
) -> Outcome[PostedList]:
    table.faults.refuse_if_any()
    names = ["member_id", *(column.name for column in table.columns[1:])]
    numbers = lines.select(pl.col(names).cast(pl.Int64).fill_null(ABSENT)).to_numpy().T
    created = post_input(
        work, book, number, name, names, np.ascontiguousarray(numbers, ">i8").tobytes()
    )
    return Outcome(PostedList(lines=lines.height, reading=table.reading), created)


def spread_over(member_ids: Ints, posted: Posted | None, column: str, default: Any) -> Ints:
    """A posted column for each of these members, who include everyone that it names."""
    values = np.broadcast_to(default, member_ids.shape).astype(np.int64)
    if posted:
        arrays = posted.arrays
        given = arrays[column] != ABSENT
        values[member_ids.searchsorted(arrays["member_id"][given])] = arrays[column][given]
    return values
