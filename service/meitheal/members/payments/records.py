"""Finding a payment by its id, and showing what has become of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import polars as pl
from sqlalchemy import Connection, func, select

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, money_out
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.members.payments import ids, listing
from meitheal.members.refusals import PaymentNotFound
from meitheal.members.roll import lookup
from meitheal.members.schemas.payments import (
    PaymentAction,
    PaymentRecord,
    PaymentStatus,
    ReturnedPayment,
)
from meitheal.members.storage import payment_store
from meitheal.members.storage.payment_store import Action, held_after
from meitheal.members.tables import payment_actions
from meitheal.schemes.state import SchemeState

_column = payment_actions.c


@dataclass(frozen=True)
class DealtPayment:
    """Its fields are those that each of its actions repeats."""

    payment: str
    paid_in: Month
    member_id: int
    type: str
    party: str
    payee_type: str
    employer_reference: str | None
    amount: int

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "DealtPayment":
        return cls(*(values[field.name] for field in fields(cls)))


def dealt_payments(
    connection: Connection, scheme: SchemeState, month: Month, members: Selection, by_payee: bool
) -> dict[str, DealtPayment]:
    rows = listing.payments_of(connection, scheme, month, members, by_payee).iter_rows(named=True)
    return {
        row["id"]: DealtPayment.of(row | {"payment": row["id"], "paid_in": month}) for row in rows
    }


def find_payment(connection: Connection, scheme: SchemeState, payment: str) -> DealtPayment:
    if place := ids.month_and_member(payment):
        month, who = place
        if listing.is_dealt(scheme, month) and who < lookup.member_count(connection, scheme.id):
            for by_payee in (False, True):
                listed = dealt_payments(connection, scheme, month, Selection.of([who]), by_payee)
                if payment in listed:
                    return listed[payment]
    raise PaymentNotFound(
        f"No dealt payment has the id '{payment}'. Copy it from `GET months/{{month}}/payments`.",
        field="payment",
    )


def history_of(connection: Connection, scheme: SchemeState, payment: DealtPayment) -> list[Action]:
    where = _column.member_id == payment.member_id, _column.payment == payment.payment
    return payment_store.histories(connection, scheme, *where).get(payment.payment, [])


def get_payment(connection: Connection, name: str, payment: str) -> PaymentRecord:
    scheme = open_ledger(connection, name)
    return show(connection, scheme, find_payment(connection, scheme, payment))


def show(connection: Connection, scheme: SchemeState, payment: DealtPayment) -> PaymentRecord:
    history = history_of(connection, scheme, payment)
    (shown,) = _present(connection, scheme, [(payment, history)])
    actions = [
        PaymentAction.model_validate(
            vars(each) | {"amount": money_out(each.amount), "event": each.event_id}
        )
        for each in history
    ]
    return PaymentRecord(**dict(shown), history=actions)


def list_returned(
    connection: Connection, name: str, window: Window, member: str | None, include_settled: bool
) -> Page[ReturnedPayment]:
    """In the order in which they first came back."""
    scheme = open_ledger(connection, name)
    first = select(func.min(_column.id).label("id"), _column.payment).filter_by(scheme_id=scheme.id)
    if member:
        first = first.filter_by(member_id=lookup.find_member(connection, scheme.id, member)[0])
    if not include_settled:
        first = first.where(payment_store.is_held(scheme))
    each = first.group_by(_column.payment).subquery()
    query = window.apply(select(each.c.payment, each.c.id), each.c.id, serial)
    places: dict[str, int] = dict(connection.execute(query).tuples().all())
    found = payment_store.histories(connection, scheme, _column.payment.in_(places)).values()
    payments = [(DealtPayment.of(vars(history[0])), history) for history in found]
    return window.page(_present(connection, scheme, payments), lambda shown: places[str(shown.id)])


def _present(
    connection: Connection,
    scheme: SchemeState,
    payments: Sequence[tuple[DealtPayment, list[Action]]],
) -> list[ReturnedPayment]:
    if not payments:
        return []
    names = ("member_id", "payee_type", "employer_reference")
    frame = pl.DataFrame({name: [vars(it)[name] for it, _ in payments] for name in names})
    frame = lookup.named(connection, scheme.id, frame.cast({"employer_reference": pl.String}))
    frame = listing.with_beneficiaries(connection, scheme, frame, scheme.first_undealt)
    payees = frame.with_columns(payee=listing.PAYEE).iter_rows(named=True)
    again = Selection.of([it.member_id for it, _ in payments if it.type == "reissue"])
    earlier = payment_store.histories(connection, scheme, payment_store.of_members(again))
    originals = {_reissued_as(scheme, history): name for name, history in earlier.items()}
    shown = []
    for (payment, history), payee in zip(payments, payees, strict=True):
        returns = [each for each in history if each.action == "return"]
        own = {
            "id": payment.payment,
            "month": payment.paid_in,
            "type": payment.type,
            "amount": money_out(payment.amount),
            "reissue_of": originals.get(payment.payment),
            "status": _status(history),
            "owed_to_payee": money_out(held_after(history)),
            "returned_in": returns[-1].month if returns else None,
            "reason": returns[-1].reason if returns else None,
            "reissued_in": next((it.month for it in history if it.action == "reissue"), None),
            "reissued_as": _reissued_as(scheme, history),
        }
        shown.append(ReturnedPayment.model_validate(payee | own))
    return shown


def _status(history: Sequence[Action]) -> PaymentStatus:
    if held_after(history):
        return "returned"
    if not history or history[-1].action == "reversal":
        return "paid"
    return "reissued" if history[-1].action == "reissue" else "set_off"


def _reissued_as(scheme: SchemeState, history: Sequence[Action]) -> str | None:
    for each in history:
        if each.action == "reissue" and listing.is_dealt(scheme, each.month):
            row = listing.reissued([each]).with_columns(part=0)
            return str(row.select(ids.payment_id(each.month)).item())
    return None
