"""Payments, what is done about those that come back, and the journal."""

from collections.abc import Iterator
from typing import Any, TypedDict, Unpack

from meitheal.client.arguments import Amount, AnyMonth, conditions, path_of
from meitheal.client.connection import Connection
from meitheal.journal.schemas import JournalLine
from meitheal.members.schemas.payments import PaymentRecord, ReturnedPayment
from meitheal.members.schemas.reports import Payment


class Action(TypedDict, total=False):
    dry_run: bool
    idempotency_key: str


class PaymentMethods(Connection):
    def payments(
        self, scheme: str, month: AnyMonth, *, by_payee: bool | None = None
    ) -> Iterator[Payment]:
        """They are provisional, and have no `id`, until the month is dealt."""
        path = path_of("schemes", scheme, "months", month, "payments")
        return self._list(Payment, path, by_payee=by_payee)

    def payment(self, scheme: str, payment_id: str) -> PaymentRecord:
        return self._call(PaymentRecord, "GET", _payment(scheme, payment_id))

    def return_payment(
        self,
        scheme: str,
        payment_id: str,
        reason: str | None = None,
        *,
        amount: Amount | None = None,
        **action: Unpack[Action],
    ) -> PaymentRecord:
        """It came back from the bank. If `amount` is given, it must be the payment's."""
        body = {"reason": reason, "amount": amount}
        return self._act(_payment(scheme, payment_id, "return"), body, action)

    def withdraw_payment_return(self, scheme: str, payment_id: str) -> PaymentRecord:
        """Before the month that books it is dealt. After that, reverse it."""
        return self._call(PaymentRecord, "DELETE", _payment(scheme, payment_id, "return"))

    def reverse_payment_return(
        self, scheme: str, payment_id: str, reason: str, **action: Unpack[Action]
    ) -> PaymentRecord:
        path = _payment(scheme, payment_id, "return", "reversal")
        return self._act(path, {"reason": reason}, action)

    def withdraw_payment_return_reversal(self, scheme: str, payment_id: str) -> PaymentRecord:
        path = _payment(scheme, payment_id, "return", "reversal")
        return self._call(PaymentRecord, "DELETE", path)

    def returned_payments(
        self, scheme: str, *, member: str | None = None, include_settled: bool | None = None
    ) -> Iterator[ReturnedPayment]:
        path = path_of("schemes", scheme, "returned-payments")
        return self._list(ReturnedPayment, path, member=member, include_settled=include_settled)

    def reissue_payment(
        self,
        scheme: str,
        payment_id: str,
        reason: str | None = None,
        *,
        despite_debt: bool | None = None,
        **action: Unpack[Action],
    ) -> PaymentRecord:
        body = {"reason": reason, "despite_debt": despite_debt}
        return self._act(_payment(scheme, payment_id, "reissue"), body, action)

    def withdraw_payment_reissue(self, scheme: str, payment_id: str) -> PaymentRecord:
        return self._call(PaymentRecord, "DELETE", _payment(scheme, payment_id, "reissue"))

    def set_off_payment(
        self, scheme: str, payment_id: str, **action: Unpack[Action]
    ) -> PaymentRecord:
        """Sets a returned payment against what its payee owes."""
        return self._act(_payment(scheme, payment_id, "set-off"), {}, action)

    def month_journal(self, scheme: str, month: AnyMonth) -> Iterator[JournalLine]:
        return self._list(JournalLine, path_of("schemes", scheme, "months", month, "journal"))

    def journal(
        self, scheme: str, from_month: AnyMonth | None = None, to_month: AnyMonth | None = None
    ) -> Iterator[JournalLine]:
        path = path_of("schemes", scheme, "journal")
        return self._list(JournalLine, path, from_month=from_month, to_month=to_month)

    def _act(self, path: str, fields: dict[str, Any], action: Action) -> PaymentRecord:
        body = {name: value for name, value in fields.items() if value is not None} or None
        # The rest goes in the query, where the service refuses a mistyped dry_run.
        query = {name: value for name, value in action.items() if name != "idempotency_key"}
        headers = conditions(idempotency_key=action.get("idempotency_key"))
        return self._call(PaymentRecord, "POST", path, json=body, params=query, headers=headers)


def _payment(scheme: str, payment_id: str, *parts: str) -> str:
    return path_of("schemes", scheme, "payments", payment_id, *parts)
