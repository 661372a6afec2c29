"""The home page, with everything that a key may see, and the audit trail."""

from contextlib import suppress

from sqlalchemy import Connection

from meitheal.access import audit
from meitheal.access.caller import Caller
from meitheal.books.refusals import BookNotFound
from meitheal.cdc.year import PLANS
from meitheal.db.paging import Window, every_item
from meitheal.errors import HistoryDamaged
from meitheal.members.ledger import open_ledger
from meitheal.members.refusals import NoLedger
from meitheal.months.show import show_declared
from meitheal.pages.cells import amount, links, rate
from meitheal.pages.places import Place, address, scheme_path
from meitheal.pages.schemes import standing
from meitheal.pools.cycle import POOLS
from meitheal.schemes.create import list_schemes
from meitheal.schemes.state import read_scheme
from meitheal.steps.state import list_books
from meitheal.web.document import (
    AlertBlock,
    Block,
    Document,
    Facts,
    Hyperlink,
    NextStep,
    Section,
    TableBlock,
)

_SCHEMES_A_PAGE = 20


def home(connection: Connection, caller: Caller, cursor: str | None) -> Document:
    if caller.employer_reference:
        return _employers_home(connection, caller)
    schemes = list_schemes(connection, caller, Window(_SCHEMES_A_PAGE, cursor))
    sections = [
        Section(each.scheme, _card(connection, caller, each.scheme), path=scheme_path(each.scheme))
        for each in schemes.items
    ]
    others = (
        _books(connection, caller, "Survival pools", POOLS.kind, "/survival-pools"),
        _books(connection, caller, "CDC plans", PLANS.kind, "/cdc-plans"),
    )
    rest = links(
        ("First schemes", cursor and "/"),
        ("More schemes", schemes.next and address("/", cursor=schemes.next)),
    )
    rest += [table for table in others if table.rows]
    if not sections and not rest:
        rest = [
            "There is nothing here yet. Create a scheme through the API, or start the service with --demo."
        ]
    return Document("Schemes, pools and plans", [*sections, Section("", rest)])


def audit_trail(connection: Connection, caller: Caller, cursor: str | None) -> Document:
    events = audit.list_events(connection, caller, None, None, Window(100, cursor))
    rows = [
        (f"{each.at:%Y-%m-%d %H:%M:%S}", each.key, each.scheme or "", each.summary)
        for each in events.items
    ]
    table = TableBlock("Newest first", ("Time (UTC)", "Key", "In", "What"), rows, is_text=True)
    earlier = links(("Earlier", events.next and address("/audit", cursor=events.next)))
    return Document("Audit trail", [Section("", [table, *earlier])])


def _card(connection: Connection, caller: Caller, name: str) -> list[Block]:
    try:
        scheme = read_scheme(connection, name)
    except HistoryDamaged as refusal:  # which must not hide the other schemes
        return [AlertBlock(refusal.detail)]
    figures: Block = "No month has been declared yet."
    if scheme.last:
        last, currency = show_declared(scheme.last), scheme.settings.currency
        buffer = amount(last.buffer_balance) if scheme.settings.buffer.enabled else "None"
        figures = Facts(
            [
                (f"Return for {last.month}", rate(last.declared_return, 4)),
                ("Market return", rate(last.market_return) or "n/a"),
                ("Smoothed to market", rate(last.ratio, 1) or "n/a"),
                (f"Smoothed value, {currency}", amount(last.smoothed_value)),
                (f"Buffer, {currency}", buffer),
            ]
        )
    return [figures, *standing(connection, caller, scheme)]


def _employers_home(connection: Connection, caller: Caller) -> Document:
    """An employer's key may read nothing of a scheme but its own payrolls."""
    sections = []
    for name in caller.schemes or ():
        with suppress(BookNotFound, NoLedger):
            scheme = open_ledger(connection, name)
            at = Place(name, scheme.first_undealt)
            block: Block = NextStep(
                Hyperlink(f"Send your payroll for {at.month}", at.payrolls_path)
            )
            if scheme.is_wound_up:
                block = "The scheme is wound up, and takes no more payrolls."
            sections.append(Section(name, [block], path=at.payrolls_path))
    nothing = Section("", ["None of this key's schemes takes payrolls."])
    return Document(f"Payrolls of {caller.employer_reference}", sections or [nothing])


def _books(connection: Connection, caller: Caller, title: str, kind: str, path: str) -> TableBlock:
    rows = [
        (Hyperlink(each.name, f"{path}/{each.name}"), each.currency, str(each.start_month))
        for each in every_item(lambda window: list_books(connection, caller, kind, window))
    ]
    return TableBlock(title, ("Name", "Currency", "Since"), rows)
