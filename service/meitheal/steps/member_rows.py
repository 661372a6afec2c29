"""Reading a step's rows for members, declared or in preview."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db.bulk import Arrays, Selection, in_member_order
from meitheal.db.paging import Window, serial
from meitheal.db.partitions import releasing_locks
from meitheal.files.export import FramePage
from meitheal.files.headers import Kind
from meitheal.files.table import shown
from meitheal.members.roll import lookup
from meitheal.steps.declare import work_out
from meitheal.steps.state import ProductState


def list_rows(
    connection: Connection,
    book: ProductState[Any],
    number: int,
    kinds: Mapping[str, Kind],
    window: Window,
) -> FramePage:
    """Columns are money unless `kinds` says otherwise."""
    after = window.after(serial)
    start = 0 if after is None else min(after + 1, 2**31 - 1)
    if number < book.count:
        arrays = book.partition(number).read_from(connection, start, window.limit + 1)
    else:
        arrays = work_out(connection, book, number)[0].rows
    frame = (
        pl.DataFrame(arrays)
        .filter(pl.col("member_id") >= start)
        .sort("member_id")
        .head(window.limit + 1)
    )
    columns = (
        pl.col(name) > 0 if kinds.get(name) == "flag" else shown(name, kinds.get(name, "money"))
        for name in arrays
        if name != "member_id"
    )
    named = lookup.named(connection, book.id, frame.with_columns(columns))
    return FramePage.of(named, window.limit, "member_id", ["member"])


def member_row(
    connection: Connection, book: ProductState[Any], number: int, member_id: int
) -> dict[str, int] | None:
    """In a declared step."""
    with releasing_locks(connection):
        arrays = book.partition(number).read(connection, Selection.of([member_id]))
    return (
        {name: values.item() for name, values in arrays.items()}
        if len(arrays["member_id"])
        else None
    )


def joined(first: Arrays, second: Arrays) -> Arrays:
    """In order of member."""
    return in_member_order({name: np.concatenate([first[name], second[name]]) for name in first})
