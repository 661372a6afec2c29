"""The addresses of a scheme's pages, and the tabs that lead between them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from meitheal.access.caller import Caller
from meitheal.kernel.months import Month
from meitheal.members.roll.lookup import erased_name
from meitheal.members.schemas.members import MemberStatus
from meitheal.schemes.state import SchemeState
from meitheal.web.document import Document, Hyperlink, Section


def address(path: str, **query: object) -> str:
    """A caller's reference may hold a slash or be "..", so it always goes in the query."""
    given = {name: str(value) for name, value in query.items() if value}
    return f"{path}{'&' if '?' in path else '?'}{urlencode(given)}" if given else path


def scheme_path(scheme: str) -> str:
    return f"/schemes/{scheme}"


def month_path(scheme: str, month: Month) -> str:
    return f"/schemes/{scheme}/months/{month}"


def returned_payments_path(scheme: str) -> str:
    return f"/schemes/{scheme}/returned-payments"


def member_link(scheme: str, member: str) -> Hyperlink:
    return Hyperlink(member, address(f"/schemes/{scheme}/statement", member=member))


def member_cell(scheme: str, member: str) -> Hyperlink | str:
    """A month's lists still name an erased member, who has no page."""
    number = re.search("[0-9]+", member)
    is_erased = number and member == erased_name(int(number[0]))
    return member if is_erased else member_link(scheme, member)


@dataclass(frozen=True)
class Place:
    """Which month a page or a form is about and, on the payrolls' pages, whose and which batch."""

    scheme: str
    month: Month
    employer: str | None = None
    batch: str | None = None
    cursor: str | None = None

    @property
    def month_path(self) -> str:
        return month_path(self.scheme, self.month)

    @property
    def payrolls_path(self) -> str:
        return f"{self.month_path}/payrolls"

    def batch_path(self, batch: str, employer: str | None) -> str:
        return address(f"{self.month_path}/batch", batch=batch, employer=employer)


@dataclass(frozen=True)
class MemberSearch:
    scheme: str
    search: str | None
    status: MemberStatus | None
    cursor: str | None


@dataclass(frozen=True)
class MemberPlace:
    scheme: str
    member: str
    year: int | None  # of the statement


def scheme_document(
    scheme: SchemeState, caller: Caller, title: str, sections: Sequence[Section]
) -> Document:
    path = scheme_path(scheme.name)
    tabs = [Hyperlink("Overview", path)]
    if not scheme.is_wound_up:
        tabs.append(Hyperlink("Open month", month_path(scheme.name, scheme.open_month)))
    tabs.append(Hyperlink("Months", f"{path}/months"))
    if scheme.has_ledger:
        tabs.append(Hyperlink("Members", f"{path}/members"))
    subject = f"{scheme.name} ({scheme.settings.currency})"
    return Document(
        title, sections, subject=subject, tabs=[] if caller.employer_reference else tabs
    )
