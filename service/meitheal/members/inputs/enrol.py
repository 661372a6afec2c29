"""Enrolling members, singly or by file."""

from datetime import date
from pathlib import Path

import polars as pl

from meitheal.access.work import Outcome, Work
from meitheal.db import locks
from meitheal.files.cells import ROW
from meitheal.files.doubts import looks_like_codes
from meitheal.files.headers import Column, Doubt
from meitheal.files.options import ImportOptions
from meitheal.files.table import Table
from meitheal.members.ledger import open_ledger
from meitheal.members.reports.summary import show_member
from meitheal.members.roll import admission
from meitheal.members.schemas.members import Enrolment, MembersImport, MemberSummary
from meitheal.schemes.state import SchemeState

_YOUNGEST_USUAL_PENSIONER = 50


def _may_not_be_in_payment(frame: pl.DataFrame, name: str, said: frozenset[str]) -> Doubt | None:
    """In a list of staff, "Pension" is as often a scheme's code or a contribution."""
    has_retired = pl.any_horizontal(pl.col("retirement_month", "lif_entry_month").is_not_null())
    paid = frame.filter(pl.col(name) > 0)
    if "payment" in said or paid.filter(~has_retired).is_empty():
        return None
    if "contribution" in said:
        return Doubt(
            "stands under a heading for contributions, so it may not be a pension in payment"
        )
    age = date.today().year - pl.col("date_of_birth").dt.year()
    young = paid.filter(~has_retired, age < _YOUNGEST_USUAL_PENSIONER)
    # One early pension, with a balance to pay it from, is no surprise among older pensioners.
    if 2 * young.height > paid.height or young["opening_balance"].has_nulls():
        return Doubt(
            f"would enrol members under {_YOUNGEST_USUAL_PENSIONER} as retired, as in row "
            f"{young[ROW][0]}, so it may be a code or a contribution and not a pension in payment"
        )
    is_in_proportion = 1200 * pl.col(name) >= pl.col("opening_balance")  # 1% a year, or more
    return None if paid.filter(is_in_proportion).height else looks_like_codes(paid, name, said)


_OPENING = (
    Column(
        "opening_balance", "money", "balance,account balance,pension balance", False, adds_up=True
    ),
    Column(
        "pension",
        "money",
        "pension in payment,monthly pension",
        False,
        adds_up=True,
        loose="pension",
        per="month",
        check=_may_not_be_in_payment,
    ),
    Column("retirement_month", "month", "retirement date,date of retirement", False),
    Column("left_month", "month", "leaving date,date of leaving", False),
    Column("lif_entry_month", "month", "lif entry,lif entry date", False),
    Column("lif_balance", "money", "", False, adds_up=True),
    Column("lif_payout", "money", "lif instalment", False, adds_up=True),
    Column("earnings_this_year", "money", "earnings to date,ytd earnings", False, adds_up=True),
)


def read_members(path: Path, options: ImportOptions) -> Table:
    return admission.read_members(path, _OPENING, options)


def enrol_member(work: Work, name: str, reference: str, sent: Enrolment) -> Outcome[MemberSummary]:
    scheme = open_ledger(work.connection, name, "shared")
    admitted = _enrol(work, scheme, admission.one_member(reference, sent, _OPENING))
    return Outcome(show_member(work.connection, scheme, reference), admitted.enrolled > 0)


def import_members(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[MembersImport]:
    return _enrol(work, open_ledger(work.connection, name, "shared"), table).as_import(
        table, dry_run
    )


def _enrol(work: Work, scheme: SchemeState, table: Table) -> admission.Admitted:
    locks.hold(work.connection, "members", scheme.id)
    month = scheme.first_undealt
    return admission.admit(
        work, scheme.book, scheme.link_of(month), month, table, lambda rows: _check(rows, scheme)
    )


def _check(table: Table, scheme: SchemeState) -> None:
    start = scheme.settings.start_month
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
    is_spent = pl.col("lif_entry_month") + 12 * scheme.rules.original.lif_years < start.index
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
