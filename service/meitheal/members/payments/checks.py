"""Returned payments at a month's dealing, at the wind-up, and in the verification."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from meitheal.books.chain import FORMAT, LinkRecord
from meitheal.books.differences import Mismatch
from meitheal.db.bulk import Selection
from meitheal.errors import Fault
from meitheal.fields.validation import MAX_FAULTS, summary
from meitheal.kernel.alerts import Alert
from meitheal.kernel.money import money_text
from meitheal.kernel.months import Month
from meitheal.members.payments.debts import debts_of
from meitheal.members.payments.listing import is_dealt
from meitheal.members.payments.records import DealtPayment, dealt_payments
from meitheal.members.refusals import InputsNoLongerValid, InputsPending
from meitheal.members.storage import payment_store
from meitheal.members.storage.payment_store import Action, held_after, returnable
from meitheal.members.tables import payment_actions
from meitheal.schemes.records import Draft
from meitheal.schemes.state import SchemeState


def with_returned_payments(connection: Connection, scheme: SchemeState, draft: Draft) -> Draft:
    """Reissues are no part of the cashflow, so the warnings tell whoever signs the month of them."""
    month = scheme.open_month
    if draft.month != month or draft.dealt_by or scheme.is_wound_up:
        return draft
    booked = payment_store.actions_in(connection, scheme, month)
    reissues = [each for each in booked if each.action == "reissue"]
    unchecked = [each for each in reissues if not each.despite_debt]
    if owing := sorted(debts_of(connection, scheme, unchecked, month)):
        faults = [
            Fault(
                f"The payee of {payment} has since been found to owe money, so it may no longer be "
                "due. Withdraw its reissue.",
                field=f"payments.{payment}",
                value=payment,
                code="payee_owes",
            )
            for payment in owing[:MAX_FAULTS]
        ]
        raise InputsNoLongerValid(
            summary(faults, len(owing)), faults=faults, fault_count=len(owing)
        )
    so_far = payment_store.is_held(scheme, month), payment_actions.c.month <= month
    held = payment_store.read_actions(connection, scheme, *so_far)
    alerts = [
        *_alert("payments_reissued", "that are paid again this month", reissues),
        *_alert("payments_returned", "that are still owed to their payees", held),
    ]
    return replace(draft, ledger_warnings=draft.ledger_warnings + alerts)


def require_all_due(connection: Connection, scheme: SchemeState) -> None:
    """The wind-up reissues whatever is held, so none of it may be in doubt."""
    held = payment_store.read_actions(connection, scheme, payment_store.is_held(scheme))
    if owing := sorted(debts_of(connection, scheme, held, scheme.open_month)):
        raise InputsPending(
            f"The payment {owing[0]} came back, and its payee owes money. Set it off or reissue "
            f"it, and declare {scheme.open_month}, first."
        )


def check_actions(
    connection: Connection, scheme: SchemeState, link: LinkRecord
) -> Iterator[Mismatch]:
    """Each action of the open month must be about a real payment, and move the right amount."""
    booked = payment_store.actions_in(connection, scheme, scheme.open_month)
    is_sealed = link.format == FORMAT and any(it.table == payment_actions.name for it in link.seals)
    if booked and not is_sealed:
        yield f"{payment_actions.name} rows", str(len(booked)), "0"
    yield from _check_amounts(connection, scheme, booked, scheme.is_declared)
    if link.type == "wind_up":
        # No link seals what was done later, so these figures are its only check.
        ended = replace(scheme, is_wound_up=True)
        later = payment_store.read_actions(
            connection, ended, payment_actions.c.month > scheme.open_month
        )
        yield from _check_amounts(connection, ended, later, partial(is_dealt, ended))


def _check_amounts(
    connection: Connection,
    scheme: SchemeState,
    booked: Sequence[Action],
    has_payments: Callable[[Month], bool],
) -> Iterator[Mismatch]:
    if not booked:
        return
    members = defaultdict(list)
    for each in booked:
        members[each.paid_in].append(each.member_id)
    paid: dict[str, DealtPayment] = {}
    for month in filter(has_payments, members):
        paid |= dealt_payments(connection, scheme, month, Selection.of(members[month]), True)
    everyone = payment_store.of_members(Selection.of([each.member_id for each in booked]))
    histories = payment_store.histories(connection, scheme, everyone)
    for each in booked:
        where, payment = f"{payment_actions.name}, payment {each.payment}", paid.get(each.payment)
        if payment is None:
            yield where, each.action, None
            continue
        before = [it for it in histories[each.payment] if it.id < each.id]
        held = held_after(before)
        due = {"return": returnable(payment.amount, before), "set_off": min(held, each.amount)}
        expected = replace(payment, amount=due.get(each.action, held))
        for name, value in vars(expected).items():
            yield f"{where}, {name}", str(vars(each)[name]), str(value)


def _alert(code: str, which: str, actions: Sequence[Action]) -> list[Alert]:
    count, cents = len({each.payment for each in actions}), abs(held_after(actions))
    detail = f"Returned payments {which}: {count:,}, of {money_text(cents)} in all."
    return [Alert(code, detail)] if count else []
