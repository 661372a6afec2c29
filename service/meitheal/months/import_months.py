"""Declaring a file of months."""

from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import Connection

from meitheal.access.work import Outcome, Work
from meitheal.errors import Fault, Refusal
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions, Reading
from meitheal.files.table import read_table
from meitheal.months.declare import in_one_step
from meitheal.schemes.schemas.months import MonthRow, MonthsImport
from meitheal.schemes.state import read_scheme

MAX_MONTHS = 5000
COLUMNS = (
    Column("month", "month", "period,date,month ending,month end,valuation date", consecutive=True),
    Column(
        "contributions",
        "money",
        "contribution,contribs,total contributions,contributions received,cash in,inflows,receipts",
        adds_up=True,
    ),
    Column(
        "benefits",
        "money",
        "benefit,benefits paid,total benefits,benefit payments,cash out,outflows,payments",
        adds_up=True,
    ),
    Column(
        "market_value",
        "money",
        "mv,mkt value,closing market value,closing value,fund value,valuation,nav,net assets",
    ),
    Column("bond_yield", "rate", "yield,long bond yield,gilt yield", required=False, signed=True),
    Column("buffer_value", "money", required=False),
    Column("confirm_outlier", "flag", required=False),
)


@dataclass(frozen=True)
class MonthsFile:
    rows: dict[int, MonthRow]
    reading: Reading


def is_ever_quarterly(connection: Connection, name: str) -> bool:
    scheme = read_scheme(connection, name)
    months = (scheme.settings.start_month, *(each.effective_month for each in scheme.reviews))
    return any(scheme.terms(month).valuation_every_months > 1 for month in months)


def read_months(path: Path, options: ImportOptions, may_be_carried: bool = False) -> MonthsFile:
    """Between quarterly valuations, a row has no market value."""
    columns = [
        replace(each, required=not may_be_carried) if each.name == "market_value" else each
        for each in COLUMNS
    ]
    table = read_table(path, columns, options, MAX_MONTHS)
    table.reject_repeats("month")
    rows = table.models(MonthRow)
    table.faults.refuse_if_any()
    assert table.reading
    return MonthsFile(rows, table.reading)


def import_months(
    work: Work, name: str, file: MonthsFile, dry_run: bool, if_match: str | None
) -> Outcome[MonthsImport]:
    """Each month builds on the one before, so the first that breaks a rule ends the import."""
    scheme = read_scheme(work.connection, name, lock="alone")
    rows, outcomes = sorted(file.rows.items(), key=lambda numbered: numbered[1].month), []
    for number, row in rows:
        try:
            tag = if_match if number == rows[0][0] else None
            scheme, outcome = in_one_step(work, scheme, row.month, row, tag)
        except Refusal as refusal:
            value = dict(row).get(refusal.field or "")
            shown = None if value is None else str(value)
            fault = Fault(refusal.detail, row=number, column=refusal.field, value=shown)
            raise type(refusal)(f"Row {number}: {refusal.detail}", faults=[fault]) from None
        outcomes.append(outcome)
    new = sum(outcome.created for outcome in outcomes)
    reply = MonthsImport(
        dry_run=dry_run,
        declared=new,
        already_declared=len(outcomes) - new,
        reading=file.reading,
        items=[outcome.reply for outcome in outcomes],
    )
    return Outcome(reply, created=new > 0)
