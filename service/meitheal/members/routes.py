"""The examples work on the scheme that the example of `PUT /v1/example-ledgers` creates."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookNotFound
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.errors import HistoryDamaged
from meitheal.fields import MonthField, Page, Reference
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import FileBody, IfMatch, Routes, example_body, in_path, name_in_path
from meitheal.kernel.ledger.rules import RuleBroken
from meitheal.kernel.ledger.wind_up import NobodyToPay
from meitheal.kernel.money import FigureOutOfRange
from meitheal.members import refusals, wind_up
from meitheal.members.inputs import enrol, events, payroll
from meitheal.members.reports import monthly, protection_fund, statement, summary
from meitheal.members.schemas.events import EventInput, EventsImport, MemberEvent
from meitheal.members.schemas.members import Enrolment, MembersImport, MemberSummary, StatementMonth
from meitheal.members.schemas.payroll import EMPLOYER, Batch, Payroll, PayrollOptions, PostedBatch
from meitheal.members.schemas.reports import (
    Credit,
    Payment,
    ProtectionBasis,
    ProtectionFund,
    Reconciliation,
    Refund,
    WindUp,
    WindUpInput,
)
from meitheal.schemes import refusals as scheme_refusals

routes = Routes("/v1", "Members").under(
    "/schemes/{scheme}", BookNotFound, refusals.NoLedger, HistoryDamaged
)
posting = routes.under(
    "",
    scheme_refusals.SchemeWoundUp,
    scheme_refusals.MonthDealt,
    scheme_refusals.MonthDeclared,
    scheme_refusals.MonthOutOfOrder,
    FigureOutOfRange,
)

SchemeName = Annotated[str, name_in_path("example-ledger")]
MemberName = Annotated[Reference, in_path("M-001", description="Your reference for the member.")]
BatchName = Annotated[Reference, in_path("monthly")]
OpenMonth = Annotated[MonthField, in_path("2020-07")]
DeclaredMonth = Annotated[MonthField, in_path("2020-06")]

# A reference may hold a slash, so the routes with more after it must be matched first.
MEMBER = "/members/{member:path}"


@posting.put(MEMBER, "operator", refusals.MemberExists, creates=True)
def enrol_member(
    call: Call,
    scheme: SchemeName,
    member: MemberName,
    enrolment: Annotated[Enrolment, example_body({"date_of_birth": "1955-02-28"})],
) -> MemberSummary:
    """Enrol a member from the first undealt month. Replaceable until that month is dealt."""
    return call.write(enrol.enrol_member, scheme, member, enrolment)


@posting.post(
    "/members/import",
    "operator",
    creates=True,
    file=FileBody("member,date_of_birth\nM-002,1988-02-29\nM-003,1997-11-05\n"),
)
def import_members(
    call: Call, scheme: SchemeName, upload: Upload, options: Annotated[ImportOptions, Query()]
) -> MembersImport:
    """Enrol a file of members, all or none.

    Columns: `member`, `date_of_birth`, and any of a single enrolment's other fields.
    """
    call.dry_run = options.dry_run
    table = enrol.read_members(upload.path, options)
    return call.write(enrol.import_members, scheme, table, options.dry_run)


@routes.listing("/members", "reader", MemberSummary)
def list_members(call: Call, scheme: SchemeName, listing: Listing) -> Response:
    """List the members, in the order enrolled."""
    return listing.of_frames(lambda window: call.read(summary.list_members, scheme, window))


@posting.put(
    "/months/{month}/contributions/{batch}",
    "operator",
    creates=True,
    file=FileBody(
        "member,earnings\nM-001,3000.00\n",
        Payroll,
        {"items": [{"member": "M-001", "earnings": "3000.00"}]},
    ),
)
def post_contributions(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    batch: BatchName,
    upload: Upload,
    options: Annotated[PayrollOptions, Query()],
) -> PostedBatch:
    """Post a payroll batch, as JSON or a file, all or none. Replaceable until the month is dealt.

    Columns: `member`, `earnings`, and optionally `employee`, `employer` and `state`. A line's error
    has a `code`: `unknown_member`, `duplicate_line`, `amount_off_rate`, `member_left`,
    `member_retired`, `member_dead` or `not_yet_enrolled`.
    """
    call.dry_run = options.dry_run
    table = payroll.read_payroll(upload.json_as(Payroll) or upload.path, options)
    return call.write(payroll.post_batch, scheme, month, batch, options.employer, table)


@posting.delete("/months/{month}/contributions/{batch}", "operator", refusals.BatchNotFound)
def withdraw_contributions(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    batch: BatchName,
    employer: Annotated[Reference | None, Query(description=EMPLOYER)] = None,
) -> Batch:
    """Withdraw a batch, before the month is dealt."""
    return call.write(payroll.withdraw_batch, scheme, month, batch, employer)


@routes.listing("/months/{month}/contributions", "reader", Batch)
def list_contributions(
    call: Call, scheme: SchemeName, month: OpenMonth, listing: Listing
) -> Page[Batch] | Response:
    """List a month's batches."""
    return listing.of(lambda window: call.read(payroll.list_batches, scheme, month, window))


