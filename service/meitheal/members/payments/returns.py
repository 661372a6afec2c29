"""A payment that comes back from the bank is held for its payee, until it is reissued or set off.

Each action is an input of the first undealt month, which seals it. Each moves the amount that is held,
and none can take it below zero or above the payment, so the money cannot go out twice. After a wind-up
no month is left to deal or seal, so an action is final as soon as it is posted.
"""

from dataclasses import dataclass
from typing import Any

from meitheal.access.work import Outcome, Work
from meitheal.books.refusals import SecondKeyRequired
from meitheal.changes.announce import announce
from meitheal.db.bulk import Selection
from meitheal.errors import Invalid
from meitheal.fields import money_out
from meitheal.kernel.money import money_text, to_cents
from meitheal.kernel.months import Month
from meitheal.members import refusals
from meitheal.members.inputs import events
from meitheal.members.ledger import lock_restatements, open_ledger, require_undealt
from meitheal.members.payments import records
from meitheal.members.payments.debts import Debt, debts_of
from meitheal.members.payments.records import DealtPayment
from meitheal.members.roll import lookup
from meitheal.members.schemas.events import EventInput
from meitheal.members.schemas.payments import PaymentRecord, ReissueInput, ReturnInput
from meitheal.members.schemas.restatements import ReversalInput
from meitheal.members.storage import payment_store
from meitheal.members.storage.payment_store import Action, ActionType, held_after, returnable
from meitheal.members.tables import payment_actions
from meitheal.schemes.refusals import MonthNotDealt, SchemeWoundUp
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState

_ONCE_DEALT: dict[ActionType, str] = {
    "return": "Post a reversal of the return",
    "reversal": "Post the return again",
    "reissue": "If the reissue comes back, post a return under its own id",
}


@dataclass(frozen=True)
class _Case:
    """One payment and its actions so far, read under the lock."""

    work: Work
    scheme: SchemeState
    payment: DealtPayment
    history: list[Action]

    @classmethod
    def open(cls, work: Work, name: str, payment_id: str) -> "_Case":
        try:
            scheme = open_ledger(work.connection, name, "shared")
        except SchemeWoundUp:  # the lock is held all the same
            scheme = open_ledger(work.connection, name)
        lock_restatements(work.connection, scheme)
        payment = records.find_payment(work.connection, scheme, payment_id)
        return cls(work, scheme, payment, records.history_of(work.connection, scheme, payment))

    @property
    def last(self) -> ActionType | None:
        return self.history[-1].action if self.history else None

    @property
    def held(self) -> int:
        return held_after(self.history)

    @property
    def month(self) -> Month:
        """A withdrawn dealing can leave the last action in a later month than the first undealt."""
        if self.scheme.is_wound_up:
            return payment_store.after_wind_up(self.scheme)
        return max([self.scheme.first_undealt, *(each.month for each in self.history)])

    def debt(self) -> Debt | None:
        found = debts_of(self.work.connection, self.scheme, self.history[:1], self.month)
        return found.get(self.payment.payment)

    def require_held(self) -> None:
        if not self.held:
            why = {
                "reissue": "has been reissued",
                "set_off": "has been set off against a debt",
            }.get(self.last or "", "is not on record as returned")
            raise refusals.PaymentNotReturned(
                f"The payment {self.payment.payment} {why}, so nothing of it is held."
            )

    def shown(self, created: bool = False) -> Outcome[PaymentRecord]:
        return Outcome(records.show(self.work.connection, self.scheme, self.payment), created)

    def add(self, action: ActionType, amount: int, **own: Any) -> Outcome[PaymentRecord]:
        own |= {"action": action, "amount": amount, "made_by": self.work.caller.key}
        if lookup.is_erased(self.work.connection, self.scheme.id, self.payment.member_id):
            own["reason"] = None  # it may name them, and no request could erase it
        key = {"scheme_id": self.scheme.id, "month": self.month}
        self.work.connection.execute(payment_actions.insert(), vars(self.payment) | key | own)
        self.note(f"payment_{action}_posted", self.month, amount)
        return self.shown(created=True)

    def note(self, what: str, month: Month, amount: int) -> None:
        if not self.scheme.is_wound_up:
            contribute(self.work, self.scheme, month)
        detail = {"payment": self.payment.payment, "month": str(month), "amount": money_out(amount)}
        self.work.record(what, self.scheme.name, **detail)


def post_return(work: Work, name: str, payment: str, sent: ReturnInput) -> Outcome[PaymentRecord]:
    """A repeat changes nothing, even after a reissue: if that comes back, it has its own id."""
    case = _Case.open(work, name, payment)
    amount = case.payment.amount
    if sent.amount is not None and to_cents(sent.amount) != amount:
        raise Invalid(
            f"The payment {payment} is of {money_text(amount)}, not {sent.amount:,}. Check the id. "
            "A payment comes back whole, so book any fee of the bank's in your general ledger.",
            field="amount",
        )
    if case.last not in (None, "reversal"):
        return case.shown()
    _require_one_payee(case)
    return case.add("return", returnable(amount, case.history), reason=sent.reason)


