"""A month's payments, and those that come back from the bank."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import SecondKeyRequired
from meitheal.fields import Page, Reference
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import example_body, in_path
from meitheal.members import refusals
from meitheal.members.payments import records, returns
from meitheal.members.payments.listing import list_payments as payments_page
from meitheal.members.routes.paths import DeclaredMonth, DryRun, SchemeName, posting, routes
from meitheal.members.schemas.payments import (
    PaymentRecord,
    ReissueInput,
    ReturnedPayment,
    ReturnInput,
)
from meitheal.members.schemas.reports import Payment
from meitheal.members.schemas.restatements import ReversalInput
from meitheal.schemes.refusals import MonthNotDealt, MonthOutOfOrder

_ID = {"description": "The payment's `id`.", "pattern": "^[A-Za-z0-9-]{1,64}$"}
# The example ledger has a payment in each of these states.
Paid = Annotated[str, in_path("202006-2-PE1-265", **_ID)]
Returned = Annotated[str, in_path("202005-3-PE1-265", **_ID)]
Reissued = Annotated[str, in_path("202003-2-PE1-231", **_ID)]
SetOff = Annotated[str, in_path("202002-4-PE1-050", **_ID)]

of_payment = posting.under("/payments/{payment}", refusals.PaymentNotFound)
_WITHDRAWING = (refusals.PaymentActionNotFound, refusals.PaymentActedOn)


@routes.listing("/months/{month}/payments", "reader", Payment, MonthOutOfOrder)
def list_payments(
    call: Call,
    scheme: SchemeName,
    month: DeclaredMonth,
    listing: Listing,
    by_payee: Annotated[
        bool, Query(description="Split each refund, so that every row has one `payee`.")
    ] = False,
) -> Response:
    """List who is paid what. It is provisional, and has no ids, until the month is dealt."""
    return listing.of_frames(
        lambda window: call.read(payments_page, scheme, month, window, by_payee)
    )


@routes.get("/payments/{payment}", "reader", refusals.PaymentNotFound)
def get_payment(call: Call, scheme: SchemeName, payment: Reissued) -> PaymentRecord:
    """Read a dealt payment, and what has become of it."""
    return call.read(records.get_payment, scheme, payment)


@of_payment.post("/return", "operator", refusals.SeveralPayees, creates=True)
def return_payment(
    call: Call,
    scheme: SchemeName,
    payment: Paid,
    details: Annotated[ReturnInput | None, example_body({"reason": "Account closed."})] = None,
    dry_run: DryRun = False,
) -> PaymentRecord:
    """Record that a payment came back from the bank. It is then owed to its payee."""
    call.dry_run = dry_run
    return call.write(returns.post_return, scheme, payment, details or ReturnInput())


@of_payment.delete("/return", "operator", *_WITHDRAWING)
def withdraw_payment_return(call: Call, scheme: SchemeName, payment: Paid) -> PaymentRecord:
    """Withdraw a return, before the month that books it is dealt."""
    return call.write(returns.withdraw, scheme, payment, "return")


@routes.listing("/returned-payments", "reader", ReturnedPayment, refusals.MemberNotFound)
def list_returned_payments(
    call: Call,
    scheme: SchemeName,
    listing: Listing,
    member: Reference | None = None,
    include_settled: Annotated[
        bool, Query(description="Also those that were reissued, set off or returned in error.")
    ] = False,
) -> Page[ReturnedPayment] | Response:
    """List the payments that came back and are still owed to their payees."""
    return listing.of(
        lambda window: call.read(records.list_returned, scheme, window, member, include_settled)
    )


@of_payment.post(
    "/reissue",
    "operator",
    refusals.PaymentNotReturned,
    refusals.PayeeOwes,
    SecondKeyRequired,
    creates=True,
)
def reissue_payment(
    call: Call,
    scheme: SchemeName,
    payment: Returned,
    details: Annotated[ReissueInput | None, example_body({"reason": "New account."})] = None,
    dry_run: DryRun = False,
) -> PaymentRecord:
    """List a returned payment again, as a `reissue`, in the first undealt month.

    After a wind-up, it is final at once, and `reissued_as` is its id.
    """
    call.dry_run = dry_run
    return call.write(returns.reissue, scheme, payment, details or ReissueInput())


@of_payment.delete("/reissue", "operator", *_WITHDRAWING)
def withdraw_payment_reissue(call: Call, scheme: SchemeName, payment: Returned) -> PaymentRecord:
    """Withdraw a reissue, before its month is dealt."""
    return call.write(returns.withdraw, scheme, payment, "reissue")


@of_payment.post(
    "/set-off",
    "operator",
    refusals.PaymentNotReturned,
    refusals.NothingToSetOff,
    refusals.ReferenceReused,
    creates=True,
)
def set_off_payment(
    call: Call, scheme: SchemeName, payment: SetOff, dry_run: DryRun = False
) -> PaymentRecord:
    """Set a returned payment against what its payee owes, such as a pension paid after a death.

    This posts a `recovery` event. To withdraw the set-off, delete that event.
    """
    call.dry_run = dry_run
    return call.write(returns.set_off, scheme, payment)


@of_payment.post(
    "/return/reversal",
    "operator",
    refusals.PaymentNotReturned,
    refusals.PaymentActedOn,
    MonthNotDealt,
    creates=True,
)
def reverse_payment_return(
    call: Call,
    scheme: SchemeName,
    payment: Returned,
    reversal: Annotated[ReversalInput, example_body({"reason": "It was another payment."})],
    dry_run: DryRun = False,
) -> PaymentRecord:
    """Take back a return that was a mistake, once the month that booked it is dealt."""
    call.dry_run = dry_run
    return call.write(returns.reverse_return, scheme, payment, reversal)


@of_payment.delete("/return/reversal", "operator", *_WITHDRAWING)
def withdraw_payment_return_reversal(
    call: Call, scheme: SchemeName, payment: Returned
) -> PaymentRecord:
    """Withdraw a return's reversal, before the month that books it is dealt."""
    return call.write(returns.withdraw, scheme, payment, "reversal")
