"""Whether the members on a payroll may contribute in its month."""

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.files.table import Table, shown
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.ledger.contributions import may_contribute
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.month.run import run_months
from meitheal.members.storage import account_rows
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState

_CANNOT_CONTRIBUTE = {
    (Status.LEFT,): ("has left the scheme", "member_left"),
    (Status.RETIRED,): ("has retired", "member_retired"),
    (Status.DEAD, Status.CLOSED): ("has died", "member_dead"),
}


def check_members(connection: Connection, scheme: SchemeState, month: Month, table: Table) -> None:
    frame = table.frame
    is_early = pl.col("enrolled") > month.index
    detail = pl.format("is enrolled only from {}", shown("enrolled", "month"))
    table.reject(is_early, "member", detail, "not_yet_enrolled")
    for rows in frame.iter_slices(bulk.SLICE):
        status, allowed = _standing(connection, scheme, month, rows)
        if not allowed.all():
            barred = rows.with_columns(status=status).filter(pl.Series(~allowed) & ~is_early)
            for statuses, (why, code) in _CANNOT_CONTRIBUTE.items():
                its_rows = barred.filter(pl.col("status").is_in(list(map(int, statuses))))
                table.reject_rows(its_rows, "member", why, code)


def _standing(
    connection: Connection, scheme: SchemeState, month: Month, rows: pl.DataFrame
) -> tuple[Ints, Flags]:
    """Each line's member's status, and whether they may contribute in the month."""
    ids = rows["member_id"].to_numpy()
    selection = Selection.covering(ids)
    status = account_rows.last_accounts(connection, scheme, selection).status
    is_new = rows["enrolled"].to_numpy() >= scheme.open_month.index
    status = status[selection.positions(ids)]
    status[is_new] = Status.ACTIVE
    if not scheme.last:
        enrolments = account_rows.read_enrolments(
            connection, scheme, None, selection, inactive=True
        )
        is_among = np.isin(ids, enrolments["id"])
        order = enrolments["id"].argsort()
        at = order[enrolments["id"].searchsorted(ids[is_among], sorter=order)]
        status[is_among] = account_rows.opening_status(enrolments)[at]
    allowed = may_contribute(status, scheme.rules.members)

    # Only a member with an event to come needs the months worked out.
    (pending,) = bulk.read_arrays(
        connection,
        [member_events.c.member_id],
        f"member_events WHERE scheme_id = {scheme.id} AND {selection.where('member_id')} "
        f"AND month BETWEEN '{scheme.open_month.first_day}' AND '{month.first_day}'",
    ).values()
    if (has_event := np.isin(ids, pending)).any():
        some = Selection.of(ids[has_event])
        *_, run = run_months(connection, scheme, some, month)
        at = some.positions(ids[has_event])
        status[has_event], allowed[has_event] = run.accounts.status[at], run.may_contribute[at]
    return status, allowed
