"""The list of a ledger's members, and one member's page."""

from collections.abc import Sequence
from functools import partial
from typing import get_args

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.db.paging import Window, cursor_at, every_item
from meitheal.members.ledger import open_ledger
from meitheal.members.payments import records
from meitheal.members.reports import events, restatements, statement, summary
from meitheal.members.roll import lookup
from meitheal.members.schemas.events import MemberEvent
from meitheal.members.schemas.members import MemberStatus, MemberSummary, StatementMonth
from meitheal.pages.cells import amount, amounts_of, counted, entries, items_of, links, rate, words
from meitheal.pages.places import (
    MemberPlace,
    MemberSearch,
    address,
    member_link,
    returned_payments_path,
    scheme_document,
    scheme_path,
)
from meitheal.pages.returned_payments import table_of_one_member
from meitheal.schemes.state import SchemeState
from meitheal.web.document import (
    AlertBlock,
    Block,
    Document,
    Facts,
    FormBlock,
    Hyperlink,
    Hyperlinks,
    Input,
    Row,
    Section,
    TableBlock,
)

_MEMBERS_A_PAGE = 50
_EVENT_DETAILS = (
    *("amount", "drawdown_rate", "gratuity", "earnings", "date", "for_month", "months", "into"),
    *("circumstances", "beneficiary", "set_off", "reference", "reason"),
)


def members_page(connection: Connection, caller: Caller, at: MemberSearch) -> Document:
    name, search, status, cursor = at.scheme, at.search, at.status, at.cursor
    scheme, path = open_ledger(connection, name), f"{scheme_path(name)}/members"
    found = summary.list_members(connection, name, Window(_MEMBERS_A_PAGE, cursor), status, search)
    page = items_of(found, MemberSummary)
    statuses = [("", "Any"), *((each, words(each)) for each in get_args(MemberStatus))]
    fields = [
        Input("search", "Reference, or its start", value=search or ""),
        Input("status", "Status", "choice", status or "", choices=statuses),
    ]
    rows: list[Row] = [
        (
            member_link(name, each.member),
            words(each.status),
            amount(each.pension_balance),
            *(amount(it or None) for it in (each.lif_balance, each.pension)),
            *(amount(it or None) for it in (each.owed, each.returned_payments)),
        )
        for each in page.items
    ]
    headers = ("Member", "Status", "Pension account", "LIF account", "Monthly pension")
    table = TableBlock("In the order enrolled", (*headers, "Owes", "Is owed"), rows, text_columns=2)
    count = lookup.member_count(connection, scheme.id)
    as_at = f" Statuses and balances are as declared for {scheme.open_month - 1}."
    query = {"search": search, "status": status}
    blocks: list[Block] = [
        f"The scheme has enrolled {counted(count, 'member')}.{as_at if scheme.last else ''}",
        FormBlock("Find", fields, path=path),
        *([] if scheme.is_wound_up else [_enrolment_form(scheme)]),
        table if rows else "No member matches.",
        *links(
            ("First page", cursor and address(path, **query)),
            ("More members", page.next and address(path, **query, cursor=page.next)),
            ("Returned payments", returned_payments_path(name) if scheme.last else None),
        ),
    ]
    sections = [Section("", blocks)]
    if scheme.last:
        years = range((scheme.open_month - 1).year, scheme.settings.start_month.year - 1, -1)
        files = [
            Hyperlink(str(year), f"{scheme_path(name)}/annual-statements/{year}.csv")
            for year in years
        ]
        sections.append(Section("Yearly statements", [Hyperlinks(files, "Everyone's, as CSV:")]))
    return scheme_document(scheme, caller, "Members", sections)


def member_page(connection: Connection, caller: Caller, at: MemberPlace) -> Document:
    name, reference = at.scheme, at.member
    scheme = open_ledger(connection, name)
    member = summary.show_member(connection, scheme, reference)
    months = list(every_item(partial(statement.statement, connection, name, reference)))
    happened = list(every_item(partial(events.list_events, connection, name, reference)))
    sections = [
        Section("", [*_standing(name, member), *_yearly_statements(at, months)]),
        Section("Month by month", _statement(name, reference, months, at.year)),
        Section("Events", _events(scheme, happened)),
    ]
    if member.returned_payments:
        sections.insert(1, _returned_payments(connection, at))
    put_right = _coming_restatement(connection, scheme, reference)
    put_right += [(str(m.month), m.restatement) for m in reversed(months) if m.restatement]
    if put_right:
        table = TableBlock("Newest first", ("Month", "Explanation"), put_right, is_text=True)
        sections.append(Section("What was put right", [table]))
    return scheme_document(scheme, caller, f"Statement for {reference}", sections)


def _enrolment_form(scheme: SchemeState) -> FormBlock:
    hint = f"The member joins in {scheme.first_undealt}. A reference cannot be taken off the roll."
    fields = [
        Input("member", "New member's reference", hint=hint, is_required=True),
        Input("date_of_birth", "Date of birth", hint="As YYYY-MM-DD.", is_required=True),
        Input(
            "replace", "Replace the whole of an enrolment that is not yet dealt", "checkbox", "yes"
        ),
    ]
    return FormBlock("Enrol the member", fields, "enrol", folded_under="Enrol a member")


