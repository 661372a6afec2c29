"""Reversals, restatements, and the funding of the suspense account."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import Page, Reference
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import example_body, in_path
from meitheal.kernel.ledger.rules import AmountTooLarge
from meitheal.members import refusals
from meitheal.members.inputs import fundings, reversals
from meitheal.members.reports import (
    restatements,
)
from meitheal.members.routes.paths import (
    MEMBER,
    RESTATING,
    DealtBatch,
    DeclaredMonth,
    DryRun,
    Employer,
    OpenMonth,
    SchemeName,
    posting,
    routes,
)
from meitheal.members.schemas.restatements import (
    BatchReversalInput,
    FundingInput,
    Restatement,
    Reversal,
    ReversalInput,
    SuspenseFunding,
)
from meitheal.schemes import refusals as scheme_refusals

Leaver = Annotated[Reference, in_path("example-leaver")]
EventId = Annotated[int, in_path(1, ge=1, lt=2**53, description="The event's `id`.")]
FundingName = Annotated[Reference, in_path("top-up")]

of_batch = posting.under("/months/{month}/contributions/{batch}/reversal", refusals.BatchNotFound)
of_event = posting.under(
    f"{MEMBER}/events/{{event}}/reversal", refusals.MemberNotFound, refusals.EventNotFound
)


@of_batch.post(
    "", "operator", scheme_refusals.MonthNotDealt, refusals.MemberErased, *RESTATING, creates=True
)
def reverse_contributions(
    call: Call,
    scheme: SchemeName,
    month: DeclaredMonth,
    batch: DealtBatch,
    reversal: Annotated[
        BatchReversalInput, example_body({"reason": "The debit bounced.", "cash": "never_received"})
    ],
    employer: Employer = None,
    dry_run: DryRun = False,
) -> Reversal:
    """Take back a dealt batch, or some members' lines in it. The first undealt month books it."""
    call.dry_run = dry_run
    return call.write(reversals.reverse_batch, scheme, month, batch, employer, reversal)


@of_event.post("", "operator", scheme_refusals.MonthNotDealt, *RESTATING, creates=True)
def reverse_event(
    call: Call,
    scheme: SchemeName,
    member: Leaver,
    event: EventId,
    reversal: Annotated[ReversalInput, example_body({"reason": "It was another member who left."})],
    dry_run: DryRun = False,
) -> Reversal:
    """Take back a dealt event. To put the right one in its place, post that with `for_month`."""
    call.dry_run = dry_run
    return call.write(reversals.reverse_event, scheme, member, event, reversal)


@routes.listing(
    "/months/{month}/restatements", "reader", Restatement, scheme_refusals.MonthOutOfOrder
)
def list_restatements(
    call: Call, scheme: SchemeName, month: OpenMonth, listing: Listing
) -> Page[Restatement] | Response:
    """Explain what a month puts right for each member. It is provisional until the month is dealt."""
    return listing.of(
        lambda window: call.read(restatements.list_restatements, scheme, month, window)
    )


@of_batch.delete("", "operator", refusals.ReversalNotFound)
def withdraw_contributions_reversal(
    call: Call,
    scheme: SchemeName,
    month: DeclaredMonth,
    batch: DealtBatch,
    employer: Employer = None,
    id: Annotated[
        int | None, Query(ge=1, lt=2**53, description="Which, if it has several.")
    ] = None,
) -> Reversal:
    """Withdraw a batch's reversal, before the month that books it is dealt."""
    return call.write(
        reversals.withdraw_batch_reversal, scheme, month, batch, employer, id or "only"
    )


@of_event.delete("", "operator", refusals.ReversalNotFound)
def withdraw_event_reversal(
    call: Call, scheme: SchemeName, member: Leaver, event: EventId
) -> Reversal:
    """Withdraw an event's reversal, before the month that books it is dealt."""
    return call.write(reversals.withdraw_event_reversal, scheme, member, event)


@posting.put("/months/{month}/suspense-fundings/{name}", "operator", AmountTooLarge, creates=True)
def fund_suspense(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    name: FundingName,
    funding: Annotated[
        FundingInput,
        example_body(
            {"amount": "25.00", "source": "The administrator", "reason": "Interest on late pay."}
        ),
    ],
) -> SuspenseFunding:
    """Pay cash into the suspense account. Replaceable until the month is dealt."""
    return call.write(fundings.post_funding, scheme, month, name, funding)


@posting.delete(
    "/months/{month}/suspense-fundings/{name}", "operator", refusals.FundingNotFound, AmountTooLarge
)
def withdraw_suspense_funding(
    call: Call, scheme: SchemeName, month: OpenMonth, name: FundingName
) -> SuspenseFunding:
    """Withdraw a funding, before the month is dealt."""
    return call.write(fundings.withdraw_funding, scheme, month, name)


@routes.listing("/months/{month}/suspense-fundings", "reader", SuspenseFunding)
def list_suspense_fundings(
    call: Call, scheme: SchemeName, month: OpenMonth, listing: Listing
) -> Page[SuspenseFunding] | Response:
    """List a month's fundings of the suspense account."""
    return listing.of(lambda window: call.read(fundings.list_fundings, scheme, month, window))
