"""The two things about members that can stand in the way of closing a month."""

from typing import Annotated

from pydantic import Field

from meitheal.access.work import Work
from meitheal.errors import Conflict
from meitheal.fields import Body, Reference
from meitheal.members.inputs import enrol, events
from meitheal.members.schemas.members import Enrolment
from meitheal.pages.forms import Typed
from meitheal.pages.places import MemberPlace, MemberSearch
from meitheal.pages.receipts import Receipt


class _NewMember(Enrolment):
    member: Reference


class _ChosenEvent(Body):
    event: Annotated[int, Field(ge=1, lt=2**53)]


def enrol_member(work: Work, at: MemberSearch, typed: Typed) -> Receipt:
    sent = typed.parse(_NewMember, "member", "date_of_birth")
    done = enrol.enrol_member(
        work, at.scheme, sent.member, Enrolment(date_of_birth=sent.date_of_birth)
    )
    if not done.created and not typed.is_ticked("replace"):
        raise Conflict(
            "This member is enrolled already. To change their date of birth, tick the box.",
            field="member",
        )
    what = "The member is enrolled" if done.created else "The enrolment is replaced, and runs"
    return Receipt(message=f"{what} from {done.reply.enrolment_month}.")


def delete_event(work: Work, at: MemberPlace, typed: Typed) -> Receipt:
    events.delete_event(work, at.scheme, at.member, typed.parse(_ChosenEvent, "event").event)
    return Receipt(message="The event is deleted.")
