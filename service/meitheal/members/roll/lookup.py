"""The roll of members: from references to ids and back."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from sqlalchemy import Connection, Select, bindparam, func, select

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.files.table import Table
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.refusals import MemberNotFound
from meitheal.members.tables import members

# Looking a reference up costs about this many times as much as reading one in order.
_LOOKUP_COST = 12
_FEW = 1000
_ERASED_NAME = "(erased {})"
_LAST_CHARACTER = "\U0010ffff"
_FIND = select(members.c.id, members.c.month).where(
    members.c.reference == bindparam("reference"), members.c.scheme_id == bindparam("scheme")
)
# The join makes it look each reference up, whatever the planner believes of a new scheme's size.
_FIND_SOME = (
    "SELECT found.* FROM unnest(%s::text[]) AS wanted (name), LATERAL (SELECT reference, id, month "
    "FROM members WHERE reference = name AND scheme_id = %s LIMIT 1) AS found"
)


def member_count(connection: Connection, scheme_id: int) -> int:
    last = connection.scalar(select(func.max(members.c.id)).filter_by(scheme_id=scheme_id))
    return 0 if last is None else int(last) + 1


def slices(connection: Connection, scheme_id: int) -> Iterator[Selection]:
    """Every member, a bounded number at a time."""
    return Selection.slices(member_count(connection, scheme_id))


def growing_slices(
    connection: Connection, scheme_id: int, start: int, size: int, search: str | None = None
) -> Iterator[Selection]:
    """The members from an id onwards, or those that a search finds, less the erased."""
    count, matching = member_count(connection, scheme_id), None
    if search:
        matching = _matching(connection, scheme_id, search).order_by(members.c.id)
    while start < count:
        ids = np.arange(start, min(start + size, count))
        if matching is not None:
            found = connection.scalars(matching.where(members.c.id >= start).limit(size))
            ids = np.array(found.all(), np.int64)
        if len(
            kept := np.setdiff1d(ids, erased_among(connection, scheme_id, Selection(ids)).ids, True)
        ):
            yield Selection(kept)
        if len(ids) < size:
            return
        start, size = ids.item(-1) + 1, min(4 * size, bulk.SLICE)


def _matching(connection: Connection, scheme_id: int, search: str) -> Select[int]:
    """The index finds the start of a reference. Only if none starts so is the whole roll read."""
    roll, reference = select(members.c.id).filter_by(scheme_id=scheme_id), members.c.reference
    starting = roll.where(reference >= search, reference < search + _LAST_CHARACTER)
    if connection.scalar(starting.order_by(reference).limit(1)) is not None:
        return starting
    return roll.where(reference.icontains(search, autoescape=True))


def enrolled_in(connection: Connection, scheme_id: int, month: Month, among: Selection) -> Ints:
    where = f"scheme_id = {scheme_id} AND month = '{month.first_day}' AND {among.where('id')}"
    return bulk.read_arrays(connection, [members.c.id], f"members WHERE {where}")["id"]


def erased_among(connection: Connection, scheme_id: int, among: Selection) -> Selection:
    if not len(among.ids):
        return among
    where = f"scheme_id = {scheme_id} AND erased NOTNULL AND {among.where('id')}"
    return Selection.of(
        bulk.read_arrays(connection, [members.c.id], f"members WHERE {where}")["id"]
    )


def erased_name(member_id: int) -> str:
    """Lists show it in place of a reference. No request can find a member by it."""
    return _ERASED_NAME.format(member_id)


def is_erased(connection: Connection, scheme_id: int, member_id: int) -> bool:
    query = select(members.c.reference).filter_by(scheme_id=scheme_id, id=member_id)
    return connection.scalar(query) is None


def find_member(connection: Connection, scheme_id: int, reference: str) -> tuple[int, Month]:
    """The member's id and month of enrolment."""
    row = connection.execute(_FIND, {"reference": reference, "scheme": scheme_id}).first()
    if row is None:
        raise MemberNotFound(f"There is no member '{reference}'.")
    return row.id, row.month


def member_ids(connection: Connection, scheme_id: int, wanted: pl.Series) -> tuple[Ints, Ints]:
    """For each reference, the member's id and month of enrolment; or −1, for a stranger."""
    if wanted.len() > _FEW:
        frame = identified(connection, scheme_id, wanted.alias("member").to_frame())
        ids, months = frame.select(pl.col("member_id", "enrolled").cast(pl.Int64).fill_null(-1))
        return ids.to_numpy(), months.to_numpy()
    names = wanted.to_list()
    rows = bulk.driver(connection).execute(_FIND_SOME, (names, scheme_id))
    found = {name: (number, Month.containing(day).index) for name, number, day in rows}
    pairs = np.array([found.get(name, (-1, -1)) for name in names], np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def identified(connection: Connection, scheme_id: int, frame: pl.DataFrame) -> pl.DataFrame:
    """Adds `member_id` and `enrolled` for the `member` column. They are null for a stranger."""
    count = member_count(connection, scheme_id) if frame.height > _FEW else 0
    if count and frame.height * _LOOKUP_COST > count:
        parts = [
            _read(connection, scheme_id, f"{each.where('id')} AND erased ISNULL")
            for each in Selection.slices(count)
        ]
    else:
        wanted = frame["member"].drop_nulls().unique()
        parts = [
            _read(connection, scheme_id, "reference = ANY(string_to_array(%s, E'\\n'))", joined)
            for start in range(0, wanted.len() + 1, bulk.SLICE)
            for joined in [wanted.slice(start, bulk.SLICE).str.join("\n").item()]
        ]
    return frame.join(pl.concat(parts), on="member", how="left", maintain_order="left")


def known_rows(connection: Connection, scheme_id: int, table: Table) -> pl.DataFrame:
    """The table's rows, identified. Those of strangers go to its faults instead."""
    frame = identified(connection, scheme_id, table.frame)
    if not frame["member_id"].has_nulls():
        return frame
    strangers = frame.filter(pl.col("member_id").is_null(), pl.col("member").is_not_null())
    table.reject_rows(strangers, "member", "is not enrolled", "unknown_member")
    return frame.drop_nulls("member_id")


def references(connection: Connection, scheme_id: int, selection: Selection) -> pl.DataFrame:
    """`member`, `member_id` and `enrolled`."""
    return _read(connection, scheme_id, selection.where("id"))


def named(connection: Connection, scheme_id: int, frame: pl.DataFrame) -> pl.DataFrame:
    """Adds `member` for the `member_id` column."""
    roll = references(connection, scheme_id, Selection.of(frame["member_id"].to_numpy()))
    return frame.join(roll.drop("enrolled"), on="member_id", how="left", maintain_order="left")


def _read(connection: Connection, scheme_id: int, where: str, *values: object) -> pl.DataFrame:
    # A reference never holds a line end.
    name = f"coalesce(reference, replace('{_ERASED_NAME}', '{{}}', id::text))"
    text, ids, months = bulk.fetch_row(
        connection,
        f"SELECT string_agg({name}, E'\\n'), string_agg(int4send(id), ''), "
        f"string_agg(date_send(month), '') FROM members WHERE scheme_id = {scheme_id} AND {where}",
        *values,
    )
    return pl.DataFrame(
        {
            "member": pl.Series([text], dtype=pl.String).str.split("\n").explode().drop_nulls(),
            "member_id": np.frombuffer(ids or b"", ">i4").astype(np.int64),
            "enrolled": bulk.decoded(members.c.month, months).astype(np.int32),
        }
    )
