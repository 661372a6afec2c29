"""Enrolling members, singly or by file."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from sqlalchemy import Connection, text

from meitheal.access.work import Outcome, Work
from meitheal.db import bulk, locks
from meitheal.db.bulk import Selection
from meitheal.files.faults import Faults
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table, read_table, table_of
from meitheal.kernel.ledger.events import possible_births
from meitheal.kernel.months import Month
from meitheal.members import roll
from meitheal.members.account_rows import read_enrolments
from meitheal.members.columns import MEMBER
from meitheal.members.ledger import first_undealt, member_count, open_ledger
from meitheal.members.refusals import MemberExists
from meitheal.members.schemas.members import Enrolment, MembersImport, MemberSummary
from meitheal.members.show import show_member
from meitheal.members.tables import members
from meitheal.schemes.books import Books

_OPENING = (
    Column(
        "opening_balance", "money", "balance,account balance,pension balance", False, adds_up=True
    ),
    Column("pension", "money", "pension in payment,monthly pension", False, adds_up=True),
    Column("retirement_month", "month", "retirement date,date of retirement", False),
    Column("left_month", "month", "leaving date,date of leaving", False),
    Column("lif_entry_month", "month", "lif entry,lif entry date", False),
    Column("lif_balance", "money", "", False, adds_up=True),
    Column("lif_payout", "money", "lif instalment", False, adds_up=True),
    Column("earnings_this_year", "money", "earnings to date,ytd earnings", False, adds_up=True),
)
_BORN = Column("date_of_birth", "date", "dob,born,birth date,birthdate,birthday,date born")
_DETAILS = [column.name for column in (_BORN, *_OPENING)]
_YOUNGEST = 15  # for reading two-digit years
_ANALYSE_FROM = 5000


@dataclass(frozen=True)
class _Counts:
    enrolment_month: Month
    enrolled: int
    replaced: int
    unchanged: int


def read_members(path: Path, options: ImportOptions) -> Table:
    born = replace(_BORN, latest_year=date.today().year - _YOUNGEST)
    return read_table(path, (MEMBER, born, *_OPENING), options)


def enrol_member(work: Work, name: str, reference: str, sent: Enrolment) -> Outcome[MemberSummary]:
    table = table_of([sent], (MEMBER, _BORN, *_OPENING))
    frame = table.frame.with_columns(member=pl.lit(reference))
    table = replace(table, frame=frame, faults=Faults("fields", [MemberExists]))
    books = open_ledger(work.connection, name, "shared")
    counts = _enrol(work, books, table)
    return Outcome(show_member(work.connection, books, reference), counts.enrolled > 0)


def import_members(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[MembersImport]:
    counts = _enrol(work, open_ledger(work.connection, name, "shared"), table)
    assert table.reading
    reply = MembersImport(dry_run=dry_run, reading=table.reading, **vars(counts))
    return Outcome(reply, counts.enrolled > 0)


def _enrol(work: Work, books: Books, table: Table) -> _Counts:
    connection = work.connection
    locks.hold(connection, "members", books.id)
    month = first_undealt(connection, books)
    table.reject_repeats("member")
    frame = roll.identified(connection, books, table.frame)
    new, known = frame.filter(pl.col("member_id").is_null()), frame.drop_nulls("member_id")
    changed = _changed(connection, books, known)
    detail = "is enrolled with other details, which are now final. Post an event to mend them"
    table.reject_rows(
        changed.filter(pl.col("enrolled") < month.index), "member", detail, MemberExists.code
    )
    changed = changed.filter(pl.col("enrolled") >= month.index)
    count = member_count(connection, books)
    new = new.with_columns(
        member_id=pl.int_range(count, count + pl.len()), enrolled=pl.lit(month.index, pl.Int32)
    )
    rows = pl.concat([changed, new])
    _check(replace(table, frame=rows), books, month)
    table.faults.refuse_if_any()

    if changed.height:
        replaced = Selection.of(changed["member_id"].to_numpy()).where("id")
        connection.execute(members.delete().filter_by(scheme_id=books.id).where(text(replaced)))
    if rows.height:
        keys: dict[str, int | str] = {
            "scheme_id": books.id,
            "id": "member_id",
            "month": "enrolled",
            "reference": "member",
        }
        bulk.copy_frame(connection, members, rows.select(*_DETAILS, **keys))
        ids = [count, count + new.height - 1] if new.height else None
        work.record("members_enrolled", books.name, new_ids=ids, replaced=changed.height)
    if rows.height >= _ANALYSE_FROM:
        connection.exec_driver_sql("ANALYZE (SKIP_LOCKED) members")  # or lookups may scan them all
    return _Counts(month, new.height, changed.height, known.height - changed.height)


def _changed(connection: Connection, books: Books, known: pl.DataFrame) -> pl.DataFrame:
    parts = [known.clear()]
    for rows in known.iter_slices(bulk.SLICE):
        ids = rows["member_id"].to_numpy()
        stored = read_enrolments(connection, books, None, Selection.of(ids))
        order = stored["id"].argsort()
        at = order[stored["id"].searchsorted(ids, sorter=order)]
        sent = rows.select(pl.col(_DETAILS).cast(pl.Int64).fill_null(bulk.NULL))
        differs = [sent[name].to_numpy() != stored[name][at] for name in _DETAILS]
        parts.append(rows.filter(np.any(differs, axis=0)))
    return pl.concat(parts)


def _check(table: Table, books: Books, month: Month) -> None:
    earliest, latest = possible_births(month)
    impossible = ~pl.col("date_of_birth").is_between(earliest, latest)
    table.reject(
        impossible, "date_of_birth", f"must be from {earliest} to {latest}", "impossible_date"
    )

    start = books.settings.start_month
    for column in _OPENING:
        value = pl.col(column.name)
        is_late = (pl.col("enrolled") > start.index) & (value > 0)
        detail = "is only for taking on a running scheme, before its first dealing"
        table.reject(is_late, column.name, detail, "opening_not_allowed")
        if column.kind == "month":
            detail = f"must be before {start}, and after the member's birth"
            born = pl.col("date_of_birth").dt.year() * 12
            table.reject(
                ~value.is_between(born, start.index - 1), column.name, detail, "impossible_date"
            )

    def given(name: str) -> pl.Expr:
        return pl.col(name).fill_null(0) > 0

    is_retired = given("pension") | given("retirement_month") | given("lif_entry_month")
    is_spent = pl.col("lif_entry_month") + 12 * books.rules.original.lif_years < start.index
    lacks_pension = is_retired & given("opening_balance") & pl.col("pension").is_null()
    for wrong, name, detail in (
        (lacks_pension, "pension", "is needed for a retired member with a balance"),
        (is_retired & given("left_month"), "left_month", "is not for a retired member"),
        (
            given("lif_balance") & is_spent.fill_null(True),
            "lif_balance",
            "needs a lif_entry_month with instalments left",
        ),
        (
            given("lif_payout") & ~is_spent.fill_null(False),
            "lif_payout",
            "needs a lif_entry_month with no instalments left",
        ),
    ):
        table.reject(wrong, name, detail)
