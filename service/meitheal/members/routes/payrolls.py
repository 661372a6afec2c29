"""Posting payrolls, and reading them back."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import Page, Reference
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import FileBody
from meitheal.members import refusals
from meitheal.members.inputs import payroll
from meitheal.members.reports import (
    batches,
)
from meitheal.members.routes.paths import (
    BatchName,
    DealtBatch,
    DeclaredMonth,
    Employer,
    OpenMonth,
    SchemeName,
    own_posting,
    own_reading,
    posting,
)
from meitheal.members.schemas.payroll import (
    Batch,
    BatchLine,
    EmployersPayroll,
    LineStatus,
    Payroll,
    PayrollFile,
    PayrollFileOptions,
    PayrollOptions,
    PostedBatch,
)


@own_posting.put(
    "/months/{month}/contributions/{batch}",
    "operator",
    refusals.RestatementTooLarge,
    refusals.ReversalPending,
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
    """Post a payroll batch, as JSON or a file. Replaceable until the month is dealt.

    Columns: `member`, `earnings`, and optionally `employee`, `employer`, `state`, `pay_date` or
    `pay_month`, and `reference`. A line's error has a `code`: `unknown_member`, `duplicate_line`,
    `reference_reused`, `amount_off_rate`, `impossible_date`, `negative_earnings`, `member_left`,
    `member_retired`, `member_opted_out`, `member_suspended`, `member_dead`, `not_yet_enrolled` or
    `restatement_refused`.
    """
    call.dry_run = options.dry_run
    table = payroll.read_payroll(upload.json_as(Payroll) or upload.path, month, options)
    return call.write(payroll.post_batch, scheme, month, batch, table, options)


@own_posting.delete(
    "/months/{month}/contributions/{batch}",
    "operator",
    refusals.BatchNotFound,
    refusals.ReversalPending,
)
def withdraw_contributions(
    call: Call, scheme: SchemeName, month: OpenMonth, batch: BatchName, employer: Employer = None
) -> Batch:
    """Withdraw a batch, before the month is dealt."""
    return call.write(payroll.withdraw_batch, scheme, month, batch, employer)


@posting.put(
    "/months/{month}/payrolls/{name}",
    "operator",
    refusals.RestatementTooLarge,
    refusals.ReversalPending,
    creates=True,
    file=FileBody(
        "employer_reference,member,earnings\nE-1,M-002,2500.00\nE-2,M-003,1800.00\n",
        EmployersPayroll,
        {"items": [{"employer_reference": "E-1", "member": "M-002", "earnings": "2500.00"}]},
    ),
)
def post_payroll_file(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    name: BatchName,
    upload: Upload,
    options: Annotated[PayrollFileOptions, Query()],
) -> PayrollFile:
    """Post many employers' payrolls at once. Each gets a batch of this name.

    Columns: `employer_reference`, and those of a batch. Sent again, it replaces the whole file.
    """
    call.dry_run = options.dry_run
    table = payroll.read_payroll(upload.json_as(EmployersPayroll) or upload.path, month, options)
    return call.write(payroll.post_file, scheme, month, name, table, options)


@posting.delete(
    "/months/{month}/payrolls/{name}", "operator", refusals.BatchNotFound, refusals.ReversalPending
)
def withdraw_payroll_file(
    call: Call, scheme: SchemeName, month: OpenMonth, name: BatchName
) -> PayrollFile:
    """Withdraw every batch of a file, before the month is dealt."""
    return call.write(payroll.withdraw_file, scheme, month, name)


@own_reading.listing("/months/{month}/contributions", "reader", Batch)
def list_contributions(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    listing: Listing,
    employer: Reference | None = None,
) -> Page[Batch] | Response:
    """List a month's batches, or one employer's."""
    return listing.of(
        lambda window: call.read(batches.list_batches, call.caller, scheme, month, employer, window)
    )


@own_reading.listing(
    "/months/{month}/contributions/{batch}/lines", "reader", BatchLine, refusals.BatchNotFound
)
def list_lines(
    call: Call,
    scheme: SchemeName,
    month: DeclaredMonth,
    batch: DealtBatch,
    listing: Listing,
    employer: Employer = None,
    status: LineStatus | None = None,
) -> Response:
    """List a batch's lines: those that are posted, then those that are held."""
    return listing.of_frames(
        lambda window: call.read(
            batches.list_lines, call.caller, scheme, month, batch, employer, status, window
        )
    )