def _standing(name: str, member: MemberSummary) -> list[Block]:
    status = words(member.status)
    facts = [
        (
            "Status",
            f"{status} until {member.suspended_until}" if member.suspended_until else status,
        ),
        ("Date of birth", str(member.date_of_birth)),
        ("Enrolled", str(member.enrolment_month)),
        ("As at", str(member.as_at or "enrolment")),
        *amounts_of(
            member, "pension_balance", *(["lif_balance"] if member.lif_entry_month else [])
        ),
        *([("Monthly pension", amount(member.pension))] if member.pension else []),
        ("Owed to the scheme", amount(member.owed)),
        ("Owed by the scheme", amount(member.returned_payments)),
    ]
    blocks: list[Block] = [Facts(facts)]
    if member.owed:
        detail = (
            f"{amount(member.owed)} was paid in error, and is not yet recovered or written off."
        )
        blocks.append(AlertBlock(detail))
    if member.merged_into:
        survivor = member_link(name, member.merged_into)
        blocks.append(Hyperlink(f"This record was merged into {survivor.text}", survivor.path))
    return blocks


def _returned_payments(connection: Connection, at: MemberPlace) -> Section:
    returned = every_item(
        lambda window: records.list_returned(connection, at.scheme, window, at.member, False)
    )
    return Section("Returned payments", [table_of_one_member(list(returned))])


def _yearly_statements(at: MemberPlace, months: Sequence[StatementMonth]) -> list[Block]:
    path = f"{scheme_path(at.scheme)}/annual-statement"
    years = [
        Hyperlink(f"Statement for {year}", address(path, member=at.member, year=year))
        for year in sorted({each.month.year for each in months}, reverse=True)
    ]
    return [Hyperlinks(years, "To print and post:")] if years else []


def _statement(
    name: str, reference: str, months: Sequence[StatementMonth], year: int | None
) -> list[Block]:
    """A calendar year at a time: the one asked for, or else the latest."""
    if not months:
        return ["The statement begins when the member's first month is declared."]
    years, path = sorted({m.month.year for m in months}), member_link(name, reference).path
    year = year if year in years else years[-1]
    shown = [m for m in months if m.month.year == year]
    headers = ("Month", "Return", "Opening", "In and out", "Interest", "Closing")
    pension = [
        (
            *(str(m.month), rate(m.declared_return, 8), amount(m.opening_balance)),
            *(entries(m.movements), amount(m.interest), amount(m.closing_balance)),
        )
        for m in shown
    ]
    lif = [
        (
            *(str(m.month), amount(m.lif_opening_balance), entries(m.lif_movements)),
            *map(amount, (m.lif_interest, m.lif_deduction, m.lif_closing_balance)),
            amount(m.from_protection_fund),
        )
        for m in shown
        if m.lif_opening_balance or m.lif_movements or m.from_protection_fund
    ]
    lif_headers = ("Month", *headers[2:5], "Deduction", "Closing", "From the protection fund")
    refunds = [(str(m.month), amount(m.refund)) for m in shown if m.refund]
    tables = [
        TableBlock(f"Pension account in {year}", headers, pension),
        TableBlock(f"Lifetime Income Fund in {year}", lif_headers, lif),
        TableBlock("Refunds on earnings over the cap", ("Month", "Refund"), refunds),
    ]
    others = [Hyperlink(str(it), address(path, year=it)) for it in reversed(years) if it != year]
    return [
        *(table for table in tables if table.rows),
        "Interest is the balance, after what came in and went out, times the month's return.",
        *([Hyperlinks(others, "Other years:")] if others else []),
    ]


def _events(scheme: SchemeState, happened: Sequence[MemberEvent]) -> list[Block]:
    blocks: list[Block] = [_event_table(happened) if happened else "No event is recorded."]
    if undealt := [
        (str(event.id), f"{words(event.type)} in {event.month} (event {event.id})")
        for event in reversed(happened)
        if scheme.first_undealt <= event.month
    ]:
        choices = [("", "Choose one"), *undealt]
        field = Input("event", "Event", "choice", choices=choices, is_required=True)
        fold = "Delete an event that is not yet dealt"
        blocks.append(FormBlock("Delete the event", [field], "delete-event", folded_under=fold))
    return blocks


def _event_table(happened: Sequence[MemberEvent]) -> TableBlock:
    rows = [
        (
            str(event.month),
            f"{words(event.type)} (event {event.id})"
            + (f"\nReversed in {event.reversed_in}" if event.reversed_in else ""),
            "\n".join(
                f"{words(name)}: {_detail(event, name)}"
                for name in _EVENT_DETAILS
                if getattr(event, name) not in (None, "")
            ),
            entries(event.movements),
            event.made_by,
        )
        for event in reversed(happened)
    ]
    headers = ("Month", "Event", "Details", "What it moved", "Key")
    return TableBlock("Newest first", headers, rows, is_text=True)


def _detail(event: MemberEvent, name: str) -> str:
    value = getattr(event, name)
    if name in events.MONEY:
        return amount(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return rate(value) if name == "drawdown_rate" else str(value)


def _coming_restatement(
    connection: Connection, scheme: SchemeState, reference: str
) -> list[tuple[str, str]]:
    """What the months that are not yet declared will put right, newest first."""
    if scheme.is_wound_up:
        return []
    number, _ = lookup.find_member(connection, scheme.id, reference)
    from_this_member = Window(1, cursor_at(number - 1) if number else None)
    return [
        (f"{month}, not yet declared", each.explanation)
        for month in sorted({scheme.open_month, scheme.first_undealt}, reverse=True)
        for each in restatements.list_restatements(
            connection, scheme.name, month, from_this_member
        ).items
        if each.member == reference
    ]
