"""Showing months, whether declared or still provisional."""

from typing import Any

from sqlalchemy import Connection

from meitheal.books.sign_off import check_preview, etag_of
from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.fields import Notice, Page, money_out, notices, rate_out
from meitheal.kernel.alerts import Alert, dealing_alerts
from meitheal.kernel.cycle import Cashflow, Dealing, Valuation
from meitheal.kernel.months import Month
from meitheal.months.cash import with_cash
from meitheal.schemes import store
from meitheal.schemes.records import Declared, Draft, Preview
from meitheal.schemes.refusals import MonthNotFound
from meitheal.schemes.schemas.months import SchemeMonth, Status
from meitheal.schemes.state import SchemeState, get_declared, read_draft, read_scheme
from meitheal.schemes.tables import declared_months


def get_month(connection: Connection, name: str, month: Month) -> SchemeMonth:
    scheme = read_scheme(connection, name)
    if scheme.is_declared(month):
        return show_declared(get_declared(connection, scheme, month))
    return show_posted(connection, scheme, posted_draft(connection, scheme, month))


def list_months(connection: Connection, name: str, window: Window) -> Page[SchemeMonth]:
    scheme = read_scheme(connection, name)
    query = declared_months.select().filter_by(scheme_id=scheme.id)
    rows = connection.execute(window.apply(query, declared_months.c.month, Month.parse))
    months = [show_declared(Declared.from_row(row)) for row in rows.mappings()]
    after = window.after(Month.parse)
    months += [
        show_posted(connection, scheme, draft)
        for draft in store.all_drafts(connection, scheme.id)
        if len(months) <= window.limit and (after is None or draft.month > after)
    ]
    return window.page(months, lambda shown: shown.month)


def tag_of(shown: SchemeMonth) -> str | None:
    return shown.etag and shown.etag.strip('"')


def check_unchanged(
    connection: Connection, scheme: SchemeState, month: Month, if_match: str | None
) -> None:
    """For a write that makes nothing final: `If-Match` names the month as it stands."""
    if if_match is None:
        return
    if scheme.is_declared(month):
        check_preview(if_match, *get_declared(connection, scheme, month).tags)
    else:
        shown = show_posted(connection, scheme, read_draft(connection, scheme, month))
        check_preview(if_match, tag_of(shown))


def posted_draft(connection: Connection, scheme: SchemeState, month: Month) -> Draft:
    draft = store.find_draft(connection, scheme.id, month)
    if draft is None and month != scheme.open_month:
        raise MonthNotFound(
            f"Nothing is posted for {month}; the open month is {scheme.open_month}."
        )
    return draft or Draft(month)


def status_of(draft: Draft) -> Status:
    return "dealt" if draft.dealt_by else "open"


def show_declared(declared: Declared) -> SchemeMonth:
    return SchemeMonth(
        **_complete(declared.content),
        status="declared",
        hash=declared.hash,
        declared_by=declared.signatures.declared_by,
        etag=etag_of(declared.content_hash),
    )


def show_posted(connection: Connection, scheme: SchemeState, draft: Draft) -> SchemeMonth:
    """A draft, with its cash derived first if the scheme has a ledger."""
    try:
        return show_draft(scheme, with_cash(connection, scheme, draft))
    except Invalid as refusal:
        inputs = _inputs(draft.month, draft.cashflow, draft.valuation)
        warning = Notice(code=refusal.code, detail=refusal.detail)
        return SchemeMonth(**inputs, status=status_of(draft), warnings=[warning])


def show_draft(scheme: SchemeState, draft: Draft) -> SchemeMonth:
    """As much as can be worked out. Whatever would stop the declaration shows as a warning."""
    shown = _inputs(draft.month, draft.cashflow, draft.valuation)
    warnings: list[Alert] = []
    try:
        if draft.month == scheme.open_month and draft.cashflow:
            dealing = scheme.dealing(draft)
            shown |= _dealing(dealing) | {"etag": etag_of(scheme.dealing_hash(draft))}
            left = dealing.buffer_left(scheme.opening(draft).buffer_balance)
            warnings = (
                dealing_alerts(dealing, left, scheme.rules.thresholds) + draft.ledger_warnings
            )
            if scheme.valuation(draft):
                preview = scheme.preview(draft)
                etag = etag_of(scheme.content_hash(draft, preview))
                return SchemeMonth(**_complete(preview), status=status_of(draft), etag=etag)
    except Invalid as refusal:
        warnings.append(Alert(refusal.code, refusal.detail))
    return SchemeMonth(**shown, status=status_of(draft), warnings=notices(warnings))


def _inputs(month: Month, cashflow: Cashflow | None, valuation: Valuation | None) -> dict[str, Any]:
    shown: dict[str, Any] = {"month": month}
    if cashflow:
        shown["contributions"] = money_out(cashflow.contributions)
        shown["benefits"] = money_out(cashflow.benefits)
        shown["net_cashflow"] = money_out(cashflow.net)
    if valuation:
        shown["market_value"] = money_out(valuation.market_value)
        shown["bond_yield"] = rate_out(valuation.bond_yield)
        shown["buffer_value"] = money_out(valuation.buffer_value)
    return shown


def _dealing(dealing: Dealing) -> dict[str, Any]:
    return {name: money_out(cents) for name, cents in vars(dealing).items()}


def _complete(content: Preview) -> dict[str, Any]:
    figures = content.figures
    return {
        **_inputs(figures.month, figures.cashflow, figures.valuation),
        **_dealing(figures.dealing),
        "market_value": money_out(figures.market_value),
        "market_value_is_carried": figures.formula.is_carried,
        "market_return": rate_out(figures.market_return),
        "expected_return": rate_out(figures.expected_return),
        "declared_return": rate_out(figures.declared_return),
        "correction_term": rate_out(figures.correction_term),
        "smoothed_value": money_out(figures.smoothed_value),
        "ratio": rate_out(figures.ratio),
        "smoothed_index": rate_out(figures.smoothed_index),
        "charge": money_out(figures.charge),
        "buffer_funding": money_out(figures.buffer_funding),
        "buffer_balance": money_out(figures.buffer_balance),
        "warnings": notices(content.warnings),
    }
