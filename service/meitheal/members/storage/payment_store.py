"""What has been done about payments that came back, and so what is still held for their payees."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Literal

import numpy as np
from sqlalchemy import ColumnElement, Connection, case, func, select, text, true

from meitheal.db.bulk import Selection
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.refusals import PaymentActedOn
from meitheal.members.tables import payment_actions, wind_ups
from meitheal.schemes.state import SchemeState

# A return adds its amount to what is held for the payee, and each of the others takes its own away.
ActionType = Literal["return", "reversal", "set_off", "reissue"]

_column = payment_actions.c
_HELD = func.sum(case((_column.action == "return", _column.amount), else_=-_column.amount))


@dataclass(frozen=True)
class Action:
    """A row of `payment_actions`."""

    id: int
    month: Month
    action: ActionType
    amount: int
    payment: str
    paid_in: Month
    member_id: int
    type: str
    party: str
    payee_type: str
    employer_reference: str | None
    event_id: int | None
    despite_debt: bool
    reason: str | None
    made_by: str
    made_at: datetime


def held_after(actions: Iterable[Action]) -> int:
    return sum(each.amount if each.action == "return" else -each.amount for each in actions)


def returnable(amount: int, history: Sequence[Action]) -> int:
    """What a return adds. After a reversal it restores that, and not what was set off before it."""
    if not history:
        return amount
    return history[-1].amount if history[-1].action == "reversal" else 0


def after_wind_up(scheme: SchemeState) -> Month:
    """No month is dealt after a wind-up, so all that is done later is booked in this one."""
    return scheme.open_month + 1


def read_actions(
    connection: Connection, scheme: SchemeState, *where: ColumnElement[bool]
) -> list[Action]:
    query = select(*(_column[field.name] for field in fields(Action)))
    query = query.where(_column.scheme_id == scheme.id, *where).order_by(_column.id)
    return [Action(*row) for row in connection.execute(query)]


def histories(
    connection: Connection, scheme: SchemeState, *where: ColumnElement[bool]
) -> dict[str, list[Action]]:
    """By payment, oldest first. `where` must take all of a payment's actions, or none."""
    found = defaultdict(list)
    for each in read_actions(connection, scheme, *where):
        found[each.payment].append(each)
    if scheme.is_wound_up:
        _reissue_what_is_held(connection, scheme, found.values())
    return dict(found)


def actions_in(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection | None = None
) -> list[Action]:
    """Those that a month books."""
    whose = [of_members(selection)] if selection else []
    if not (scheme.is_wound_up and month == scheme.open_month):
        return read_actions(connection, scheme, _column.month == month, *whose)
    held = histories(connection, scheme, is_held(scheme, month), *whose)
    return [each[-1] for each in held.values()]


def of_members(selection: Selection) -> ColumnElement[bool]:
    return text(selection.where("payment_actions.member_id"))  # type: ignore[return-value]


def is_held(scheme: SchemeState, month: Month | None = None) -> ColumnElement[bool]:
    """Whether the row's payment has money held: by that month's end, or by default today."""
    query = select(_column.payment).where(_column.scheme_id == scheme.id)
    query = query.where(_column.month <= month if month else _counts_today(scheme))
    return _column.payment.in_(query.group_by(_column.payment).having(_HELD > 0).correlate(None))


def held_for(connection: Connection, scheme: SchemeState, selection: Selection) -> Ints:
    """What is held of each member's payments, whoever their payees are."""
    held = np.zeros_like(selection.ids)
    query = select(_column.member_id, _HELD).filter_by(scheme_id=scheme.id)
    query = query.where(of_members(selection), _counts_today(scheme)).group_by(_column.member_id)
    for who, cents in connection.execute(query):
        held[selection.ids.searchsorted(who)] = cents
    return held


def require_none_returned(connection: Connection, scheme: SchemeState, month: Month) -> None:
    """A dealing cannot be withdrawn once the bank has sent one of its payments back."""
    query = select(_column.payment).filter_by(scheme_id=scheme.id, paid_in=month)
    if payment := connection.scalar(query.where(_column.month > month).limit(1)):
        raise PaymentActedOn(
            f"The payment {payment} of {month} is on record as returned, so the month's money has "
            "moved. If it has not, withdraw that return first."
        )


def withdraw_set_off(connection: Connection, scheme: SchemeState, event_id: int) -> None:
    """Deleting the recovery that a set-off made withdraws the set-off with it."""
    for each in read_actions(connection, scheme, _column.event_id == event_id):
        remove_last(connection, scheme, each)


def remove_last(connection: Connection, scheme: SchemeState, action: Action) -> None:
    """Only a payment's last action can go, because each rests on those before it."""
    same = _column.member_id == action.member_id, _column.payment == action.payment
    if later := read_actions(connection, scheme, *same, _column.id > action.id):
        raise PaymentActedOn(
            f"The payment {action.payment} has a later {later[-1].action.replace('_', '-')}, in "
            f"{later[-1].month}. Withdraw that first."
        )
    connection.execute(payment_actions.delete().filter_by(id=action.id))


def _counts_today(scheme: SchemeState) -> ColumnElement[bool]:
    """A wind-up paid out whatever the actions before it had left held."""
    return _column.month >= after_wind_up(scheme) if scheme.is_wound_up else true()


def _reissue_what_is_held(
    connection: Connection, scheme: SchemeState, found: Iterable[list[Action]]
) -> None:
    """A wind-up pays out everything. These reissues follow from sealed rows, and are not stored."""
    signed = select(wind_ups.c.made_by, wind_ups.c.made_at).filter_by(scheme_id=scheme.id)
    key, time = connection.execute(signed).one()
    for history in found:
        if held := held_after(each for each in history if each.month <= scheme.open_month):
            first = replace(history[0], made_by=key, made_at=time, reason=None)
            history.append(replace(first, action="reissue", month=scheme.open_month, amount=held))
