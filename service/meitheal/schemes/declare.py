"""Declaring: making a month final."""

from meitheal.access.work import Outcome, Work
from meitheal.errors import Invalid
from meitheal.fields import rate_out
from meitheal.kernel.months import Month
from meitheal.members.credit import credit_members
from meitheal.members.month_totals import with_ledger_cash
from meitheal.schemes import store
from meitheal.schemes.books import Books, get_declared, read_books, read_draft
from meitheal.schemes.months import show_declared
from meitheal.schemes.post import repeated, with_cashflow, with_valuation
from meitheal.schemes.records import Declared, Draft, Signatures
from meitheal.schemes.refusals import SecondKeyRequired
from meitheal.schemes.schemas.months import MonthInput, SchemeMonth
from meitheal.schemes.sign_off import check_preview, check_second_key


def declare(work: Work, name: str, month: Month, if_match: str | None) -> Outcome[SchemeMonth]:
    books = read_books(work.connection, name, lock="alone")
    if books.is_declared(month):
        declared = get_declared(work.connection, books, month)
        check_preview(if_match, declared.content_hash)
        return Outcome(show_declared(declared))
    books.require_open(month)
    draft = read_draft(work.connection, books, month)
    if books.settings.second_key_declares:
        authors = (draft.cashflow_by, draft.valuation_by, *(each.made_by for each in books.pending))
        check_second_key(work.caller.key, authors, if_match)
    declared = _book(work, books, draft, if_match)
    store.drop_draft(work.connection, books.id, month)
    return Outcome(show_declared(declared), created=True)


def post_and_declare(work: Work, name: str, month: Month, sent: MonthInput) -> Outcome[SchemeMonth]:
    return in_one_step(work, lock_for_one_key(work, name), month, sent)[1]


def lock_for_one_key(work: Work, name: str) -> Books:
    books = read_books(work.connection, name, lock="alone")
    if books.settings.second_key_declares:
        raise SecondKeyRequired(
            "This scheme needs two keys: post the cashflow and the valuation, then have another "
            "key declare."
        )
    return books


def in_one_step(
    work: Work, books: Books, month: Month, sent: MonthInput
) -> tuple[Books, Outcome[SchemeMonth]]:
    if books.is_declared(month):
        return books, Outcome(repeated(get_declared(work.connection, books, month), sent))
    books.require_open(month)
    for name, other in (("contributions", sent.benefits), ("benefits", sent.contributions)):
        if getattr(sent, name) is None and (other is not None or not books.has_ledger):
            raise Invalid(f"{name} is required.", field=name)
    posted = store.find_draft(work.connection, books.id, month)
    draft = with_cashflow(posted or Draft(month), sent, work.caller.key)
    declared = _book(work, books, with_valuation(books, draft, sent, work.caller.key))
    if posted:
        store.drop_draft(work.connection, books.id, month)
    return books.after(declared), Outcome(show_declared(declared), created=True)


def _book(work: Work, books: Books, draft: Draft, if_match: str | None = None) -> Declared:
    draft = with_ledger_cash(work.connection, books, draft)
    preview = books.preview(draft)
    content_hash = books.content_hash(preview)
    check_preview(if_match, content_hash)
    assert draft.cashflow_by and draft.valuation_by
    key = work.caller.key
    signatures = Signatures(draft.cashflow_by, draft.valuation_by, draft.dealt_by or key, key)
    members_hash = (
        credit_members(work.connection, books, preview.figures) if books.has_ledger else None
    )
    sealed = signatures.seal(content_hash, members_hash)
    declared = Declared(preview, signatures, content_hash, members_hash, sealed)
    store.add_declared(work.connection, books.id, declared)
    rate = f"{rate_out(preview.figures.declared_return):f}"
    work.record(
        "month_declared",
        books.name,
        month=str(draft.month),
        declared_return=rate,
        hash=declared.hash,
    )
    return declared
