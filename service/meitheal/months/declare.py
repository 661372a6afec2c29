"""Declaring: making a month final."""

from dataclasses import replace

from meitheal.access.work import Outcome, Work
from meitheal.books import chain
from meitheal.books.refusals import SecondKeyRequired
from meitheal.books.seals import DECLARATION, seal_values
from meitheal.books.sign_off import check_preview
from meitheal.changes.announce import announce
from meitheal.errors import Invalid
from meitheal.fields import rate_out
from meitheal.kernel.months import Month
from meitheal.months.cash import cash_source, with_cash
from meitheal.months.guards import check_calendar, check_dealer, check_declarer, contributors_to
from meitheal.months.post import repeated, with_cashflow, with_valuation
from meitheal.months.show import show_declared
from meitheal.schemes import store
from meitheal.schemes.records import CARRIED, Declared, Draft, Signatures
from meitheal.schemes.schemas.months import MonthInput, SchemeMonth
from meitheal.schemes.sealing import contribute, next_link
from meitheal.schemes.state import SchemeState, get_declared, read_draft, read_scheme
from meitheal.schemes.tables import declared_months


def declare(work: Work, name: str, month: Month, if_match: str | None) -> Outcome[SchemeMonth]:
    scheme = read_scheme(work.connection, name, lock="alone")
    if scheme.is_declared(month):
        declared = get_declared(work.connection, scheme, month)
        check_preview(if_match, declared.content_hash)
        return Outcome(show_declared(declared))
    scheme.require_open(month)
    draft = read_draft(work.connection, scheme, month)
    check_declarer(work, scheme, draft, if_match)
    check_dealer(work, scheme, draft, if_match)
    return _book(work, scheme, draft, if_match, is_previewed=True)[1]


def post_and_declare(
    work: Work, name: str, month: Month, sent: MonthInput, if_match: str | None = None
) -> Outcome[SchemeMonth]:
    scheme = read_scheme(work.connection, name, lock="alone")
    return in_one_step(work, scheme, month, sent, if_match)[1]


def in_one_step(
    work: Work, scheme: SchemeState, month: Month, sent: MonthInput, if_match: str | None
) -> tuple[SchemeState, Outcome[SchemeMonth]]:
    """Returns the scheme as it then stands, too."""
    if scheme.in_force().second_key_declares:
        raise SecondKeyRequired(
            "This scheme needs two keys: post the cashflow and the valuation, then have another "
            "key declare."
        )
    if scheme.is_declared(month):
        declared = get_declared(work.connection, scheme, month)
        check_preview(if_match, *declared.tags)
        return scheme, Outcome(repeated(declared, sent))
    scheme.require_open(month)
    for name, other in (("contributions", sent.benefits), ("benefits", sent.contributions)):
        if getattr(sent, name) is None and (other is not None or not scheme.has_ledger):
            raise Invalid(f"{name} is required.", field=name)
    posted = read_draft(work.connection, scheme, month)
    if scheme.in_force().second_key_deals and not posted.dealt_by:
        raise SecondKeyRequired(
            f"This scheme needs two keys: have {month} dealt by a key that posted none of its "
            "inputs, then send this again."
        )
    draft = with_valuation(
        scheme, with_cashflow(posted, sent, work.caller.key), sent, work.caller.key
    )
    if draft != posted and work.caller.key not in (draft.cashflow_by, draft.valuation_by):
        contribute(work, scheme, month)  # it confirmed another key's outlier
    return _book(
        work, scheme, draft, if_match, is_previewed=False, is_stored=posted != Draft(month)
    )


def _book(
    work: Work,
    scheme: SchemeState,
    draft: Draft,
    if_match: str | None,
    is_previewed: bool,
    is_stored: bool = True,
) -> tuple[SchemeState, Outcome[SchemeMonth]]:
    """A caller who brings the valuation cannot have previewed it, so may name the dealing's tag."""
    connection, key = work.connection, work.caller.key
    check_calendar(scheme, "declared")
    draft = with_cash(connection, scheme, draft, is_dealing=True)
    preview = scheme.preview(draft)
    content_hash, dealing_hash = scheme.content_hash(draft, preview), scheme.dealing_hash(draft)
    check_preview(if_match, content_hash, None if is_previewed else dealing_hash)

    assert draft.cashflow_by
    signatures = Signatures(
        draft.cashflow_by, draft.valuation_by or CARRIED, draft.dealt_by or key, key
    )
    declared = Declared(preview, signatures, content_hash, dealing_hash, hash="")
    figures = seal_values(
        declared_months,
        {"scheme_id": scheme.id, "month": draft.month},
        [declared.as_row()],
        (),
        **DECLARATION,
    )
    seals = [figures, *cash_source(scheme).book(connection, scheme, preview.figures)]
    link = next_link(scheme, "month", contributors_to(connection, scheme, draft), seals)
    if not draft.dealt_by:  # declaring deals it too
        announce(connection, "month.dealt", [scheme.name], month=draft.month)
    book, declared = chain.append(work, scheme.book, link), replace(declared, hash=link.hash)
    store.add_declared(connection, scheme.id, declared)
    if is_stored:
        store.drop_draft(connection, scheme.id, draft.month)
    if draft.dealt_by:
        store.update_scheme(connection, scheme.id, dealt_rules_version=None)
    rate = f"{rate_out(preview.figures.declared_return):f}"
    work.record(
        "month_declared", scheme.name, month=str(draft.month), declared_return=rate, hash=link.hash
    )
    return scheme.after(declared, book), Outcome(show_declared(declared), created=True)
