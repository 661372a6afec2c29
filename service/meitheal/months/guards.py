"""Who may deal and declare a scheme's open month, and when."""

from datetime import UTC, date, datetime, timedelta
from typing import Literal

from sqlalchemy import Connection

from meitheal.access.work import Work
from meitheal.books.sign_off import check_second_key, noted_contributors
from meitheal.kernel.months import Month
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.refusals import MonthNotOver
from meitheal.schemes.state import SchemeState


def contributors_to(connection: Connection, scheme: SchemeState, draft: Draft) -> set[str]:
    """A review sets the terms and is no input, so its author is not among them."""
    keys = {draft.cashflow_by, draft.valuation_by, *(each.made_by for each in scheme.pending)}
    noted = noted_contributors(connection, scheme.id, scheme.link_of(draft.month))
    return noted | {key for key in keys if key and key != LEDGER}


def check_dealer(work: Work, scheme: SchemeState, draft: Draft, if_match: str | None) -> None:
    if scheme.in_force().second_key_deals and not draft.dealt_by:
        authors = contributors_to(work.connection, scheme, draft)
        check_second_key(work.caller.key, authors, if_match, "deal")


def check_declarer(work: Work, scheme: SchemeState, draft: Draft, if_match: str | None) -> None:
    if scheme.in_force().second_key_declares:
        authors = contributors_to(work.connection, scheme, draft)
        check_second_key(work.caller.key, authors, if_match)


def check_calendar(scheme: SchemeState, act: Literal["dealt", "declared"]) -> None:
    month = scheme.open_month
    if scheme.in_force().calendar_guard and datetime.now(UTC).date() < (
        day := first_day(month, act)
    ):
        raise MonthNotOver(f"{month} cannot be {act} before {day} (UTC).", field="month")


def first_day(month: Month, act: Literal["dealt", "declared"]) -> date:
    """A month is dealt at its start, which may be readied in the month before, and valued at its end."""
    return (month - 1).first_day if act == "dealt" else (month + 1).first_day - timedelta(1)
