"""A pool's members: joining, choosing a stake, and their statements."""

from dataclasses import replace
from datetime import timedelta
from fractions import Fraction

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import NULL
from meitheal.errors import Conflict, Invalid, NotFound, TooLarge
from meitheal.fields import money_out, rate_out
from meitheal.files.headers import Column
from meitheal.files.mortality import SEX_WORDS
from meitheal.files.table import Table, shown
from meitheal.kernel.ledger.accounts import EPOCH, age_in_years
from meitheal.kernel.ledger.rules import MemberDead
from meitheal.kernel.money import UNIT, percent_text, units
from meitheal.kernel.mortality import AgeOutsideTable
from meitheal.kernel.survival_pool import stakes_of
from meitheal.members.roll import admission, lookup
from meitheal.members.schemas.members import MembersImport
from meitheal.pools.cycle import (
    POOLS,
    SEXES,
    PoolState,
    cycle_of,
    floors,
    opening_step,
    settlement_step,
    start_of,
)
from meitheal.pools.schemas import (
    Allocation,
    PoolEnrolment,
    PoolMember,
    PoolStatement,
    StatementLine,
)
from meitheal.steps.inputs import MAX_MEMBERS, post_input, read_input
from meitheal.steps.member_rows import member_row
from meitheal.steps.state import open_book

DETAILS = (
    Column("sex", "word", "gender"),
    Column("balance", "money", "account balance,opening balance", adds_up=True),
    Column("allocation", "rate", "stake share", required=False),
)


class StakeBelowFloor(Invalid):
    """The allocation is below the pool's floor for the member's age."""

    code = "stake_below_floor"


class CycleInProgress(Conflict):
    """Stakes are locked until the cycle is settled."""

    code = "cycle_in_progress"


class NoStatement(NotFound):
    """The member has no settled cycle of this number."""

    code = "no_statement"


def enrol(work: Work, name: str, reference: str, sent: PoolEnrolment) -> Outcome[PoolMember]:
    table = admission.one_member(reference, sent, DETAILS, StakeBelowFloor, AgeOutsideTable)
    created = _admit(work, name, table).enrolled > 0
    return Outcome(get_member(work.connection, name, reference), created)


def import_members(work: Work, name: str, table: Table, dry_run: bool) -> Outcome[MembersImport]:
    return _admit(work, name, table).as_import(table, dry_run)


def allocate(work: Work, name: str, reference: str, sent: Allocation) -> Outcome[PoolMember]:
    book = open_book(work.connection, POOLS, name, lock=True)
    cycle, member = cycle_of(book.count), get_member(work.connection, name, reference)
    if book.count != opening_step(cycle):
        raise CycleInProgress(
            f"Stakes are locked until cycle {cycle} is settled.", field="allocation"
        )
    if member.status == "dead":
        raise MemberDead("The member's death is on record.", field="member")
    (least,) = floors(book.terms, np.array([(member.date_of_birth - EPOCH).days]), cycle).tolist()
    chosen = NULL if sent.allocation is None else units(sent.allocation)
    if NULL < chosen < least:
        raise StakeBelowFloor(
            f"The floor is {percent_text(Fraction(least, UNIT))}.", field="allocation"
        )
    member_id, joined = lookup.find_member(work.connection, book.id, reference)
    if joined == start_of(book.terms, cycle):
        # The enrolment is not yet final, so it holds the choice.
        details = member.model_dump(include={"date_of_birth", "sex", "balance"})
        return enrol(work, name, reference, PoolEnrolment(**details, allocation=sent.allocation))
    choice = {"member_id": member_id, "allocation": chosen}
    created = post_input(work, book, book.count, f"allocation {member_id}", choice)
    return Outcome(get_member(work.connection, name, reference), created)


def get_member(connection: Connection, name: str, reference: str) -> PoolMember:
    book = open_book(connection, POOLS, name)
    member_id, joined = lookup.find_member(connection, book.id, reference)
    names = ("date_of_birth", "sex", "opening_balance", "allocation")
    details = admission.enrolled(connection, book.id, f"id = {member_id}", *names)
    born, sex, balance, chosen = (details[each].item() for each in names)
    cycle, is_alive = cycle_of(book.count), True
    if joined < start_of(book.terms, cycle):
        settled = member_row(connection, book, settlement_step(cycle - 1), member_id)
        is_alive = bool(settled and not settled["died"])
        balance = settled["closing_balance"] if settled else 0
    last_opening = opening_step(cycle_of(book.count - 1))
    if book.count and (staked := member_row(connection, book, last_opening, member_id)):
        chosen = staked["chosen_allocation"]
    if choice := read_input(connection, book, book.count, f"allocation {member_id}"):
        chosen = choice.content["allocation"]
    allocation = max(chosen, floors(book.terms, np.array([born]), cycle).item()) * is_alive
    return PoolMember(
        member=reference,
        date_of_birth=EPOCH + timedelta(born),
        sex=SEXES[sex],
        status="alive" if is_alive else "dead",
        balance=money_out(balance),
        allocation=rate_out(Fraction(allocation, UNIT)),
    )


