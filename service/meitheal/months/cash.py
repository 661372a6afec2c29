"""Where a month's cashflow comes from: totals that were posted, or the member ledger."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sqlalchemy import Connection

from meitheal.books.chain import LinkRecord
from meitheal.books.differences import Mismatch
from meitheal.books.seals import Seal
from meitheal.kernel.cycle import Figures
from meitheal.members.month import kept_replays
from meitheal.members.month.credit import credit_members
from meitheal.members.month.totals import with_ledger_cash
from meitheal.members.month.verify import check_members
from meitheal.members.payments.checks import check_actions, with_returned_payments
from meitheal.members.storage.payment_store import require_none_returned
from meitheal.schemes.records import Draft
from meitheal.schemes.state import SchemeState


@dataclass(frozen=True)
class CashSource:
    # The draft with its cashflow, as it would be dealt. The flag says that it is being dealt now.
    complete: Callable[[Connection, SchemeState, Draft, bool], Draft]
    # Drops whatever that kept for the declaration.
    withdraw: Callable[[Connection, SchemeState], None]
    # Stores whatever lies behind a month's cashflow, and seals it.
    book: Callable[[Connection, SchemeState, Figures], list[Seal]]
    # Works that out again, and compares it with what is stored.
    check: Callable[[Connection, SchemeState, Figures, LinkRecord], Iterable[Mismatch]]


def _complete_ledger(
    connection: Connection, scheme: SchemeState, draft: Draft, is_dealing: bool
) -> Draft:
    draft = with_ledger_cash(connection, scheme, draft, is_dealing)
    return with_returned_payments(connection, scheme, draft)


def _withdraw_ledger(connection: Connection, scheme: SchemeState) -> None:
    require_none_returned(connection, scheme, scheme.open_month)
    kept_replays.forget(connection, scheme)


def _check_ledger(
    connection: Connection, scheme: SchemeState, figures: Figures, link: LinkRecord
) -> Iterable[Mismatch]:
    yield from check_members(connection, scheme, figures, link)
    yield from check_actions(connection, scheme, link)


_POSTED_TOTALS = CashSource(
    complete=lambda _connection, _scheme, draft, _is_dealing: draft,
    withdraw=lambda *_: None,
    book=lambda *_: [],
    check=lambda *_: [],
)
_LEDGER = CashSource(_complete_ledger, _withdraw_ledger, credit_members, _check_ledger)


def cash_source(scheme: SchemeState) -> CashSource:
    return _LEDGER if scheme.has_ledger else _POSTED_TOTALS


def with_cash(
    connection: Connection, scheme: SchemeState, draft: Draft, *, is_dealing: bool = False
) -> Draft:
    return cash_source(scheme).complete(connection, scheme, draft, is_dealing)