@posting.post(
    f"{MEMBER}/events",
    "operator",
    refusals.MemberNotFound,
    *RuleBroken.__subclasses__(),
    creates=True,
)
def post_event(
    call: Call,
    scheme: SchemeName,
    member: MemberName,
    event: Annotated[EventInput, example_body({"type": "retirement", "drawdown_rate": "0.05"})],
) -> MemberEvent:
    """Record an event in a member's life. The same event again gives the first one back.

    | `type` | Needs | May have |
    |---|---|---|
    | `retirement` | `drawdown_rate` | `gratuity`, `earnings` |
    | `drawdown_change` | `drawdown_rate` | `circumstances` |
    | `recovery`, `transfer_out` | | `amount` |
    | `lif_exit`, `leave`, `rejoin` | | |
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
    return listing.of(lambda window: call.read(events.list_events, scheme, member, window))


@posting.delete(
    f"{MEMBER}/events/{{event}}", "operator", refusals.MemberNotFound, refusals.EventNotFound
)
def delete_event(
    call: Call,
    scheme: SchemeName,
    member: MemberName,
    event: Annotated[int, in_path(4, ge=1, lt=2**53, description="The event's `id`.")],
) -> MemberEvent:
    """Delete an event, before its month is dealt."""
    return call.write(events.delete_event, scheme, member, event)


@posting.post(
    "/events/import",
    "operator",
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


@routes.listing("/months/{month}/payments", "reader", Payment, scheme_refusals.MonthOutOfOrder)
def list_payments(
    call: Call, scheme: SchemeName, month: DeclaredMonth, listing: Listing
) -> Response:
    """List who is paid what. It is provisional until the month is dealt."""
    return listing.of_frames(lambda window: call.read(monthly.list_payments, scheme, month, window))


@routes.listing("/months/{month}/refunds", "reader", Refund, scheme_refusals.MonthOutOfOrder)
def list_refunds(call: Call, scheme: SchemeName, month: OpenMonth, listing: Listing) -> Response:
    """Split the refunds of contributions over the earnings cap by batch and by payer."""
    return listing.of_frames(lambda window: call.read(monthly.list_refunds, scheme, month, window))


@routes.listing("/months/{month}/credits", "reader", Credit, scheme_refusals.MonthNotDeclared)
def list_credits(
    call: Call, scheme: SchemeName, month: DeclaredMonth, listing: Listing
) -> Response:
    """List every account's crediting in a declared month."""
    return listing.of_frames(lambda window: call.read(monthly.list_credits, scheme, month, window))


@routes.get("/months/{month}/reconciliation", "reader", scheme_refusals.MonthNotDeclared)
def get_reconciliation(call: Call, scheme: SchemeName, month: DeclaredMonth) -> Reconciliation:
    """Show how a declared month's accounts add up to the smoothed value."""
    return call.read(monthly.reconciliation, scheme, month)


@routes.get("/protection-fund", "reader", scheme_refusals.SchemeWoundUp, *TABLE_REFUSALS)
def get_protection_fund(
    call: Call, scheme: SchemeName, basis: Annotated[ProtectionBasis, Query()]
) -> ProtectionFund:
    """Value the Longevity Protection Fund's promises, and find the deduction that balances it."""
    return call.read(protection_fund.position, scheme, basis)


@posting.post(
    "/wind-up", "admin", refusals.InputsPending, NobodyToPay, *TABLE_REFUSALS, creates=True
)
def wind_up_scheme(
    call: Call,
    scheme: SchemeName,
    basis: Annotated[WindUpInput | None, example_body({})] = None,
    dry_run: Annotated[bool, Query(description="Show the result, but store nothing.")] = False,
    if_match: IfMatch = None,
) -> WindUp:
    """Pay out all of the market value and the buffer, and close the scheme for good.

    With `second_key_declares`, this only proposes it, until another key sends the same request.
    """
    done = call.write(wind_up.wind_up, scheme, basis or WindUpInput(), dry_run, if_match)
    return call.tagged(done, WindUp)


@routes.get("/wind-up", "reader", refusals.NotWoundUp)
def get_wind_up(call: Call, scheme: SchemeName) -> WindUp:
    """Read the wind-up. Its payments are listed under its month."""
    return call.tagged(call.read(wind_up.get_wind_up, scheme), WindUp)
