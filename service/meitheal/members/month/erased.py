"""Months that hold erased members. Their past cannot be worked out again, so it stands as sealed."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.accounts import FLOWS, STANDING, Accounts
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.ledger.step import survivors_of
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags
from meitheal.members.roll import lookup
from meitheal.members.storage import account_rows
from meitheal.schemes.state import SchemeState


def restore_sealed(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    accounts: Accounts,
    movements: list[AccountMovement],
) -> None:
    """Puts erased members' stored rows in place of what was worked out for them, when verifying."""
    erased = lookup.erased_among(connection, scheme.id, Selection(accounts.member_id))
    if not len(ids := erased.ids):
        return
    accounts.copy_from(
        account_rows.declared_accounts(connection, scheme, month, erased), ids, FLOWS
    )
    accounts.copy_from(Accounts.closed(ids), ids, STANDING)
    standings = account_rows.STANDINGS.read(connection, scheme.id, month, erased)
    at = accounts.member_id.searchsorted(standings.pop("member_id"))
    for name, values in standings.items():
        getattr(accounts, name)[at] = values
    stored, theirs = (
        account_rows.declared_movements(connection, scheme, erased, month, month),
        set(ids.tolist()),
    )
    movements[:] = [it for it in movements if it.member_id not in theirs] + [it for _, it in stored]


def left_out_of_replay(
    connection: Connection, scheme: SchemeState, selection: Selection, survivors: Mapping[int, int]
) -> Flags:
    """A merge that was reversed still brings both members into a replay, though one may be erased.

    They are left out, unless the month is one in which their money was the other's.
    """
    is_erased = np.isin(selection.ids, lookup.erased_among(connection, scheme.id, selection).ids)
    person = survivors_of(selection.ids, survivors)
    return np.asarray(is_erased & ~np.isin(person, person[~is_erased]))
