"""A month's payroll batches, and one batch. An employer's key sees only its own."""

from collections.abc import Sequence

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.db.paging import Window
from meitheal.members.ledger import open_ledger
from meitheal.members.reports import batches, inputs
from meitheal.members.schemas.payroll import Batch, BatchLine, LineStatus
from meitheal.members.storage.payroll_store import BatchRow
from meitheal.pages.cells import amount, amounts_of, counted, items_of, links
from meitheal.pages.places import Place, address, member_cell, scheme_document
from meitheal.pages.reading_options import READING_OPTIONS
from meitheal.schemes.state import MONTHS_AHEAD, SchemeState
from meitheal.web.document import (
    Block,
    Document,
    Facts,
    FormBlock,
    Hyperlink,
    Input,
    Row,
    Section,
    TableBlock,
)

_ROWS_A_PAGE = 50
_CASH = {
    "never_received": "Its money never arrived, so nobody is paid",
    "refund": "Its money goes back to those who paid it",
}
_REVERSED = {None: "", "never_received": "Reversed: never received", "refund": "Reversed: refunded"}
_TAKE_BACK = "Take this batch back"
_COLUMNS = "For headings that are not recognised, such as earnings:Gross,member:Staff code"


def payrolls_page(connection: Connection, caller: Caller, at: Place) -> Document:
    scheme, window = open_ledger(connection, at.scheme), Window(_ROWS_A_PAGE, at.cursor)
    page = batches.list_batches(connection, caller, at.scheme, at.month, at.employer, window)
    is_dealt = scheme.settings.start_month <= at.month < scheme.first_undealt
    if not is_dealt:
        scheme.require_postable(at.month)
    before, after = (Place(at.scheme, at.month + step) for step in (-1, 1))
    has_before = scheme.settings.start_month <= before.month
    has_after = after.month <= scheme.open_month + MONTHS_AHEAD
    blocks = links(
        (f"← {before.month}", before.payrolls_path if has_before else None),
        (f"{after.month} →", after.payrolls_path if has_after else None),
    )
    if not caller.employer_reference and (page.next or at.cursor or at.employer):
        whose = Input("employer", "Employer's reference", value=at.employer or "")
        blocks.append(FormBlock("Find", [whose], path=at.payrolls_path))
    blocks.append(_batch_table(at, page.items) if page.items else "No payroll has been posted.")
    more = page.next and address(at.payrolls_path, employer=at.employer, cursor=page.next)
    refunds = address(f"{at.month_path}/refunds.csv", employer=at.employer)
    blocks += links(("More", more), ("Download the refunds (CSV)", refunds if is_dealt else None))
    sections = [Section("", blocks)]
    if not is_dealt and not scheme.is_wound_up:
        sections.append(Section("Upload a payroll", [upload_form(caller)]))
    return scheme_document(scheme, caller, f"Payrolls for {at.month}", sections)


def batch_page(connection: Connection, caller: Caller, at: Place) -> Document:
    scheme, employer = open_ledger(connection, at.scheme), caller.acting_for(at.employer)
    row = batches.find_batch(connection, scheme, at.month, at.batch or "", employer)
    batch = batches.present_batch(row._asdict())
    facts = [("Lines", f"{batch.lines:,}"), ("Held", f"{batch.held:,}")]
    facts += [*amounts_of(batch, "earnings", "contributions"), ("Posted by", batch.posted_by)]
    facts += [("Late, for", str(batch.for_month))] if batch.for_month else []
    back = links((f"All the payrolls for {at.month}", at.payrolls_path))
    sections = [Section("", [*back, Facts(facts), *_ways_back(connection, scheme, at, row)])]
    if batch.held:
        advice = how_to_release(is_dealt=at.month < scheme.first_undealt)
        sections.append(Section("Held lines", [advice, *_lines(connection, caller, at, "held")]))
    if batch.lines:
        sections.append(Section("Posted lines", _lines(connection, caller, at, "posted")))
    title = f"Batch {_batch_name(f'“{batch.batch}”', employer)}, {at.month}"
    return scheme_document(scheme, caller, title, sections)


def first_batches(connection: Connection, caller: Caller, at: Place, count: int) -> TableBlock:
    page = batches.list_batches(connection, caller, at.scheme, at.month, None, Window(count))
    return _batch_table(at, page.items)


def batch_link(at: Place, batch: str, employer: str | None) -> Hyperlink:
    return Hyperlink(_batch_name(batch, employer), at.batch_path(batch, employer))


def how_to_release(is_dealt: bool) -> str:
    if is_dealt:
        return "To make them count, mend them and upload those lines alone, as a late payroll."
    return "To make them count, enrol the member or mend the line, and upload the whole batch again, ticking “Replace”."


