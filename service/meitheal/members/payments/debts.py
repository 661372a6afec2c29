"""Whether a returned payment is still due. It may not be, once its member's past is restated."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.members.month.run import run_months
from meitheal.members.storage import account_rows, event_store
from meitheal.members.storage.payment_store import Action
from meitheal.schemes.state import SchemeState

# A refund is one payment, whichever of the payers' two kinds of money it holds.
_SAME_PAYEES = {"overpayers": "payers"}


@dataclass(frozen=True)
class Debt:
    """What the party to a payment was paid too much, and has not given back."""

    member_id: int  # on whose record it stands: the payment's member, or whom they are merged into
    owed: int
    written_off: int
    comes_after: str | None  # another party, whose debt a recovery would end first


def debts_of(
    connection: Connection, scheme: SchemeState, actions: Sequence[Action], month: Month
) -> dict[str, Debt]:
    """By payment, with all that is posted up to that undeclared month. Most have none."""
    if not actions:
        return {}
    members = Selection.of([each.member_id for each in actions])
    merges = event_store.read_merges(connection, scheme, members)
    survivors = event_store.survivors_in(month, merges)
    records = Selection.of(np.concatenate([members.ids, event_store.members_of(merges).ids]))
    months = scheme.settings.start_month, scheme.open_month - 1
    movements = [
        it for _, it in account_rows.declared_movements(connection, scheme, records, *months)
    ]
    for run in () if scheme.is_wound_up else run_months(connection, scheme, records, month):
        movements += run.movements
    by_member = defaultdict(list)
    for movement in movements:
        by_member[movement.member_id].append(movement)
    return {
        each.payment: debt
        for each in actions
        for who in (survivors.get(each.member_id, each.member_id), each.member_id)
        if (debt := _debt(who, each.party, by_member[who]))
    }


def _debt(who: int, party: str, movements: Sequence[AccountMovement]) -> Debt | None:
    owed: dict[str, int] = defaultdict(int)
    written_off: dict[str, int] = defaultdict(int)
    for each in movements:
        debtor = _SAME_PAYEES.get(each.party, each.party)
        owed[debtor] += each.owed
        written_off[debtor] += each.written_off
    party = _SAME_PAYEES.get(party, party)
    if owed[party] + written_off[party] <= 0:
        return None
    first = min((debtor for debtor, cents in owed.items() if cents > 0), default=party)
    return Debt(who, owed[party], written_off[party], None if first == party else first)
