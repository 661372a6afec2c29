"""Paying cash into the suspense account, to make good what it has borne."""

from typing import Any

from sqlalchemy import Connection, Row, func, select

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window
from meitheal.fields import Page, money_out
from meitheal.kernel.ledger.rules import AmountTooLarge
from meitheal.kernel.money import money_text, require_bookable, to_cents
from meitheal.kernel.months import Month
from meitheal.members.ledger import lock_restatements, open_ledger, require_undealt
from meitheal.members.refusals import FundingNotFound
from meitheal.members.schemas.restatements import FundingInput, SuspenseFunding
from meitheal.members.tables import suspense_fundings
from meitheal.schemes.sealing import contribute
from meitheal.schemes.state import SchemeState


def post_funding(
    work: Work, name: str, month: Month, funding: str, sent: FundingInput
) -> Outcome[SuspenseFunding]:
    connection = work.connection
    scheme = open_ledger(connection, name, "shared")
    lock_restatements(connection, scheme)
    key = {"scheme_id": scheme.id, "month": month, "name": funding}
    values = dict(sent) | {"amount": to_cents(sent.amount)}
    held = connection.execute(suspense_fundings.select().filter_by(**key)).first()
    if held and values.items() <= held._asdict().items():
        return Outcome(_present(held))
    require_undealt(scheme, month)
    connection.execute(suspense_fundings.delete().filter_by(**key))
    new = suspense_fundings.insert().values(**key, **values, made_by=work.caller.key)
    shown = _present(connection.execute(new.returning(suspense_fundings)).one())
    _changed(work, "suspense_funded", scheme, shown)
    return Outcome(shown, created=held is None)


def withdraw_funding(work: Work, name: str, month: Month, funding: str) -> Outcome[SuspenseFunding]:
    scheme = open_ledger(work.connection, name, "shared")
    lock_restatements(work.connection, scheme)
    key = {"scheme_id": scheme.id, "month": month, "name": funding}
    if (
        held := work.connection.execute(suspense_fundings.select().filter_by(**key)).first()
    ) is None:
        raise FundingNotFound(f"{month} has no funding named '{funding}'.")
    require_undealt(scheme, month, "Post a negative funding")
    work.connection.execute(suspense_fundings.delete().filter_by(**key))
    _changed(work, "suspense_funding_withdrawn", scheme, _present(held))
    return Outcome(_present(held))


def list_fundings(
    connection: Connection, name: str, month: Month, window: Window
) -> Page[SuspenseFunding]:
    query = suspense_fundings.select().filter_by(
        scheme_id=open_ledger(connection, name).id, month=month
    )
    rows = connection.execute(window.apply(query, suspense_fundings.c.name, str))
    return window.page([_present(row) for row in rows], lambda each: each.name)


def _changed(work: Work, action: str, scheme: SchemeState, shown: SuspenseFunding) -> None:
    """This is no way to take money out of the fund: only what was put in can be taken back."""
    column = suspense_fundings.c
    so_far = select(func.sum(column.amount).over(order_by=column.month)).filter_by(
        scheme_id=scheme.id
    )
    totals = [int(each) for each in work.connection.scalars(so_far)]
    require_bookable(max(totals, default=0))
    if (lowest := min(totals, default=0)) < 0:
        detail = f"That would take back {money_text(-lowest)} more than has been funded."
        raise AmountTooLarge(detail, field="amount")
    contribute(work, scheme, shown.month)
    work.record(action, scheme.name, **shown.model_dump(mode="json", exclude={"made_by"}))


def _present(row: Row[*tuple[Any, ...]]) -> SuspenseFunding:
    return SuspenseFunding.model_validate(row._asdict() | {"amount": money_out(row.amount)})