def upload_form(caller: Caller, is_folded: bool = False) -> FormBlock:
    def box(name: str, label: str, hint: str = "", is_rare: bool = False) -> Input:
        return Input(name, label, "checkbox", "yes", hint, is_rare=is_rare)

    columns = "CSV or Excel, with the columns member and earnings, and pay_date if you have it."
    whose = [
        Input("employer", "Employer's reference", hint="Empty, if you keep no employers apart."),
        box("many_employers", "The file is of many employers, in a column employer_reference"),
    ]
    late = "The dealt month that it belongs in, as YYYY-MM. Its members' past is then put right."
    fields = [
        Input("file", "Payroll file", "file", hint=columns, is_required=True),
        Input("batch", "Batch's name", value="payroll", is_required=True),
        *([] if caller.employer_reference else whose),
        box("hold", "Post the good lines and hold the bad ones, instead of refusing the file"),
        box("replace", "Replace the batch, or the file of many employers, that has this name"),
        Input("for_month", "Month it is late for", hint=late, is_rare=True),
        box("repeated_members", "A member may have several lines (repeated_members)", is_rare=True),
        Input("columns", "Columns", hint=_COLUMNS, is_rare=True),
        *READING_OPTIONS,
    ]
    fold = "Upload another payroll" if is_folded else ""
    return FormBlock("Upload the payroll", fields, "upload", folded_under=fold)


def _batch_name(batch: str, employer: str | None) -> str:
    return f"{batch} from {employer}" if employer else batch


def _batch_table(at: Place, listed: Sequence[Batch]) -> TableBlock:
    rows: list[Row] = [
        (
            batch_link(at, each.batch, each.employer_reference),
            each.posted_by + (f", late for {each.for_month}" if each.for_month else ""),
            *(f"{each.lines:,}", f"{each.held:,}" if each.held else ""),
            *map(amount, (each.earnings, each.contributions)),
        )
        for each in listed
    ]
    headers = ("Batch", "Posted by", "Lines", "Held", "Earnings", "Contributions")
    return TableBlock("Batches, before the earnings cap", headers, rows, text_columns=2)


def _ways_back(
    connection: Connection, scheme: SchemeState, at: Place, row: BatchRow
) -> list[Block]:
    if scheme.is_wound_up:
        return []
    if scheme.first_undealt <= at.month:
        forms: list[Block] = [
            FormBlock("Withdraw the batch", [], "withdraw", folded_under=_TAKE_BACK)
        ]
        if row.file_id:
            fold = "Take back the file of many employers that it came in"
            forms.append(
                FormBlock("Withdraw the whole file", [], "withdraw-file", folded_under=fold)
            )
        return forms
    blocks: list[Block] = []
    if booked := inputs.last_reversal_month(connection, row.id):
        blocks.append(f"A reversal of this batch, or of some of its lines, is booked in {booked}.")
        if scheme.first_undealt <= booked:
            fold = "Keep the batch after all"
            blocks.append(
                FormBlock("Withdraw the reversal", [], "withdraw-reversal", folded_under=fold)
            )
    choices = [("", "Choose one"), *_CASH.items()]
    hint = f"The batch is dealt, so {scheme.first_undealt} puts its members' past right."
    fields = [
        Input("cash", "What happens to the money", "choice", choices=choices, is_required=True),
        Input("reason", "Reason", hint=hint, is_required=True),
    ]
    return [*blocks, FormBlock("Reverse the batch", fields, "reverse", folded_under=_TAKE_BACK)]


def _lines(connection: Connection, caller: Caller, at: Place, status: LineStatus) -> list[Block]:
    """The first of them, and a download of them all."""
    assert at.batch
    found = batches.list_lines(
        connection, caller, at.scheme, at.month, at.batch, at.employer, status, Window(_ROWS_A_PAGE)
    )
    page = items_of(found, BatchLine)
    title = f"The first {_ROWS_A_PAGE}" if page.next else counted(len(page.items), "line")
    if status == "held":
        held = [
            (str(it.row), it.member or "", amount(it.earnings), it.reason or "")
            for it in page.items
        ]
        table = TableBlock(title, ("Row", "Member", "Earnings", "Why"), held, is_text=True)
    else:
        rows = [
            (
                member if caller.employer_reference else member_cell(at.scheme, member),
                str(it.pay_date or ""),
                *map(amount, (it.earnings, it.employee, it.employer, it.state)),
                _REVERSED[it.reversal],
            )
            for it in page.items
            for member in [it.member or ""]
        ]
        headers = ("Member", "Pay date", "Earnings", "Employee", "Employer", "State", "Note")
        table = TableBlock(title, headers, rows, text_columns=2)
    path = address(
        f"{at.month_path}/lines.csv", batch=at.batch, employer=at.employer, status=status
    )
    return [table, *links((f"Download the {status} lines (CSV)", path))]
