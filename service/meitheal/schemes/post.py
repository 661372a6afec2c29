"""Posting a month's cashflow and its valuation."""

from dataclasses import replace

from meitheal.access.work import Outcome, Work
from meitheal.kernel.cycle import Cashflow, Valuation, check_valuation
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.members.month_totals import with_ledger_cash
from meitheal.schemes import store
from meitheal.schemes.books import Books, get_declared, read_books, read_draft
from meitheal.schemes.months import show_declared, show_draft
from meitheal.schemes.records import Declared, Draft
from meitheal.schemes.refusals import MonthDealt, MonthDeclared
from meitheal.schemes.rules import exact
from meitheal.schemes.schemas.months import CashflowInput, MonthInput, SchemeMonth, ValuationInput


def post_cashflow(work: Work, name: str, month: Month, sent: CashflowInput) -> Outcome[SchemeMonth]:
    books = read_books(work.connection, name, lock="alone")
    if books.is_declared(month):
        return Outcome(repeated(get_declared(work.connection, books, month), sent))
    books.require_postable(month)
    before = read_draft(work.connection, books, month)
    draft = with_cashflow(before, sent, work.caller.key)
    whole = with_ledger_cash(work.connection, books, draft)
    if month == books.open_month:
        books.dealing(whole)
    if draft != before:
        store.save_draft(work.connection, books.id, draft)
        work.record("cashflow_posted", name, month=str(month), **dict(sent))
    return Outcome(show_draft(books, whole), created=before.cashflow is None)


def post_valuation(
    work: Work, name: str, month: Month, sent: ValuationInput
) -> Outcome[SchemeMonth]:
    books = read_books(work.connection, name, lock="alone")
    if books.is_declared(month):
        return Outcome(repeated(get_declared(work.connection, books, month), sent))
    books.require_postable(month)
    before = read_draft(work.connection, books, month)
    draft = with_valuation(books, before, sent, work.caller.key)
    whole = with_ledger_cash(work.connection, books, draft)
    if month == books.open_month and whole.cashflow:
        books.preview(whole)
    if draft != before:
        store.save_draft(work.connection, books.id, draft)
        work.record("valuation_posted", name, month=str(month), **sent.model_dump(mode="json"))
    return Outcome(show_draft(books, whole), created=before.valuation is None)


def with_cashflow(draft: Draft, sent: CashflowInput | MonthInput, key: str) -> Draft:
    cashflow = _cashflow(sent)
    if cashflow in (None, draft.cashflow):
        return draft
    if draft.dealt_by and draft.cashflow and cashflow:
        raise MonthDealt(
            f"{draft.month} is dealt with another cashflow. Post the difference in a later month, "
            "or have an admin withdraw the dealing.",
            field=_first_difference(cashflow, draft.cashflow),
        )
    # An outlier was confirmed against the cash as it stood.
    confirmed = draft.confirm_outlier and draft.cashflow is None
    return replace(draft, cashflow=cashflow, cashflow_by=key, confirm_outlier=confirmed)


def with_valuation(books: Books, draft: Draft, sent: ValuationInput, key: str) -> Draft:
    valuation = _valuation(sent)
    check_valuation(valuation, books.rules.original)
    if (valuation, sent.confirm_outlier) == (draft.valuation, draft.confirm_outlier):
        return draft
    # Whoever merely confirms a value does not relieve its author of it.
    author = draft.valuation_by if valuation == draft.valuation else key
    return replace(
        draft, valuation=valuation, confirm_outlier=sent.confirm_outlier, valuation_by=author
    )


def repeated(declared: Declared, sent: CashflowInput | ValuationInput) -> SchemeMonth:
    """The first result, if what is sent is what was declared."""
    figures, field = declared.figures, None
    if isinstance(sent, CashflowInput | MonthInput) and (cashflow := _cashflow(sent)):
        field = _first_difference(cashflow, figures.cashflow)
    if isinstance(sent, ValuationInput):
        field = field or _first_difference(_valuation(sent), figures.valuation)
    if field:
        advice = " Post a correction instead." if field == "market_value" else ""
        raise MonthDeclared(
            f"{figures.month} is declared, with a different figure for {field}.{advice}",
            field=field,
        )
    return show_declared(declared)


def _cashflow(sent: CashflowInput | MonthInput) -> Cashflow | None:
    if sent.contributions is None or sent.benefits is None:
        return None
    return Cashflow(to_cents(sent.contributions), to_cents(sent.benefits))


def _valuation(sent: ValuationInput) -> Valuation:
    buffer_value = None if sent.buffer_value is None else to_cents(sent.buffer_value)
    return Valuation(to_cents(sent.market_value), exact(sent.bond_yield), buffer_value)


def _first_difference(sent: Cashflow | Valuation, held: Cashflow | Valuation) -> str | None:
    return next((name for name, value in vars(sent).items() if value != vars(held)[name]), None)
