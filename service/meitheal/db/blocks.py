"""Records packed by block of members, so that a month's are read in bulk.

A table of blocks has `scheme_id`, `month`, `block`, `widths` and `records`. A record is big-endian
whole numbers, starting with `member_id`. `widths` has a digit for each field: its size in bytes, or
0 if it is left out because it is always zero. So a field can be added at the end, and older blocks
read it as zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table

from meitheal.db import bulk
from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints

_PERSONAL = np.dtype(">i4")


@dataclass(frozen=True)
class Blocks:
    """The order of `fields`, and `members`, are part of the storage format."""

    table: Table
    fields: tuple[str, ...]
    members: int  # to a block
    least_widths: Mapping[str, int] = field(default_factory=dict)
    # This field is kept in a column of its own name, apart from the records, which are sealed.
    personal: str | None = None

    def write(
        self, connection: Connection, scheme_id: int, month: Month, arrays: Arrays, **more: int
    ) -> None:
        """The arrays are in order of member. `more` is for the table's other, bigint, columns."""
        widths = "".join(str(self._width(name, arrays.get(name))) for name in self.fields)
        records = np.empty(len(arrays["member_id"]), _record(self.fields, widths))
        for name in records.dtype.names or ():
            records[name] = arrays[name]
        parts = {"records": records}
        if self.personal:
            parts[self.personal] = arrays[self.personal].astype(_PERSONAL)
        blocks = arrays["member_id"] // self.members
        starts = np.flatnonzero(np.diff(blocks, prepend=-1)).tolist()
        packed = [(each.view(np.uint8).data, each.itemsize) for each in parts.values()]
        same = (scheme_id, month.first_day, widths.rstrip("0"), *more.values())
        rows = [
            (*same, blocks.item(start), *(data[start * size : end * size] for data, size in packed))
            for start, end in zip(starts, [*starts[1:], len(blocks)], strict=False)
        ]
        types = {"scheme_id": "int4", "month": "date", "widths": "text"}
        types |= dict.fromkeys(more, "int8") | {"block": "int4"} | dict.fromkeys(parts, "bytea")
        bulk.insert_rows(connection, self.table, types, rows)

    def read(
        self, connection: Connection, scheme_id: int, month: Month, selection: Selection, *more: str
    ) -> Arrays:
        """In no particular order, with those other columns repeated for each record."""
        numbers = selection.ids // self.members
        blocks = Selection(numbers[np.diff(numbers, prepend=-1) > 0]).where("block")
        where = f"scheme_id = {scheme_id} AND month = '{month.first_day}' AND {blocks}"
        return self.read_where(connection, where, *more, of=selection)

    def read_where(
        self, connection: Connection, where: str, *more: str, of: Selection | None = None
    ) -> Arrays:
        """Every record of those blocks, or those `of` some members."""
        parts = ["records", self.personal or "NULL::bytea", "int4send(octet_length(records))"]
        parts += [f"int8send({name})" for name in more]
        aggregates = ", ".join(f"string_agg({part}, '')" for part in parts)
        groups = bulk.fetch_rows(
            connection,
            f"SELECT widths, {aggregates} FROM {self.table.name} WHERE {where} GROUP BY widths",
        )
        found = [self._unpacked(more, of, *group) for group in groups]
        return bulk.concatenated(found, [*self.fields, *more])

    def _width(self, name: str, values: Ints | None) -> int:
        least = self.least_widths.get(name, 0)
        if name == self.personal or values is None or not values.any():
            return least
        largest = max(int(values.max()), -1 - int(values.min()))
        return max(least, next(size for size in (1, 2, 4, 8) if largest < 2 ** (8 * size - 1)))

    def _unpacked(
        self,
        more: tuple[str, ...],
        of: Selection | None,
        widths: str,
        packed: bytes,
        personal: bytes | None,
        sizes: bytes,
        *others: bytes,
    ) -> Arrays:
        records = np.frombuffer(packed, _record(self.fields, widths))
        kept = _places(records["member_id"], of)
        stored = {name: records[name][kept] for name in records.dtype.names or ()}
        if self.personal and personal is not None:
            stored[self.personal] = np.frombuffer(personal, _PERSONAL)[kept]
        counts = np.frombuffer(sizes, ">i4") // records.itemsize
        if not isinstance(kept, slice):
            counts = np.diff(kept.searchsorted(counts.cumsum()), prepend=0)
        for name, values in zip(more, others, strict=True):
            stored[name] = np.repeat(np.frombuffer(values, ">i8"), counts)
        count = len(stored["member_id"])
        return {
            name: stored[name].astype(np.int64) if name in stored else np.zeros(count, np.int64)
            for name in (*self.fields, *more)
        }


def _places(member_ids: Ints, of: Selection | None) -> Ints | slice:
    if of is None or (wanted := of.contains(member_ids.astype(np.int64))).all():
        return slice(None)
    return np.flatnonzero(wanted)


@cache
def _record(fields: tuple[str, ...], widths: str) -> np.dtype[Any]:
    if len(widths) > len(fields):
        raise ValueError("A block has more fields than this release knows.")
    sized = zip(fields, widths, strict=False)
    return np.dtype([(name, f">i{width}") for name, width in sized if width != "0"])
