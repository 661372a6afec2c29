"""Working out a cycle's two steps: its opening, then its settlement."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any, get_args

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.books.refusals import ValuationMissing
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Arrays, Selection
from meitheal.errors import Fault
from meitheal.fields import money_out, notices, rate_out
from meitheal.fields.validation import MAX_FAULTS, summary
from meitheal.files.mortality import Sex
from meitheal.kernel import survival_pool
from meitheal.kernel.ledger.accounts import EPOCH, age_in_years
from meitheal.kernel.ledger.rules import AmountTooLarge
from meitheal.kernel.money import (
    UNIT,
    multiply_divide,
    quotient,
    require_bookable,
    scale,
    to_cents,
    total,
    units,
)
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.roll import lookup
from meitheal.members.roll.admission import enrolled
from meitheal.pools import schemas
from meitheal.pools.schemas import PoolTerms, PoolValuation
from meitheal.pools.tables import pool_settlements, pool_stakes
from meitheal.steps.inputs import ABSENT, spread_over
from meitheal.steps.member_rows import joined
from meitheal.steps.state import NoMembers, Posted, Product, ProductState, Step, Worked

PoolState = ProductState[PoolTerms]
SEXES = get_args(Sex)


def opening_step(cycle: int) -> int:
    return 2 * cycle - 2


def settlement_step(cycle: int) -> int:
    return opening_step(cycle) + 1


def cycle_of(step: int) -> int:
    return step // 2 + 1


def start_of(terms: PoolTerms, cycle: int) -> Month:
    return terms.start_month + 12 * terms.cycle_years * (cycle - 1)


def floors(terms: PoolTerms, date_of_birth: Ints, cycle: int) -> Ints:
    ages = age_in_years(date_of_birth, start_of(terms, cycle))
    least = np.full(len(ages), units(terms.floor))
    for step_down in sorted(terms.step_downs, key=lambda each: each.from_age):
        least[ages >= step_down.from_age] = units(step_down.floor)
    return least


def _step(book: PoolState, number: int) -> Step:
    cycle = cycle_of(number)
    month = start_of(book.terms, cycle)
    if number == opening_step(cycle):
        opening = partial(_open, book, cycle)
        return Step(
            f"The opening of cycle {cycle}",
            "opening",
            month,
            pool_stakes,
            schemas.CycleOpening,
            opening,
        )
    settling = partial(_settle, book, cycle)
    return Step(
        f"The settlement of cycle {cycle}",
        "settlement",
        month,
        pool_settlements,
        schemas.Settlement,
        settling,
    )


POOLS = Product("survival pool", PoolTerms, _step)


def _open(
    book: PoolState, cycle: int, connection: Connection, inputs: Mapping[str, Posted], _: Any
) -> Worked:
    terms, month, rows = book.terms, start_of(book.terms, cycle), _members(connection, book, cycle)
    if not len(ids := rows["member_id"]):
        raise NoMembers("The pool has no living member to open a cycle for.")
    for choice in inputs.values():
        at = ids.searchsorted(choice.content["member_id"])
        rows["chosen_allocation"][at] = choice.content["allocation"]
    rows["allocation"] = np.maximum(
        rows["chosen_allocation"], floors(terms, rows["date_of_birth"], cycle)
    )
    q, ages = np.zeros_like(ids), age_in_years(rows["date_of_birth"], month)
    for code, sex in enumerate(SEXES):
        table, its = resolve(connection, getattr(terms.mortality_tables, sex)), rows["sex"] == code
        # Whoever has outlived the table is, by it, certain to die.
        q[its] = survival_pool.cycle_death_rates(
            table, np.minimum(ages[its], table.last_age), terms.cycle_years
        )
    stakes = survival_pool.stakes_of(rows["balance"], rows["allocation"], q)
    rows |= {"q": q, "stake": stakes, "sum_at_risk": survival_pool.sums_at_risk(stakes, q)}
    rows["expected_credit"] = survival_pool.expected_credits(stakes, q, terms.method)
    require_bookable(total(rows["balance"]))
    figures = schemas.OpeningFigures(
        cycle=cycle,
        start_month=month,
        members=len(ids),
        balances=money_out(total(rows["balance"])),
        stakes=money_out(total(stakes)),
        sums_at_risk=money_out(total(rows["sum_at_risk"])),
        expected_deaths=rate_out(Fraction(total(q), UNIT)),
        warnings=notices(survival_pool.fairness_alerts(stakes, q, terms.method)),
    )
    return Worked(figures, rows)


def _members(connection: Connection, book: PoolState, cycle: int) -> Arrays:
    """The last cycle's survivors, and those who join now."""
    when = f"month = '{start_of(book.terms, cycle).first_day}'"
    new = enrolled(
        connection, book.id, when, "date_of_birth", "sex", "allocation", "opening_balance"
    )
    new["chosen_allocation"], new["balance"] = new.pop("allocation"), new.pop("opening_balance")
    if cycle == 1:
        return new
    last = book.rows(
        connection, opening_step(cycle - 1), "date_of_birth", "sex", "chosen_allocation"
    )
    settled = book.rows(connection, settlement_step(cycle - 1), "died", "closing_balance")
    last["balance"] = settled["closing_balance"]
    return joined({name: values[settled["died"] == 0] for name, values in last.items()}, new)


