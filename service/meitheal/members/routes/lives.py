"""One member's events, statement and summary."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import Page, Reference
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import FileBody, example_body, in_path
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.members import refusals
from meitheal.members.inputs import events
from meitheal.members.reports import events as event_reports
from meitheal.members.reports import (
    statement,
    summary,
)
from meitheal.members.routes.paths import (
    MEMBER,
    RESTATING,
    MemberName,
    SchemeName,
    posting,
    routes,
)
from meitheal.members.schemas.events import EventInput, EventsImport, MemberEvent
from meitheal.members.schemas.members import (
    MemberSummary,
    StatementMonth,
)


@posting.post(
    f"{MEMBER}/events",
    "operator",
    refusals.MemberNotFound,
    *RuleBroken.__subclasses__(),
    refusals.ReferenceReused,
    *RESTATING,
    creates=True,
)
def post_event(
    call: Call,
    scheme: SchemeName,
    member: MemberName,
    event: Annotated[EventInput, example_body({"type": "retirement", "drawdown_rate": "0.05"})],
) -> MemberEvent:
    """Record an event in a member's life. With `for_month`, it is booked as of that dealt month.

    The same `reference` again gives the first event back. So does the same event with no reference,
    unless it states an amount and comes with a new `Idempotency-Key`.

    | `type` | Needs | May have |
    |---|---|---|
    | `retirement` | `drawdown_rate` | `gratuity`, `earnings` |
    | `drawdown_change` | `drawdown_rate` | `circumstances` |
    | `write_off`, `transfer_out` | | `amount` |
    | `recovery` | | `amount`, `set_off` |
    | `lif_exit`, `leave`, `rejoin`, `opt_out` | | |
    | `suspend` | | `months` |
    | `merge` | `into` | |
    | `withdrawal` | `amount`, `circumstances` | |
    | `death` | `date` | `beneficiary`, `set_off` |
    | `adjustment` | `for_month`, `earnings` | |
    | `birth_date_correction` | `date` | |
    | `lif_entry`, `voluntary_contribution`, `transfer_in` | `amount` | |
    """
    return call.write(events.post_event, scheme, member, event)


@routes.listing(f"{MEMBER}/events", "reader", MemberEvent, refusals.MemberNotFound)
def list_events(
    call: Call, scheme: SchemeName, member: MemberName, listing: Listing
) -> Page[MemberEvent] | Response:
    """List a member's events, in the order posted."""
    return listing.of(lambda window: call.read(event_reports.list_events, scheme, member, window))


@posting.delete(
    f"{MEMBER}/events/{{event}}",
    "operator",
    refusals.MemberNotFound,
    refusals.EventNotFound,
    refusals.ReversalPending,
)
def delete_event(
    call: Call,
    scheme: SchemeName,
    member: MemberName,
    event: Annotated[int, in_path(6, ge=1, lt=2**53, description="The event's `id`.")],
) -> MemberEvent:
    """Delete an event, before its month is dealt."""
    return call.write(events.delete_event, scheme, member, event)


@posting.post(
    "/events/import",
    "operator",
    refusals.RestatementTooLarge,
    creates=True,
    file=FileBody("member,type,month\nexample-leaver,leave,2020-03\n"),
)
def import_events(
    call: Call, scheme: SchemeName, upload: Upload, options: Annotated[ImportOptions, Query()]
) -> EventsImport:
    """Record a file of events, all or none. Columns: `member`, and the fields of an event."""
    call.dry_run = options.dry_run
    return call.write(
        events.import_events, scheme, events.read_events(upload.path, options), options.dry_run
    )


@routes.listing(f"{MEMBER}/statement", "reader", StatementMonth, refusals.MemberNotFound)
def get_statement(
    call: Call,
    scheme: SchemeName,
    member: Annotated[Reference, in_path("example-retiree")],
    listing: Listing,
) -> Page[StatementMonth] | Response:
    """Show a member's accounts month by month, in figures that can be checked by hand."""
    return listing.of(lambda window: call.read(statement.statement, scheme, member, window))


@routes.get(MEMBER, "reader", refusals.MemberNotFound)
def get_member(call: Call, scheme: SchemeName, member: MemberName) -> MemberSummary:
    """Read a member's status and balances, as last declared."""
    return call.read(summary.get_member, scheme, member)
