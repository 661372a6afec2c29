"""Posting a month's cashflow and its valuation."""

from dataclasses import replace

from meitheal.access.work import Outcome, Work
from meitheal.kernel.cycle import Cashflow, Valuation, check_due, check_valuation, formula_of
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.months.cash import with_cash
from meitheal.months.show import check_unchanged, show_declared, show_draft
from meitheal.schemes import store
from meitheal.schemes.records import Declared, Draft
from meitheal.schemes.refusals import MonthDealt, MonthDeclared
from meitheal.schemes.rules import exact
from meitheal.schemes.schemas.months import CashflowInput, MonthInput, SchemeMonth, ValuationInput
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState, get_declared, read_draft, read_scheme


def post_cashflow(
    work: Work, name: str, month: Month, sent: CashflowInput, if_match: str | None = None
) -> Outcome[SchemeMonth]:
    return _post(work, name, month, sent, if_match)


def post_valuation(
    work: Work, name: str, month: Month, sent: ValuationInput, if_match: str | None = None
) -> Outcome[SchemeMonth]:
    return _post(work, name, month, sent, if_match)


def _post(
    work: Work, name: str, month: Month, sent: CashflowInput | ValuationInput, if_match: str | None
) -> Outcome[SchemeMonth]:
    scheme = read_scheme(work.connection, name, lock="alone")
    check_unchanged(work.connection, scheme, month, if_match)
    if scheme.is_declared(month):
        return Outcome(repeated(get_declared(work.connection, scheme, month), sent))
    scheme.require_postable(month)
    before = read_draft(work.connection, scheme, month)
    if isinstance(sent, CashflowInput):
        part, draft = "cashflow", with_cashflow(before, sent, work.caller.key)
    else:
        part, draft = "valuation", with_valuation(scheme, before, sent, work.caller.key)
    whole = with_cash(work.connection, scheme, draft)
    # Working the month out refuses now what could never be dealt or declared.
    if month == scheme.open_month and whole.cashflow:
        (scheme.dealing if part == "cashflow" else scheme.preview)(whole)
    if draft != before:
        store.save_draft(work.connection, scheme.id, draft)
        contribute(work, scheme, month)
        work.record(f"{part}_posted", name, month=str(month), **sent.model_dump(mode="json"))
    return Outcome(show_draft(scheme, whole), created=getattr(before, part) is None)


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


def with_valuation(scheme: SchemeState, draft: Draft, sent: ValuationInput, key: str) -> Draft:
    valuation = _valuation(sent)
    terms = scheme.terms(draft.month)
    check_due(formula_of(draft.month, terms), valuation.market_value)
    check_valuation(valuation, terms)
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
    market_value, buffer_value = (
        None if each is None else to_cents(each) for each in (sent.market_value, sent.buffer_value)
    )
    return Valuation(market_value, exact(sent.bond_yield), buffer_value)


def _first_difference(sent: Cashflow | Valuation, held: Cashflow | Valuation) -> str | None:
    return next((name for name, value in vars(sent).items() if value != vars(held)[name]), None)