def statement(
    connection: Connection, name: str, reference: str, cycle: int | None
) -> PoolStatement:
    book = open_book(connection, POOLS, name)
    member_id, _ = lookup.find_member(connection, book.id, reference)
    settled = (
        n
        for n in range(book.count // 2, 0, -1)
        if member_row(connection, book, opening_step(n), member_id)
    )
    cycle = cycle or next(settled, 1)
    before, end, after = (
        member_row(connection, book, number, member_id) if 0 <= number < book.count else None
        for number in range(opening_step(cycle), opening_step(cycle) + 3)
    )
    if not before or not end:
        raise NoStatement(f"The member has no settled cycle {cycle}.", field="cycle")
    closing = end["closing_balance"]
    allocation = (
        after["allocation"] if after else units(get_member(connection, name, reference).allocation)
    )
    (provisional,) = stakes_of(np.array([closing]), np.array([allocation]), np.array([0])).tolist()

    return PoolStatement(
        member=reference,
        cycle=cycle,
        items=_statement_lines(before, end, after["stake"] if after else provisional),
        received_on_death={"account": True, "pool": False},
        allocation=None if end["died"] else rate_out(Fraction(allocation, UNIT)),
        expected_credit=money_out(after["expected_credit"]) if after else None,
    )


def _statement_lines(
    before: dict[str, int], end: dict[str, int], stake: int
) -> list[StatementLine]:
    """From the member's rows at the opening and the settlement. `stake` is the next cycle's."""
    closing, staked = end["closing_balance"], before["stake"] + end["pool_earnings"]
    from_pool = min(end["forfeited"], staked)
    lines = {
        "Opening balance": (before["balance"] - before["stake"], before["stake"]),
        "Investment earnings": (end["account_earnings"], end["pool_earnings"]),
        "Inflows (rollovers)": (end["inflow"], 0),
        "Refund from survival pool": (staked - from_pool, from_pool - staked),
        "Mortality profit received": (end["mortality_credit"], 0),
        "Drawdown from account based pension": (-end["drawdown"], 0),
        "Expenses": (-end["expenses"], 0),
    }
    if end["died"]:
        lines["Forfeited on death"] = (from_pool - end["forfeited"], -from_pool)
        lines["Paid to estate"] = (-end["to_estate"], 0)
    lines["Closing balance"] = (closing, 0)
    lines["Allocation to survival pool"] = (-stake, stake)
    lines["Opening balance of next cycle"] = (closing - stake, stake)
    return [
        StatementLine(
            line=line, account=money_out(own), pool=money_out(pooled), total=money_out(own + pooled)
        )
        for line, (own, pooled) in lines.items()
    ]


def _admit(work: Work, name: str, table: Table) -> admission.Admitted:
    book = open_book(work.connection, POOLS, name, lock=True)
    cycle = cycle_of(book.count + 1)  # the first that is not yet opened
    codes = {word: SEXES.index(sex) for word, sex in SEX_WORDS.items()}
    table.reject(~pl.col("sex").is_in(list(codes)), "sex", "must be male or female")
    sex = pl.col("sex").replace_strict(codes, default=None, return_dtype=pl.Int64)
    table = replace(table, frame=table.frame.with_columns(sex, opening_balance="balance"))
    month = start_of(book.terms, cycle)
    admitted = admission.admit(
        work,
        book.book,
        opening_step(cycle) + 1,
        month,
        table,
        lambda rows: _check(work, book, cycle, rows),
    )
    if lookup.member_count(work.connection, book.id) > MAX_MEMBERS:
        raise TooLarge(f"A pool may have up to {MAX_MEMBERS:,} members.", field="file")
    return admitted


def _check(work: Work, book: PoolState, cycle: int, table: Table) -> None:
    frame = table.frame.drop_nulls("date_of_birth")
    born = frame["date_of_birth"].cast(pl.Int64).to_numpy()
    ages = age_in_years(born, start_of(book.terms, cycle))
    rows = replace(table, frame=frame.with_columns(floor=floors(book.terms, born, cycle), age=ages))
    detail = pl.format("must be from the floor of {} to 1", shown("floor", "rate"))
    rows.reject(pl.col("allocation") < pl.col("floor"), "allocation", detail, StakeBelowFloor.code)
    rows.reject(pl.col("allocation") > UNIT, "allocation", detail)
    for code, sex in enumerate(SEXES):
        mortality = resolve(work.connection, getattr(book.terms.mortality_tables, sex))
        first, last = mortality.first_age, mortality.last_age
        outside = (pl.col("sex") == code) & ~pl.col("age").is_between(first, last)
        rows.reject(
            outside,
            "date_of_birth",
            f"gives an age outside {first} to {last}",
            AgeOutsideTable.code,
        )
