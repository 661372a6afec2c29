"""Dealing: the moment a month's cash is frozen and the money moves."""

from dataclasses import replace

from meitheal.access.work import Outcome, Work
from meitheal.fields import money_out
from meitheal.kernel.months import Month
from meitheal.members.month_totals import with_ledger_cash
from meitheal.schemes import store
from meitheal.schemes.books import Books, get_declared, read_books, read_draft
from meitheal.schemes.months import posted_draft, show_declared, show_draft, show_posted
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.refusals import MonthDeclared
from meitheal.schemes.schemas.months import SchemeMonth


def deal(work: Work, name: str, month: Month) -> Outcome[SchemeMonth]:
    books = read_books(work.connection, name, lock="alone")
    if books.is_declared(month):
        return Outcome(show_declared(get_declared(work.connection, books, month)))
    books.require_open(month)
    draft = read_draft(work.connection, books, month)
    if draft.dealt_by:
        return Outcome(show_draft(books, draft))
    draft = with_ledger_cash(work.connection, books, draft)
    draft = replace(draft, dealt_by=work.caller.key, corrections_at_dealing=books.correction_count)
    _record(work, "month_dealt", books, draft)
    store.save_draft(work.connection, books.id, draft)
    return Outcome(show_draft(books, draft), created=True)


def withdraw_dealing(work: Work, name: str, month: Month) -> Outcome[SchemeMonth]:
    books = read_books(work.connection, name, lock="alone")
    if books.is_declared(month):
        raise MonthDeclared(f"{month} is declared, so its dealing is final.", field="month")
    draft = posted_draft(work.connection, books, month)
    if draft.dealt_by:
        _record(work, "dealing_withdrawn", books, draft)
        draft = replace(draft, dealt_by=None, corrections_at_dealing=None, ledger_warnings=[])
        if draft.cashflow_by == LEDGER:
            draft = replace(draft, cashflow=None, cashflow_by=None)
        store.save_draft(work.connection, books.id, draft)
    return Outcome(show_posted(work.connection, books, draft))


def _record(work: Work, action: str, books: Books, draft: Draft) -> None:
    amounts = {name: money_out(cents) for name, cents in vars(books.dealing(draft)).items()}
    work.record(action, books.name, month=str(draft.month), **amounts)
