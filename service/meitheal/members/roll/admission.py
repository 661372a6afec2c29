"""Adding members to the roll of a scheme, a pool or a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import BaseModel
from sqlalchemy import Connection, text

from meitheal.access.work import Outcome, Work
from meitheal.books.register import Book
from meitheal.books.sign_off import contribute
from meitheal.db import bulk
from meitheal.db.bulk import Arrays, Selection
from meitheal.errors import Refusal
from meitheal.files.faults import Faults
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table, read_table, table_of
from meitheal.kernel.ledger.events import possible_births
from meitheal.kernel.months import Month
from meitheal.members.refusals import MemberExists
from meitheal.members.roll import lookup
from meitheal.members.roll.columns import MEMBER
from meitheal.members.schemas.members import MembersImport
from meitheal.members.tables import members

_BORN = Column("date_of_birth", "date", "dob,born,birth date,birthdate,birthday,date born")
_YOUNGEST = 15  # for reading two-digit years
_ANALYSE_FROM = 5000


@dataclass(frozen=True)
class Admitted:
    enrolment_month: Month
    enrolled: int
    replaced: int
    unchanged: int

    def as_import(self, table: Table, dry_run: bool) -> Outcome[MembersImport]:
        assert table.reading
        return Outcome(
            MembersImport(dry_run=dry_run, reading=table.reading, **vars(self)), self.enrolled > 0
        )


def read_members(path: Path, details: tuple[Column, ...], options: ImportOptions) -> Table:
    born = replace(_BORN, latest_year=date.today().year - _YOUNGEST)
    return read_table(path, (MEMBER, born, *details), options)


def one_member(
    reference: str, sent: BaseModel, details: tuple[Column, ...], *refusals: type[Refusal]
) -> Table:
    table = table_of([sent], (MEMBER, _BORN, *details))
    frame = table.frame.with_columns(member=pl.lit(reference))
    return replace(table, frame=frame, faults=Faults("fields", [MemberExists, *refusals]))


def admit(
    work: Work,
    book: Book,
    link: int,
    month: Month,
    table: Table,
    check: Callable[[Table], None],
) -> Admitted:
    """From `month`, which `link` will seal.

    The frame's columns are those of `members`; `check` sees the new and changed.
    """
    connection, scheme_id = work.connection, book.id
    details = [each for each in table.frame.columns if each in members.c]
    table.reject_repeats("member")
    frame = lookup.identified(connection, scheme_id, table.frame)
    new, known = frame.filter(pl.col("member_id").is_null()), frame.drop_nulls("member_id")
    changed = _changed(connection, scheme_id, known, details)
    is_final = pl.col("enrolled") < month.index
    detail = "is enrolled with other details, which are now final"
    table.reject_rows(changed.filter(is_final), "member", detail, MemberExists.code)
    changed, count = changed.filter(~is_final), lookup.member_count(connection, scheme_id)
    new = new.with_columns(
        member_id=pl.int_range(count, count + pl.len()), enrolled=pl.lit(month.index, pl.Int32)
    )
    rows = pl.concat([changed, new])
    earliest, latest = possible_births(month)
    impossible = rows.filter(~pl.col("date_of_birth").is_between(earliest, latest))
    table.reject_rows(
        impossible, "date_of_birth", f"must be from {earliest} to {latest}", "impossible_date"
    )
    check(replace(table, frame=rows))
    table.faults.refuse_if_any()

    if changed.height:
        replaced = Selection.of(changed["member_id"].to_numpy()).where("id")
        connection.execute(members.delete().filter_by(scheme_id=scheme_id).where(text(replaced)))
    if rows.height:
        stored = rows.select(
            *details, scheme_id=scheme_id, id="member_id", month="enrolled", reference="member"
        )
        bulk.copy_frame(connection, members, stored)
        ids = [count, count + new.height - 1] if new.height else None
        contribute(work, book.id, link)
        work.record(
            "members_enrolled", book.name, month=str(month), new_ids=ids, replaced=changed.height
        )
    if rows.height >= _ANALYSE_FROM:
        connection.exec_driver_sql("ANALYZE (SKIP_LOCKED) members")  # or lookups may scan them all
    return Admitted(month, new.height, changed.height, known.height - changed.height)


def enrolled(connection: Connection, scheme_id: int, where: str, *names: str) -> Arrays:
    """`member_id` and those columns, in order of member."""
    columns = [members.c[name] for name in ("id", *names)]
    arrays = bulk.read_arrays(
        connection, columns, f"members WHERE scheme_id = {scheme_id} AND {where}"
    )
    return bulk.in_member_order({"member_id": arrays.pop("id"), **arrays})


def _changed(
    connection: Connection, scheme_id: int, known: pl.DataFrame, details: list[str]
) -> pl.DataFrame:
    parts = [known.clear()]
    for rows in known.iter_slices(bulk.SLICE):
        ids = rows["member_id"].to_numpy()
        stored = enrolled(connection, scheme_id, Selection.of(ids).where("id"), *details)
        at = stored["member_id"].searchsorted(ids)
        sent = rows.select(pl.col(details).cast(pl.Int64).fill_null(bulk.NULL))
        differs = [sent[name].to_numpy() != stored[name][at] for name in details]
        parts.append(rows.filter(np.any(differs, axis=0)))
    return pl.concat(parts)
