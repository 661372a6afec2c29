"""Enrolling and listing members."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.fields import Reference
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import FileBody, example_body
from meitheal.members import refusals
from meitheal.members.inputs import enrol
from meitheal.members.reports import (
    summary,
)
from meitheal.members.routes.paths import (
    MEMBER,
    MemberName,
    SchemeName,
    posting,
    routes,
)
from meitheal.members.schemas.members import (
    Enrolment,
    MembersImport,
    MemberStatus,
    MemberSummary,
)

_SEARCH = (
    "Finds the references that begin with this. If none does, it finds those that contain it, "
    "with A to Z in either case."
)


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
def list_members(
    call: Call,
    scheme: SchemeName,
    listing: Listing,
    status: MemberStatus | None = None,
    search: Annotated[Reference | None, Query(description=_SEARCH)] = None,
) -> Response:
    """List the members in the order enrolled: all, those with one status, or those searched for."""
    return listing.of_frames(
        lambda window: call.read(summary.list_members, scheme, window, status, search)
    )
