"""Reading payroll batches back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection, select, text

from meitheal.access.caller import Caller
from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, money_out
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.contributions import PAYERS, amounts_sent
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.members.refusals import BatchNotFound
from meitheal.members.roll import lookup
from meitheal.members.schemas.payroll import Batch, LineStatus
from meitheal.members.storage.payroll_store import BatchRow, read_batch
from meitheal.members.storage.restatement_store import CASH, Marks
from meitheal.members.tables import held_lines, line_references, payroll_batches
from meitheal.schemes.state import MONTHS_AHEAD, SchemeState

# A held line's place in the list is this, plus its row, so that they follow the posted ones.
_HELD_FROM = 2**32
_HELD = pl.Schema(
    {"row": pl.Int64(), "member": pl.String(), "earnings": pl.Int64(), "pay_date": pl.Date()}
    | dict.fromkeys(("reference", "code", "reason"), pl.String())
)


def find_batch(
    connection: Connection, scheme: SchemeState, month: Month, batch: str, employer: str | None
) -> BatchRow:
    key = {
        "scheme_id": scheme.id,
        "month": month,
        "employer_reference": employer or "",
        "name": batch,
    }
    if (row := connection.execute(payroll_batches.select().filter_by(**key)).first()) is None:
        whose = f" from {employer}." if employer else ". If it is an employer's, give `employer`."
        raise BatchNotFound(f"{month} has no batch '{batch}'{whose}")
    return row


def present_batch(row: Mapping[str, Any]) -> Batch:
    amounts = {name: row[name] for name in ("earnings", *PAYERS)}
    amounts["contributions"] = sum(amounts[payer] for payer in PAYERS)
    return Batch(
        batch=row["name"],
        employer_reference=row["employer_reference"] or None,
        **{name: row[name] for name in ("month", "lines", "posted_by", "for_month", "held")},
        **{name: money_out(cents) for name, cents in amounts.items()},
    )


def list_batches(
    connection: Connection,
    caller: Caller,
    name: str,
    month: Month,
    employer: str | None,
    window: Window,
) -> Page[Batch]:
    query = payroll_batches.select().filter_by(
        scheme_id=open_ledger(connection, name).id, month=month
    )
    if employer := caller.acting_for(employer):
        query = query.filter_by(employer_reference=employer)
    else:
        query = query.where(text("id > 0"))  # which lets it use the index that is in order
    rows = connection.execute(window.apply(query, payroll_batches.c.id, serial)).all()
    page = window.page(rows, lambda row: row.id)
    return Page(items=[present_batch(row._asdict()) for row in page.items], next=page.next)


def list_lines(
    connection: Connection,
    caller: Caller,
    name: str,
    month: Month,
    batch: str,
    employer: str | None,
    status: LineStatus | None,
    window: Window,
) -> FramePage:
    scheme, after = open_ledger(connection, name), window.after(serial)
    row = find_batch(connection, scheme, month, batch, caller.acting_for(employer))
    start, count = 0 if after is None else after + 1, window.limit + 1
    frame = pl.concat(
        [
            _posted(connection, scheme, row, start, 0 if status == "held" else count),
            _held(connection, row, start, 0 if status == "posted" else count),
        ],
        how="diagonal_relaxed",
    )
    frame = frame.with_columns(shown(name, "money") for name in ("earnings", *PAYERS))
    return FramePage.of(frame, window.limit, "place", ["member", "reference", "reason"])


def _posted(
    connection: Connection, scheme: SchemeState, batch: BatchRow, start: int, count: int
) -> pl.DataFrame:
    lines = read_batch(connection, batch)
    places = np.arange(len(lines))
    is_shown = (places >= start) & (places < start + count)
    lines, places = lines.where(is_shown), places[is_shown]
    marks = Marks.read(
        connection,
        scheme,
        Selection.of(lines.member_id),
        batch.month,
        scheme.open_month + MONTHS_AHEAD,
    )
    line = line_references.c
    query = select(line.position, line.reference).filter_by(batch_id=batch.id)
    within = line.position.between(int(places.min(initial=2**31 - 1)), int(places.max(initial=0)))
    references = dict(connection.execute(query.where(within)).all())
    frame = pl.DataFrame(
        {
            "place": places,
            "member_id": lines.member_id,
            "earnings": lines.earnings,
            **amounts_sent(lines, scheme.member_rules),
            "pay_date": lines.pay_date,
            "reversal": marks.cash_of(lines),
        }
    )
    cash = {code: name for name, code in CASH.items()}
    return lookup.named(connection, scheme.id, frame).with_columns(
        pay_date=pl.when(pl.Series(lines.days_before > 0)).then(pl.col("pay_date").cast(pl.Date)),
        reference=pl.col("place").replace_strict(references, default=None, return_dtype=pl.String),
        reversal=pl.col("reversal").replace_strict(cash, default=None, return_dtype=pl.String),
        status=pl.lit("posted"),
    )


def _held(connection: Connection, batch: BatchRow, start: int, count: int) -> pl.DataFrame:
    query = select(*held_lines.c["position", *_HELD.names()[1:]]).filter_by(batch_id=batch.id)
    query = query.where(held_lines.c.position >= min(max(start - _HELD_FROM, 0), 2**31 - 1))
    rows = [tuple(row) for row in connection.execute(query.order_by("position").limit(count))]
    frame = pl.DataFrame(rows, _HELD, orient="row")
    return frame.with_columns(place=pl.col("row") + _HELD_FROM, status=pl.lit("held"))
