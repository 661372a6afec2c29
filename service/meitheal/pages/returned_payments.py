"""The payments that came back from the bank, and are still owed: a scheme's, or one member's."""

from collections.abc import Sequence

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.db.paging import Window
from meitheal.members.ledger import open_ledger
from meitheal.members.payments import records
from meitheal.members.schemas.payments import ReturnedPayment
from meitheal.pages.cells import amount, links, words
from meitheal.pages.places import address, member_cell, returned_payments_path, scheme_document
from meitheal.web.document import Block, Document, Row, Section, TableBlock

_PAYMENTS_A_PAGE = 50
_TITLE = "They came back from the bank, and are not yet reissued or set off"
_HEADERS = ("Payment", "What", "Payee", "Why it came back", "Still owed")


def returned_payments_page(
    connection: Connection, caller: Caller, name: str, cursor: str | None
) -> Document:
    page = records.list_returned(connection, name, Window(_PAYMENTS_A_PAGE, cursor), None, False)
    rows = [(member_cell(name, each.member), *_cells(each)) for each in page.items]
    blocks: list[Block] = ["No returned payment is still owed."]
    if rows:
        table = TableBlock(_TITLE, ("Member", *_HEADERS), rows, text_columns=5)
        blocks = [table, "A payment is reissued or set off through the API."]
    path = returned_payments_path(name)
    blocks += links(
        ("First page", cursor and path), ("More", page.next and address(path, cursor=page.next))
    )
    scheme = open_ledger(connection, name)
    return scheme_document(scheme, caller, "Returned payments", [Section("", blocks)])


def table_of_one_member(returned: Sequence[ReturnedPayment]) -> TableBlock:
    return TableBlock(_TITLE, _HEADERS, [_cells(each) for each in returned], text_columns=4)


def _cells(payment: ReturnedPayment) -> Row:
    return (
        *(payment.id or "", f"{words(payment.type)} of {payment.month}", payment.payee or ""),
        *(payment.reason or "", amount(payment.owed_to_payee)),
    )
