"""Splitting a month's refunds of contributions by batch and by payer."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.access.caller import Caller
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window
from meitheal.files.export import FramePage
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.contributions import PAYERS
from meitheal.kernel.ledger.movements import OVERPAYMENTS, AccountMovement
from meitheal.kernel.money import share, total
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.month.cap_refunds import KEY, CapRefunds, by_payer
from meitheal.members.reports.monthly import month_of, page_of
from meitheal.members.storage import event_store
from meitheal.members.storage.payroll_store import read_batch, read_lines, with_batches
from meitheal.members.tables import member_events, payroll_batches, restated_members
from meitheal.schemes.state import SchemeState

_AMOUNTS = dict.fromkeys([*KEY, *PAYERS], pl.Int64)


def list_refunds(
    connection: Connection,
    caller: Caller,
    name: str,
    month: Month,
    employer: str | None,
    window: Window,
) -> FramePage:
    scheme, employer = open_ledger(connection, name), caller.acting_for(employer)

    def refunds(selection: Selection) -> pl.DataFrame:
        accounts, movements = month_of(connection, scheme, month, selection, [*PAYERS, "refund"])
        frame = refunds_of(connection, scheme, month, accounts, movements)
        frame = frame.filter(employer_reference=employer) if employer else frame
        return frame.with_columns(pl.col("employer_reference").replace("", None))

    among = _members_of(connection, scheme, month, employer) if employer else None
    return page_of(
        connection, scheme, window, refunds, PAYERS, ["batch", "employer_reference"], among
    )


def refunds_of(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    accounts: Accounts,
    movements: list[AccountMovement],
) -> pl.DataFrame:
    """A row for each member, batch and cause, with each payer's cents."""
    capped = _over_the_cap(connection, scheme, month, accounts, movements)
    returned = by_batch(connection, scheme, _refunded(movements), OVERPAYMENTS)
    returned = returned.filter(pl.sum_horizontal(PAYERS) > 0)
    return pl.concat(
        [capped.with_columns(cause=pl.lit("cap")), returned.with_columns(cause=pl.lit("returned"))]
    )


def _over_the_cap(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    accounts: Accounts,
    movements: list[AccountMovement],
) -> pl.DataFrame:
    capped = Selection(accounts.member_id[accounts.refund > 0])
    merges = event_store.read_merges(connection, scheme, capped)
    payable = Selection.of(np.concatenate([capped.ids, event_store.members_of(merges).ids]))
    lines = read_lines(connection, scheme, month, payable)
    uncounted = [each for each in movements if each.type in OVERPAYMENTS]
    refunds, survivors = CapRefunds(connection, scheme), event_store.survivors_in(month, merges)
    refunds.add(accounts, lines.where(lines.months_late == 0), uncounted, survivors)
    return refunds.by_batch()


def _refunded(movements: list[AccountMovement]) -> list[AccountMovement]:
    """The overpayments that go back this month. What was set against a debt does not."""
    due = defaultdict(list)
    for each in movements:
        if each.plain_type in OVERPAYMENTS and each.suspense_account > 0:
            due[each.member_id].append(each)
    paid = []
    for refund in (each for each in movements if each.type == "refund"):
        own = due[refund.member_id]
        weights = np.array([each.suspense_account for each in own], np.int64)
        parts = share(min(refund.size, total(weights)), weights).tolist() if own else []
        paid += [replace(it, suspense_account=part) for it, part in zip(own, parts, strict=True)]
    return paid


def by_batch(
    connection: Connection,
    scheme: SchemeState,
    movements: list[AccountMovement],
    payers: Mapping[str, str],
) -> pl.DataFrame:
    """What those of these types put into suspense: a row for each member and batch."""
    rows = by_payer((each for each in movements if each.plain_type in payers), payers)
    frame = pl.DataFrame(rows, _AMOUNTS, orient="row").group_by(KEY).sum()
    return with_batches(connection, scheme, frame)


def _members_of(connection: Connection, scheme: SchemeState, month: Month, employer: str) -> Ints:
    """Everyone who could have a refund for this employer: on its payrolls, or restated."""
    key = {"scheme_id": scheme.id, "month": month}
    batches = payroll_batches.select().filter_by(**key, employer_reference=employer)
    parts = [read_batch(connection, each).member_id for each in connection.execute(batches).all()]
    for table in (restated_members, member_events):
        restated = connection.scalars(select(table.c.member_id).filter_by(**key).distinct()).all()
        parts.append(np.array(restated, np.int64))
    ids = Selection.of(np.concatenate(parts))
    return np.union1d(
        ids.ids, event_store.members_of(event_store.read_merges(connection, scheme, ids)).ids
    )