def reverse_return(
    work: Work, name: str, payment: str, sent: ReversalInput
) -> Outcome[PaymentRecord]:
    case = _Case.open(work, name, payment)
    if case.last == "reversal":
        return case.shown()
    if case.last == "reissue":
        raise refusals.PaymentActedOn(
            f"The payment {payment} was reissued in {case.history[-1].month}. If that month is not "
            "dealt, withdraw the reissue first. If it is, ask the payee for one of the two payments "
            "back, and post nothing: the books already show only one."
        )
    case.require_held()
    month = case.history[-1].month
    if case.last == "return" and month >= case.scheme.first_undealt and not case.scheme.is_wound_up:
        raise MonthNotDealt(
            f"{month} is not dealt, so there is nothing to reverse. Withdraw the return."
        )
    return case.add("reversal", case.held, reason=sent.reason)


def reissue(work: Work, name: str, payment: str, sent: ReissueInput) -> Outcome[PaymentRecord]:
    case = _Case.open(work, name, payment)
    if case.last == "reissue":
        return case.shown()
    case.require_held()
    if not sent.despite_debt and (debt := case.debt()):
        remedy = "Keep it" if case.scheme.is_wound_up else f"Use `POST payments/{payment}/set-off`"
        raise refusals.PayeeOwes(
            f"The payee was paid {money_text(debt.owed + debt.written_off)} too much, so this "
            f"payment may no longer be due. {remedy}, or send "
            "`despite_debt` to pay it all the same.",
            field="despite_debt",
        )
    if case.scheme.is_wound_up:
        _require_right_to_deal(case)
        announce(work.connection, "payment.reissued", [name], month=case.month)
    return case.add("reissue", case.held, reason=sent.reason, despite_debt=sent.despite_debt)


def set_off(work: Work, name: str, payment: str) -> Outcome[PaymentRecord]:
    """The money that is held goes back into the fund as a `recovery`, up to the payee's debt."""
    case = _Case.open(work, name, payment)
    case.scheme.require_running()
    debt = case.debt() if case.held else None
    if not debt and any(each.action == "set_off" for each in case.history):
        return case.shown()
    case.require_held()
    if debt is None or debt.owed <= 0:
        remedy = "Undo the write-off of their debt first." if debt else "Reissue the payment."
        raise refusals.NothingToSetOff(f"The payee owes nothing. {remedy}")
    if debt.comes_after:
        raise refusals.NothingToSetOff(
            f"A recovery would go first to another debt on this record, that of the "
            f"{debt.comes_after.replace('_', ' ')}. Recover that or write it off first."
        )
    amount = min(case.held, debt.owed)
    (member,) = lookup.references(work.connection, case.scheme.id, Selection.of([debt.member_id]))[
        "member"
    ]
    # The reference keeps it from being taken for a repeat of another recovery of the same amount.
    recovery = EventInput(
        type="recovery",
        month=case.month,
        amount=money_out(amount),
        reference=f"set-off {len(case.history)} of {payment}",
    )
    posted = events.post_event(work, name, member, recovery)
    if not posted.created:
        raise refusals.ReferenceReused(f"The event {posted.reply.id} has this set-off's reference.")
    return case.add("set_off", amount, event_id=posted.reply.id)


def withdraw(work: Work, name: str, payment: str, action: ActionType) -> Outcome[PaymentRecord]:
    case = _Case.open(work, name, payment)
    if not (found := [each for each in case.history if each.action == action]):
        raise refusals.PaymentActionNotFound(f"The payment {payment} has no {action} to withdraw.")
    if case.scheme.is_wound_up:
        raise SchemeWoundUp(
            f"The scheme is wound up, so every {action} is final. {_ONCE_DEALT[action]} instead."
        )
    require_undealt(case.scheme, found[-1].month, _ONCE_DEALT[action])
    payment_store.remove_last(work.connection, case.scheme, found[-1])
    case.note(f"payment_{action}_withdrawn", found[-1].month, found[-1].amount)
    return case.shown()


def _require_right_to_deal(case: _Case) -> None:
    """After a wind-up, the reissue itself puts the payment on the list. No dealing checks it."""
    caller, guards = case.work.caller, case.scheme.in_force()
    caller.require_role("operator")
    needs_two = guards.second_key_deals or guards.second_key_declares
    if needs_two and caller.key == case.history[-1].made_by:
        raise SecondKeyRequired(
            f"The key '{caller.key}' posted the return, so another key must reissue the payment."
        )


def _require_one_payee(case: _Case) -> None:
    """Otherwise the same money could come back twice: once whole, and once in parts."""
    whole = case.payment
    if whole.payee_type == "payers":
        member, stem = Selection.of([whole.member_id]), whole.payment.rpartition("-")[0] + "P"
        listed = records.dealt_payments(
            case.work.connection, case.scheme, whole.paid_in, member, True
        )
        parts = ", ".join(
            f"{name} ({money_text(part.amount)}, {part.payee_type})"
            for name, part in listed.items()
            if name.startswith(stem)
        )
        raise refusals.SeveralPayees(
            f"This is paid in parts, one to each payee. Return the part that came back: {parts}.",
            field="payment",
        )
