"""A month that is not the open one, and any month's restatements."""

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.db.paging import Window
from meitheal.fields import money_out
from meitheal.members import wind_up
from meitheal.members.reports import monthly, restatements
from meitheal.months import explain, show
from meitheal.pages import changes, checklist, figures
from meitheal.pages.cells import amount, amounts_of, links
from meitheal.pages.places import Place, address, month_path, scheme_document
from meitheal.schemes import store
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.state import SchemeState, read_scheme
from meitheal.web.document import Block, Document, Facts, FormBlock, Input, Section, TableBlock

_RESTATEMENTS_A_PAGE = 50
_FUNDS = (
    "pension_accounts",
    "lif_accounts",
    "protection_fund",
    "suspense_account",
    "rounding_account",
)


def month_page(connection: Connection, caller: Caller, at: Place) -> Document:
    scheme = read_scheme(connection, at.scheme)
    if at.month == scheme.open_month and scheme.is_wound_up:
        return scheme_document(
            scheme, caller, f"Wound up in {at.month}", _wind_up(connection, scheme, at)
        )
    if at.month == scheme.open_month:
        return checklist.open_month_page(connection, caller, scheme, at)
    month = show.get_month(connection, at.scheme, at.month)
    if month.status == "declared":
        sections = _declared(connection, scheme, at, month)
        return scheme_document(scheme, caller, f"{at.month}, declared", sections)
    blocks: list[Block] = [
        f"These inputs are posted ahead. Their figures follow once {at.month - 1} is declared.",
        Facts(amounts_of(month, "contributions", "benefits", "market_value")),
    ]
    return scheme_document(scheme, caller, f"{at.month}, not yet open", [Section("", blocks)])


def restatements_page(connection: Connection, caller: Caller, at: Place) -> Document:
    window = Window(_RESTATEMENTS_A_PAGE, at.cursor)
    page = restatements.list_restatements(connection, at.scheme, at.month, window)
    blocks: list[Block] = ["This month puts nothing right."]
    if page.items:
        blocks = [figures.restatement_table(at.scheme, page.items)]
    blocks += links(
        (f"Back to {at.month}", at.month_path),
        ("More", page.next and address(f"{at.month_path}/restatements", cursor=page.next)),
    )
    scheme = read_scheme(connection, at.scheme)
    return scheme_document(scheme, caller, f"Restatements in {at.month}", [Section("", blocks)])


def _declared(
    connection: Connection, scheme: SchemeState, at: Place, month: SchemeMonth
) -> list[Section]:
    before, after = at.month - 1, at.month + 1
    neighbours = links(
        (f"← {before}", month_path(at.scheme, before) if scheme.is_declared(before) else None),
        (f"{after} →", month_path(at.scheme, after)),
    )
    told = figures.explanation(explain.explain(connection, at.scheme, at.month))
    warnings = figures.warnings(at.scheme, month.warnings)
    payrolls = ("See the payrolls", at.payrolls_path if scheme.has_ledger else None)
    cash = [
        Facts(amounts_of(month, *figures.CASH)),
        *links(payrolls, figures.payments_link(scheme, at), figures.journal_link(at)),
    ]
    sections = [
        Section("", [*neighbours, figures.results(month), *warnings, *told]),
        Section("Cash", cash),
    ]
    if scheme.has_ledger:
        if restated := checklist.first_restatements(connection, at):
            sections.append(Section("Restatements", restated))
        funds = monthly.reconciliation(connection, at.scheme, at.month)
        rows = amounts_of(funds, *_FUNDS, "smoothed_value", "difference")
        title = "The accounts add up to the smoothed value"
        sections.append(
            Section("Reconciliation", [TableBlock(title, ("Account", "Balance"), rows)])
        )
    record = f"Declared with the key {month.declared_by}. Its hash is {month.hash}."
    return [*sections, Section("Record", [record, *_corrections(connection, scheme, month)])]


def _corrections(connection: Connection, scheme: SchemeState, month: SchemeMonth) -> list[Block]:
    made = [it for it in store.corrections_after(connection, scheme.id) if it.month == month.month]
    blocks: list[Block] = [changes.correction_in_words(each) for each in made]
    if scheme.is_wound_up or month.market_value_is_carried:
        return blocks
    standing = money_out(made[-1].market_value) if made else month.market_value
    hint = (
        f"It stands at {amount(standing)}. No declared return changes: the return for "
        f"{scheme.open_month} makes up the difference."
    )
    inputs = [
        Input("market_value", "The right market value", "number", hint=hint, is_required=True),
        Input("reason", "Reason", is_required=True),
    ]
    fold = "Correct the market value"
    return [*blocks, FormBlock("Post the correction", inputs, "correction", folded_under=fold)]


def _wind_up(connection: Connection, scheme: SchemeState, at: Place) -> list[Section]:
    done = wind_up.get_wind_up(connection, at.scheme)
    amounts = amounts_of(done, "assets", "entitlements", "shortfall", "surplus")
    blocks: list[Block] = [
        "The scheme has paid out everything, and takes no more months.",
        Facts([("Members", f"{done.members:,}"), *amounts]),
        *links(figures.payments_link(scheme, at), figures.journal_link(at)),
    ]
    return [Section("", blocks)]
