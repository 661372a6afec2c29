"""Dealing: the moment a month's cash is frozen and the money moves."""

from dataclasses import replace

from meitheal.access.work import Outcome, Work
from meitheal.books.sign_off import check_preview
from meitheal.changes.announce import announce
from meitheal.fields import money_out
from meitheal.kernel.months import Month
from meitheal.kernel.rules_versions import RULES_VERSION
from meitheal.months.cash import cash_source, with_cash
from meitheal.months.guards import check_calendar, check_dealer
from meitheal.months.show import (
    check_unchanged,
    posted_draft,
    show_declared,
    show_draft,
    show_posted,
    tag_of,
)
from meitheal.schemes import store
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.refusals import MonthDeclared
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.state import SchemeState, get_declared, read_draft, read_scheme


def deal(work: Work, name: str, month: Month, if_match: str | None = None) -> Outcome[SchemeMonth]:
    connection = work.connection
    scheme = read_scheme(connection, name, lock="alone")
    if scheme.is_declared(month):
        declared = get_declared(connection, scheme, month)
        check_preview(if_match, *declared.tags)
        return Outcome(show_declared(declared))
    scheme.require_open(month)
    check_calendar(scheme, "dealt")
    posted = read_draft(connection, scheme, month)
    check_dealer(work, scheme, posted, if_match)
    draft = with_cash(connection, scheme, posted, is_dealing=True)
    dealing_hash, shown = scheme.dealing_hash(draft), show_draft(scheme, draft)
    check_preview(if_match, dealing_hash, tag_of(shown))
    if draft.dealt_by:
        return Outcome(shown)
    draft = replace(draft, dealt_by=work.caller.key, corrections_at_dealing=scheme.correction_count)
    _record(work, "month_dealt", scheme, draft)
    announce(connection, "month.dealt", [name], month=month)
    store.save_draft(connection, scheme.id, draft)
    store.update_scheme(connection, scheme.id, dealt_rules_version=RULES_VERSION)
    return Outcome(show_draft(scheme, draft), created=True)


def withdraw_dealing(
    work: Work, name: str, month: Month, if_match: str | None
) -> Outcome[SchemeMonth]:
    connection = work.connection
    scheme = read_scheme(connection, name, lock="alone")
    if scheme.is_declared(month):
        raise MonthDeclared(f"{month} is declared, so its dealing is final.", field="month")
    draft = posted_draft(connection, scheme, month)
    check_unchanged(connection, scheme, month, if_match)
    if draft.dealt_by:
        _record(work, "dealing_withdrawn", scheme, draft)
        cash_source(scheme).withdraw(connection, scheme)
        announce(connection, "month.dealing_withdrawn", [name], month=month)
        draft = replace(draft, dealt_by=None, corrections_at_dealing=None, ledger_warnings=[])
        if draft.cashflow_by == LEDGER:
            draft = replace(draft, cashflow=None, cashflow_by=None)
        store.save_draft(connection, scheme.id, draft)
        store.update_scheme(connection, scheme.id, dealt_rules_version=None)
        scheme = replace(scheme, dealt_rules_version=None)
    return Outcome(show_posted(connection, scheme, draft))


def _record(work: Work, action: str, scheme: SchemeState, draft: Draft) -> None:
    amounts = {name: money_out(cents) for name, cents in vars(scheme.dealing(draft)).items()}
    work.record(action, scheme.name, month=str(draft.month), **amounts)
