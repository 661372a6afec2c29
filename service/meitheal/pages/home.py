"""The list of everything that a key may see, and the audit trail."""

from urllib.parse import urlencode

from sqlalchemy import Connection

from meitheal.access import audit
from meitheal.access.caller import Caller
from meitheal.cdc.year import PLANS
from meitheal.db.paging import Window, every_item
from meitheal.pools.cycle import POOLS
from meitheal.schemes.create import list_schemes
from meitheal.steps.state import list_books
from meitheal.web.document import Block, Document, Hyperlink, Section, TableBlock


def home(connection: Connection, caller: Caller) -> Document:
    schemes = [
        (
            Hyperlink(each.scheme, f"/schemes/{each.scheme}"),
            each.currency,
            each.member_records,
            str(each.open_month),
        )
        for each in every_item(lambda window: list_schemes(connection, caller, window))
    ]
    tables = [
        TableBlock(
            "Smoothed schemes", ("Scheme", "Currency", "Members' records", "Open month"), schemes
        ),
        _books(connection, caller, "Survival pools", POOLS.kind, "/survival-pools"),
        _books(connection, caller, "CDC plans", PLANS.kind, "/cdc-plans"),
    ]
    blocks: list[Block] = [table for table in tables if table.rows] or [
        "There is nothing here yet. Create a scheme through the API, or start the service with --demo."
    ]
    return Document("Schemes, pools and plans", [Section("", blocks)])


def audit_trail(connection: Connection, caller: Caller, cursor: str | None) -> Document:
    events = audit.list_events(connection, caller, None, None, Window(100, cursor))
    rows = [
        (f"{each.at:%Y-%m-%d %H:%M:%S}", each.key, each.scheme or "", each.summary)
        for each in events.items
    ]
    blocks: list[Block] = [
        TableBlock("Newest first", ("Time (UTC)", "Key", "In", "What"), rows, is_text=True)
    ]
    if events.next:
        blocks.append(Hyperlink("Earlier", f"/audit?{urlencode({'cursor': events.next})}"))
    return Document("Audit trail", [Section("", blocks)])


def _books(connection: Connection, caller: Caller, title: str, kind: str, path: str) -> TableBlock:
    rows = [
        (Hyperlink(each.name, f"{path}/{each.name}"), each.currency, str(each.start_month))
        for each in every_item(lambda window: list_books(connection, caller, kind, window))
    ]
    return TableBlock(title, ("Name", "Currency", "Since"), rows)