def _settle(
    book: PoolState, cycle: int, connection: Connection, inputs: Mapping[str, Posted], _: Any
) -> Worked:
    if "valuation" not in inputs:
        raise ValuationMissing(f"Post the valuation of cycle {cycle}.", field="pool_return")
    given = PoolValuation.model_validate(inputs["valuation"].content)
    opening = book.rows(connection, opening_step(cycle), "balance", "stake", "q")
    ids, stakes, q = opening["member_id"], opening["stake"], opening["q"]
    rows, own = _outside_pool(ids, opening["balance"] - stakes, given, inputs.get("movements"))
    rows["pool_earnings"] = scale(stakes, Fraction(given.pool_return))

    died_on = spread_over(ids, inputs.get("deaths"), "date", ABSENT)
    died, staked = died_on != ABSENT, stakes + rows["pool_earnings"]
    at_stake = np.clip(
        _at_stake(connection, book, cycle, ids, died_on, staked), 0, staked + np.maximum(own, 0)
    )
    rows["forfeited"], rows["mortality_credit"] = survival_pool.settle(
        at_stake,
        stakes,
        q,
        died,
        book.terms.method,
        lambda tied: _by_reference(connection, book, ids[tied]),
    )
    closing = own + staked - rows["forfeited"] + rows["mortality_credit"]
    _require_covered(connection, book, ids[closing < 0])
    rows |= {
        "died": died.astype(np.int64),
        "to_estate": closing * died,
        "closing_balance": closing * ~died,
    }
    sums = {name: money_out(total(values)) for name, values in rows.items()}
    figures = schemas.SettlementFigures.model_validate(
        {
            **sums,
            "cycle": cycle,
            "deaths": int(died.sum()),
            "expected_deaths": rate_out(Fraction(total(q), UNIT)),
            "actual_to_expected": rate_out(quotient(int(died.sum()) * UNIT, total(q))),
            "opening_balances": money_out(total(opening["balance"])),
            "warnings": notices(survival_pool.fairness_alerts(stakes, q, book.terms.method)),
        }
    )
    return Worked(figures, rows)


def _outside_pool(
    ids: Ints, account: Ints, given: PoolValuation, moves: Posted | None
) -> tuple[Arrays, Ints]:
    """The cycle's movements on the money that was not staked, and what they leave."""
    returns = spread_over(ids, moves, "account_return", units(given.account_return))
    rows = {
        "member_id": ids,
        "account_earnings": multiply_divide(account, returns, UNIT),
        "inflow": spread_over(ids, moves, "inflow", 0),
    }
    own = account + rows["account_earnings"] + rows["inflow"]
    usual_drawdown = np.minimum(scale(account, Fraction(given.drawdown_rate)), own)
    rows["drawdown"] = spread_over(ids, moves, "drawdown", usual_drawdown)
    usual_expenses = np.clip(own - rows["drawdown"], 0, to_cents(given.expenses))
    rows["expenses"] = spread_over(ids, moves, "expenses", usual_expenses)
    return rows, own - rows["drawdown"] - rows["expenses"]


def _at_stake(
    connection: Connection, book: PoolState, cycle: int, ids: Ints, died_on: Ints, staked: Ints
) -> Ints:
    """For a death reported late, the stake of the cycle in which it fell, and the credits since."""
    stakes, credits = staked.copy(), np.zeros_like(ids)
    for earlier in range(cycle - 1, 0, -1):
        ended = (start_of(book.terms, earlier + 1).first_day - EPOCH).days
        if not len(dead := ids[(died_on != ABSENT) & (died_on < ended)]):
            break
        opened, settled = (
            book.partition(step).read(connection, Selection(dead))
            for step in (opening_step(earlier), settlement_step(earlier))
        )
        stakes[ids.searchsorted(opened["member_id"])] = opened["stake"]
        at = ids.searchsorted(settled["member_id"])
        stakes[at] += settled["pool_earnings"]
        credits[at] += settled["mortality_credit"]
    return stakes + credits


def _references(connection: Connection, book: PoolState, ids: Ints) -> pl.Series:
    return lookup.named(connection, book.id, pl.DataFrame({"member_id": ids}))["member"]


def _by_reference(connection: Connection, book: PoolState, ids: Ints) -> Ints:
    return _references(connection, book, ids).arg_sort().cast(pl.Int64).to_numpy()


def _require_covered(connection: Connection, book: PoolState, overdrawn: Ints) -> None:
    if len(overdrawn):
        names = _references(connection, book, overdrawn[:MAX_FAULTS])
        faults = [
            Fault(f"Member {name} draws more than they hold", "drawdown", value=name)
            for name in names
        ]
        raise AmountTooLarge(
            summary(faults, len(overdrawn)), faults=faults, fault_count=len(overdrawn)
        )
