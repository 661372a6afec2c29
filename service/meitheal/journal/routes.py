from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookNotFound
from meitheal.errors import HistoryDamaged
from meitheal.fields import MonthField, Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, in_path, name_in_path
from meitheal.journal import lines
from meitheal.journal.schemas import JournalLine
from meitheal.schemes.refusals import MonthNotDeclared

routes = Routes("/v1/schemes", "Journal").under("/{scheme}", BookNotFound, HistoryDamaged)

SchemeName = Annotated[str, name_in_path("example-ledger")]


@routes.listing("/months/{month}/journal", "reader", JournalLine, MonthNotDeclared)
def get_month_journal(
    call: Call,
    scheme: SchemeName,
    month: Annotated[MonthField, in_path("2020-06")],
    listing: Listing,
) -> Page[JournalLine] | Response:
    """Give a declared month, or the wind-up, as double entry for a general ledger.

    The scheme's first month begins with the opening balances.
    """
    return listing.of(lambda window: call.read(lines.month_lines, scheme, month, window))


@routes.listing("/journal", "reader", JournalLine)
def get_journal(
    call: Call,
    scheme: SchemeName,
    listing: Listing,
    from_month: Annotated[MonthField | None, Query(description="By default, the first.")] = None,
    to_month: Annotated[MonthField | None, Query(description="By default, the last.")] = None,
) -> Page[JournalLine] | Response:
    """Give the journals of many declared months as one list, such as a financial year's."""
    return listing.of(
        lambda window: call.read(lines.lines_between, scheme, from_month, to_month, window)
    )
