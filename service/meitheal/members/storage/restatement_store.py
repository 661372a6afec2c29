"""Whose past each late batch and each reversal changes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.refusals import RestatementTooLarge
from meitheal.members.tables import restated_members, reversals
from meitheal.schemes.state import SchemeState

MOST_MEMBERS = 100_000
MOST_MEMBER_MONTHS = 2_400_000
NOT_REVERSED, NEVER_RECEIVED, REFUND = range(3)
CASH = {"never_received": NEVER_RECEIVED, "refund": REFUND}


@dataclass(frozen=True)
class Marks:
    """An entry for each member of each late batch and reversal. An id is 0 if there is none."""

    member_id: Ints
    month: Ints  # in which it is booked
    from_month: Ints
    batch_id: Ints
    reversal_id: Ints
    event_id: Ints
    cash: Ints

    @classmethod
    def read(
        cls,
        connection: Connection,
        scheme: SchemeState,
        selection: Selection,
        first: Month,
        last: Month,
    ) -> Self:
        own = restated_members.c["member_id", "month", "from_month", "batch_id", "reversal_id"]
        cash = " ".join(f"WHEN '{name}' THEN {code}" for name, code in CASH.items())
        source = (
            f"(SELECT mark.*, coalesce(event_id, 0) AS event_id, (CASE cash {cash} ELSE 0 END)::bigint AS id "
            "FROM restated_members AS mark LEFT JOIN reversals ON id = reversal_id "
            f"WHERE mark.scheme_id = {scheme.id} AND {selection.where('member_id')} "
            f"AND mark.month BETWEEN '{first.first_day}' AND '{last.first_day}') AS marks"
        )
        columns = [*own, reversals.c.event_id, reversals.c.id]
        return cls(*bulk.read_arrays(connection, columns, source).values())

    def cash_of(self, lines: Lines) -> Ints:
        """How each line has been reversed, if it has. The latest reversal prevails."""
        reversed_lines = np.flatnonzero(self.cash)
        if not len(reversed_lines):
            return np.zeros(len(lines), np.int64)
        keys = (self.batch_id << 31 | self.member_id)[reversed_lines]
        order = np.lexsort((self.reversal_id[reversed_lines], keys))
        keys, cash = keys[order], self.cash[reversed_lines][order]
        wanted = lines.batch_id << 31 | lines.member_id
        at = keys.searchsorted(wanted, side="right") - 1
        return np.where(keys[at] == wanted, cash[at], NOT_REVERSED)

    def standing(self, lines: Lines) -> Lines:
        """Without those whose money never came, and with those to be refunded marked."""
        cash = self.cash_of(lines)
        marked = replace(lines, is_returned=(cash == REFUND).astype(np.int64))
        return marked.where(cash != NEVER_RECEIVED)


def check_size(members: int, from_month: Month, month: Month, advice: str) -> None:
    months = month.since(from_month)
    if members > (most := min(MOST_MEMBERS, MOST_MEMBER_MONTHS // max(months, 1))):
        raise RestatementTooLarge(
            f"This would restate {members:,} members over {months} months, and the limit for so "
            f"long is {most:,}. {advice}",
            field="members",
        )


def mark(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    from_month: Month,
    member_ids: Ints,
    batch_ids: Ints | int,
    reversal_id: int = 0,
) -> None:
    batches = np.broadcast_to(batch_ids, member_ids.shape)
    rows = pl.DataFrame({"member_id": member_ids, "batch_id": batches}).unique()
    same = {"scheme_id": scheme.id, "month": month.index, "from_month": from_month.index}
    bulk.copy_frame(
        connection, restated_members, rows.with_columns(**same, reversal_id=reversal_id)
    )
