"""Creating a plan, enrolling its members, and posting and declaring its years."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.access.work import Outcome, Work
from meitheal.cdc import schemas
from meitheal.cdc.year import FIRST_AGE, PLANS, PlanState, standing
from meitheal.datasets.mortality import resolve
from meitheal.db.paging import Window, serial
from meitheal.errors import TooLarge
from meitheal.fields import Page, money_out
from meitheal.files.doubts import looks_like_codes
from meitheal.files.export import FramePage
from meitheal.files.headers import Column
from meitheal.files.table import Table
from meitheal.kernel.cdc.valuation import FloorAboveCap
from meitheal.kernel.ledger.accounts import age_in_years
from meitheal.members.roll import admission, lookup
from meitheal.members.roll.columns import MEMBER
from meitheal.members.schemas.members import MembersImport
from meitheal.steps import declare, inputs, member_rows
from meitheal.steps.schemas import PostedList
from meitheal.steps.state import OutOfOrder, create_book, open_book
from meitheal.steps.tables import steps

DETAILS = (
    Column("lives", "real", "count,headcount", required=False),
    Column(
        "accrued_pension",
        "money",
        "pension,accrued benefit",
        required=False,
        loose="pension",
        per="year",
        check=looks_like_codes,
    ),
)
SALARIES = (
    MEMBER,
    Column(
        "salary",
        "money",
        "earnings,pay,pensionable pay",
        adds_up=True,
        loose="salary,earnings,pay",
        per="year",
    ),
    Column("contribution", "money", "contributions", required=False, adds_up=True),
)
DEATHS = (MEMBER, Column("deaths", "real", "count,number of deaths", required=False))


def create_plan(work: Work, name: str, terms: schemas.PlanTerms) -> Outcome[schemas.CdcPlan]:
    if terms.floor is not None and terms.cap is not None and terms.floor > terms.cap:
        raise FloorAboveCap("The floor is above the cap.", field="floor")
    resolve(work.connection, terms.mortality_table).require(np.array([terms.retirement_age]))
    book, created = create_book(work, PLANS, name, terms)
    return Outcome(_present(book), created)


def get_plan(connection: Connection, name: str) -> schemas.CdcPlan:
    return _present(open_book(connection, PLANS, name))


def enrol(
    work: Work, name: str, reference: str, sent: schemas.PlanEnrolment
) -> Outcome[schemas.PlanMember]:
    book, admitted = _admit(work, name, admission.one_member(reference, sent, DETAILS))
    _, joined = lookup.find_member(work.connection, book.id, reference)
    member = schemas.PlanMember(
        member=reference, date_of_birth=sent.date_of_birth, first_year=joined.year
    )
    return Outcome(member, admitted.enrolled > 0)


def import_members(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[MembersImport]:
    return _admit(work, name, table)[1].as_import(table, dry_run)


def post_list(work: Work, name: str, year: int, table: Table) -> Outcome[PostedList]:
    """The year's salaries or its deaths, by the table's columns."""
    book, number = _year(work.connection, name, year, lock=True)
    if number > book.count:
        book.require_next(number)
    lines = inputs.known_lines(work.connection, book, table)
    alive = pl.DataFrame(standing(work.connection, book, number))
    rows = replace(table, frame=lines.join(alive, on="member_id", how="left"))
    rows.reject(pl.col("lives").is_null(), "member", "has died, or joins later", "member_dead")
    if table.columns is SALARIES:
        rows.reject(
            pl.col("age") >= book.terms.retirement_age, "member", "has retired", "member_retired"
        )
        return inputs.post_list(work, book, number, "salaries", table, lines)
    _require_count(rows, "deaths")
    rows.reject(
        pl.col("deaths").is_null() & (pl.col("lives") > 1),
        "deaths",
        "is needed for a type of member",
    )
    rows.reject(pl.col("deaths") > pl.col("lives"), "deaths", "is more than are alive")
    return inputs.post_list(
        work, book, number, "deaths", table, lines.with_columns(pl.col("deaths").fill_null(1))
    )


def post_valuation(
    work: Work, name: str, year: int, sent: schemas.PlanValuation
) -> Outcome[schemas.PlanYear]:
    book, number = _year(work.connection, name, year, lock=True)
    created = inputs.post_input(work, book, number, "valuation", sent.model_dump(mode="json"))
    return Outcome(declare.show(work.connection, book, number), created)


def declare_year(
    work: Work, name: str, year: int, if_match: str | None
) -> Outcome[schemas.PlanYear]:
    return declare.declare(work, *_year(work.connection, name, year, lock=True), if_match)


def get_year(connection: Connection, name: str, year: int) -> schemas.PlanYear:
    shown: schemas.PlanYear = declare.show(connection, *_year(connection, name, year))
    return shown


def list_benefits(connection: Connection, name: str, year: int, window: Window) -> FramePage:
    return member_rows.list_rows(
        connection, *_year(connection, name, year), {"age": "real", "lives": "real"}, window
    )


def statement(
    connection: Connection, name: str, reference: str, window: Window
) -> Page[schemas.PlanStatementYear]:
    book = open_book(connection, PLANS, name)
    member_id, joined = lookup.find_member(connection, book.id, reference)
    query = select(steps.c.number, steps.c.month, steps.c.figures["real_indexation"].astext)
    items, after = [], window.after(serial) or 0
    for number, month, real in connection.execute(
        query.filter_by(scheme_id=book.id).order_by("number")
    ).all():
        if month < joined or month.year <= after:
            continue
        if (row := member_rows.member_row(connection, book, number, member_id)) is None:
            break
        to_go = max(book.terms.retirement_age - row["age"], 0)
        row["nominal_benefit"] = row["accrued_pension"]
        row["projected_benefit"] = round(row["accrued_pension"] * (1 + Fraction(real)) ** to_go)
        amounts = {field: money_out(cents) for field, cents in row.items()}
        facts = {
            "year": month.year,
            "age": row["age"],
            "lives": row["lives"],
            "real_indexation": real,
        }
        items.append(schemas.PlanStatementYear.model_validate(amounts | facts))
    return window.page(items, lambda item: item.year)


def _year(
    connection: Connection, name: str, year: int, lock: bool = False
) -> tuple[PlanState, int]:
    book = open_book(connection, PLANS, name, lock)
    if year < book.terms.start_month.year:
        raise OutOfOrder(f"The plan starts in {book.terms.start_month.year}.", field="year")
    return book, year - book.terms.start_month.year


def _admit(work: Work, name: str, table: Table) -> tuple[PlanState, admission.Admitted]:
    book = open_book(work.connection, PLANS, name, lock=True)
    month = book.step(book.count).month
    _require_count(table, "lives")
    lives = pl.col("lives").cast(pl.Int64, strict=False)
    table = replace(table, frame=table.frame.with_columns(lives, pension="accrued_pension"))

    def check(rows: Table) -> None:
        born = rows.frame.drop_nulls("date_of_birth")
        ages = age_in_years(born["date_of_birth"].cast(pl.Int64).to_numpy(), month)
        rows.reject_rows(
            born.filter(ages < FIRST_AGE), "date_of_birth", f"gives an age under {FIRST_AGE}"
        )
        is_late = (pl.col("pension") > 0) & (book.count > 0)
        rows.reject(
            is_late, "accrued_pension", "is only for the plan's first year", "opening_not_allowed"
        )

    admitted = admission.admit(work, book.book, book.count + 1, month, table, check)
    if lookup.member_count(work.connection, book.id) > inputs.MAX_MEMBERS:
        raise TooLarge(f"A plan may have up to {inputs.MAX_MEMBERS:,} members.", field="file")
    return book, admitted


def _require_count(table: Table, column: str) -> None:
    count = pl.col(column)
    table.reject(
        (count % 1 != 0) | ~count.is_between(1, 1e8), column, "must be a whole number, from 1"
    )


def _present(book: PlanState) -> schemas.CdcPlan:
    return schemas.CdcPlan(
        **dict(book.terms), plan=book.name, open_year=book.step(book.count).month.year
    )
