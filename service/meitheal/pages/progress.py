"""How far a scheme's open month has come, and the next thing to do.

Nothing here works out a ledger's month, so it is as quick for a million members as for ten.
"""

from typing import Literal

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.kernel.cycle import formula_of
from meitheal.members.reports.inputs import payroll_totals
from meitheal.months.guards import check_calendar, contributors_to
from meitheal.months.show import show_draft
from meitheal.pages.cells import counted
from meitheal.pages.places import month_path
from meitheal.schemes.records import Draft
from meitheal.schemes.refusals import MonthNotOver
from meitheal.schemes.state import SchemeState
from meitheal.web.document import Hyperlink, NextStep

Act = Literal["deal", "declare"]


def next_step(
    connection: Connection, caller: Caller, scheme: SchemeState, draft: Draft
) -> NextStep:
    month = scheme.open_month

    def step(text: str, anchor: str, note: str | None = None) -> NextStep:
        return NextStep(Hyperlink(text, f"{month_path(scheme.name, month)}#{anchor}"), note or "")

    if not draft.dealt_by:
        note = obstacle(connection, caller, scheme, draft, "deal")
        if scheme.has_ledger:
            payrolls = payroll_totals(connection, scheme, month)
            if not payrolls.batches:
                return step(f"Upload the payrolls for {month}", "payrolls")
            if payrolls.held:
                held = counted(payrolls.held, "held line")
                return step(f"Look at {held}, then deal {month}", "held", note)
            return step(f"Check that every payroll is in, then deal {month}", "payrolls", note)
        if not draft.cashflow:
            return step(f"Enter the cashflow of {month}", "cashflow")
        return step(f"Deal {month}", "dealing", note)
    if not scheme.valuation(draft):
        wanted = "bond yield" if is_carried(scheme) else "market value"
        return step(f"Enter the {wanted} of {month}", "valuation")
    if show_draft(scheme, draft).declared_return is None:
        return step(f"Check the valuation of {month}", "valuation")
    note = obstacle(connection, caller, scheme, draft, "declare")
    return step(f"Check the preview, and declare {month}", "preview", note)


def is_carried(scheme: SchemeState) -> bool:
    """Whether the open month falls between quarterly valuations."""
    return formula_of(scheme.open_month, scheme.terms(scheme.open_month)).is_carried


def needs_second_key(scheme: SchemeState, act: Act) -> bool:
    terms = scheme.in_force()
    return terms.second_key_deals if act == "deal" else terms.second_key_declares


def obstacle(
    connection: Connection, caller: Caller, scheme: SchemeState, draft: Draft, act: Act
) -> str | None:
    """Why this key would be refused today. It is advice: the operation itself is what refuses."""
    try:
        check_calendar(scheme, "dealt" if act == "deal" else "declared")
    except MonthNotOver as refusal:
        return refusal.detail
    if needs_second_key(scheme, act) and caller.key in contributors_to(connection, scheme, draft):
        return f"Your key had a hand in the month's inputs, so another key must {act} it."
    return None
