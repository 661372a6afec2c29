"""The list of members and a member's page, with their forms."""

from typing import Annotated

from fastapi import Query

from meitheal.fields import Name
from meitheal.members.routes import enrolment, lives
from meitheal.members.schemas.members import MemberStatus
from meitheal.pages import member_actions, members
from meitheal.pages.places import MemberPlace, MemberSearch
from meitheal.pages.routes.declaring import BLANK_IS_NONE, Member, OptionalReference
from meitheal.pages.routes.form_pages import Form, FormPage


def _search(
    scheme: Name,
    search: OptionalReference = None,
    status: Annotated[MemberStatus | None, BLANK_IS_NONE, Query()] = None,
    cursor: str | None = None,
) -> MemberSearch:
    return MemberSearch(scheme, search, status, cursor)


def _member(scheme: Name, member: Member, year: int | None = None) -> MemberPlace:
    return MemberPlace(scheme, member, year)


FormPage(
    "/schemes/{scheme}/members",
    _search,
    members.members_page,
    enrolment.list_members,
    {"enrol": Form(member_actions.enrol_member, enrolment.enrol_member)},
).add_routes()
FormPage(
    "/schemes/{scheme}/statement",
    _member,
    members.member_page,
    lives.get_statement,
    {"delete-event": Form(member_actions.delete_event, lives.delete_event)},
).add_routes()
