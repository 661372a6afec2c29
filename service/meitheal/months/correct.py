"""Restating the market value of a declared month."""

from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, money_out
from meitheal.kernel.alerts import check_outlier
from meitheal.kernel.corrections import check_restatement, replayed_difference
from meitheal.kernel.money import to_cents
from meitheal.kernel.months import Month
from meitheal.months.show import check_unchanged
from meitheal.schemes import store
from meitheal.schemes.records import CorrectionRecord
from meitheal.schemes.refusals import MonthNotDeclared
from meitheal.schemes.schemas.changes import Correction, CorrectionInput
from meitheal.schemes.state import get_declared, read_scheme


def correct(
    work: Work, name: str, month: Month, sent: CorrectionInput, if_match: str | None = None
) -> Outcome[Correction]:
    connection, market_value = work.connection, to_cents(sent.market_value)
    scheme = read_scheme(connection, name, lock="alone")
    if not scheme.is_declared(month):
        raise MonthNotDeclared(
            f"{month} is not declared. Until it is, post its valuation again.", field="month"
        )
    check_unchanged(connection, scheme, month, if_match)
    latest = {record.month: record for record in store.corrections_after(connection, scheme.id)}
    standing = latest.get(month)
    if standing and (standing.market_value, standing.reason) == (market_value, sent.reason):
        return Outcome(_present(standing))

    booked = get_declared(connection, scheme, month).figures
    check_restatement(booked, market_value)
    check_outlier(market_value, booked.dealt_market_value, sent.confirm_outlier)
    history = [declared.figures for declared in store.all_declared(connection, scheme.id)]
    restated = {record.month: record.market_value for record in latest.values()}
    entry = store.add_amendment(
        connection,
        CorrectionRecord,
        scheme.id,
        month=month,
        market_value=market_value,
        previous_market_value=restated.get(month, booked.market_value),
        smoothed_difference=replayed_difference(history, restated | {month: market_value}),
        applies_in=scheme.open_month,
        reason=sent.reason,
        made_by=work.caller.key,
    )
    work.record("market_value_corrected", name, month=str(month), **dict(sent))
    return Outcome(_present(entry), created=True)


def list_corrections(connection: Connection, name: str, window: Window) -> Page[Correction]:
    scheme_id = store.scheme_row(connection, name).id
    records = store.corrections_after(connection, scheme_id, window.after(serial) or 0)
    return window.page([_present(record) for record in records], lambda shown: shown.number)


def _present(record: CorrectionRecord) -> Correction:
    amounts = ("market_value", "previous_market_value", "smoothed_difference")
    return Correction(**vars(record) | {name: money_out(vars(record)[name]) for name in amounts})
