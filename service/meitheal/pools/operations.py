"""Creating a pool, and taking its cycles from opening to settlement."""

from dataclasses import replace
from typing import Any

import polars as pl
from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.files.dates import month_index
from meitheal.files.doubts import looks_like_codes
from meitheal.files.export import FramePage
from meitheal.files.headers import Column, Kind
from meitheal.files.table import Table
from meitheal.kernel.money import UNIT
from meitheal.members.roll.columns import MEMBER
from meitheal.pools.cycle import POOLS, PoolState, cycle_of, settlement_step, start_of
from meitheal.pools.schemas import Pool, PoolTerms, PoolValuation, Settlement
from meitheal.steps import declare, inputs, member_rows
from meitheal.steps.schemas import PostedList
from meitheal.steps.state import create_book, open_book

DEATHS = (MEMBER, Column("date", "date", "date of death,died"))
MOVEMENTS = (
    MEMBER,
    Column("inflow", "money", "inflows,rollover,rollovers", required=False, adds_up=True),
    Column(
        "drawdown",
        "money",
        "pension,withdrawals",
        required=False,
        adds_up=True,
        loose="pension",
        check=looks_like_codes,
    ),
    Column("expenses", "money", "fees", required=False, adds_up=True),
    Column("account_return", "rate", "return", required=False, signed=True),
)
_KINDS: dict[str, Kind] = {"allocation": "rate", "q": "rate", "died": "flag"}


def create_pool(work: Work, name: str, terms: PoolTerms) -> Outcome[Pool]:
    for _, basis in terms.mortality_tables:
        resolve(work.connection, basis)
    least = [
        terms.floor,
        *(each.floor for each in sorted(terms.step_downs, key=lambda it: it.from_age)),
    ]
    if least != sorted(least, reverse=True):
        raise Invalid("The floor may only step down with age.", field="step_downs")
    book, created = create_book(work, POOLS, name, terms)
    return Outcome(_present(book), created)


def get_pool(connection: Connection, name: str) -> Pool:
    return _present(open_book(connection, POOLS, name))


def post_list(work: Work, name: str, cycle: int, table: Table) -> Outcome[PostedList]:
    """The cycle's deaths or its movements, by the table's columns."""
    book, number = open_book(work.connection, POOLS, name, lock=True), settlement_step(cycle)
    if number > book.count:
        book.require_next(number)
    lines = inputs.known_lines(work.connection, book, table)
    named = Selection.covering(lines["member_id"].to_numpy())
    staked = book.partition(number - 1).read(work.connection, named, ["date_of_birth"])
    born = pl.DataFrame(staked).with_columns(pl.col("date_of_birth").cast(pl.Date))
    rows = replace(table, frame=lines.join(born, on="member_id", how="left"))
    is_out = pl.col("date_of_birth").is_null()
    is_new = pl.col("enrolled") > start_of(book.terms, cycle).index
    rows.reject(is_out & is_new, "member", "joins in a later cycle", "not_yet_enrolled")
    rows.reject(is_out & ~is_new, "member", "died in an earlier cycle", "member_dead")
    if table.columns is DEATHS:
        ends = start_of(book.terms, cycle + 1).first_day
        month = month_index(pl.col("date"))
        impossible = (pl.col("date") >= ends) | (month < pl.col("enrolled"))
        rows.reject(
            impossible,
            "date",
            f"must be after the member joined, and before {ends}",
            "impossible_date",
        )
    else:
        amounts = [column.name for column in MOVEMENTS[1:]]
        rows.reject(
            pl.all_horizontal(pl.col(amounts).is_null()),
            "member",
            f"has none of {', '.join(amounts)}",
        )
        rows.reject(
            ~pl.col("account_return").is_between(-UNIT, 5 * UNIT),
            "account_return",
            "must be from -1 to 5",
        )
    return inputs.post_list(
        work, book, number, "deaths" if table.columns is DEATHS else "movements", table, lines
    )


def post_valuation(work: Work, name: str, cycle: int, sent: PoolValuation) -> Outcome[Settlement]:
    book, number = open_book(work.connection, POOLS, name, lock=True), settlement_step(cycle)
    created = inputs.post_input(work, book, number, "valuation", sent.model_dump(mode="json"))
    return Outcome(declare.show(work.connection, book, number), created)


def declare_step(work: Work, name: str, number: int, if_match: str | None) -> Outcome[Any]:
    return declare.declare(
        work, open_book(work.connection, POOLS, name, lock=True), number, if_match
    )


def show_step(connection: Connection, name: str, number: int) -> Any:
    return declare.show(connection, open_book(connection, POOLS, name), number)


def list_rows(connection: Connection, name: str, number: int, window: Window) -> FramePage:
    return member_rows.list_rows(
        connection, open_book(connection, POOLS, name), number, _KINDS, window
    )


def _present(book: PoolState) -> Pool:
    return Pool(
        **dict(book.terms), pool=book.name, cycle=cycle_of(book.count), is_open=book.count % 2 == 1
    )
