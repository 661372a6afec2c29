"""Lifetime Income Fund instalments on a scheme's declared returns. Nothing is stored."""

from collections import deque
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.files.cells import ROW
from meitheal.files.export import Bulk
from meitheal.files.headers import Column
from meitheal.files.table import Table, read_table, shown, table_of
from meitheal.kernel import lif
from meitheal.kernel.money import from_cents, to_cents, total
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.schemes.refusals import NoDeclaredReturns
from meitheal.schemes.schemas.lif import (
    MAX_POLICIES,
    LifAmounts,
    LifInstalment,
    LifPayouts,
    LifSchedule,
    PolicyList,
    PolicyOptions,
)
from meitheal.schemes.state import SchemeState, read_scheme
from meitheal.schemes.tables import declared_months

COLUMNS = (
    Column("policy", "reference", "policy number,policy no,policy id,reference,ref,member,id"),
    Column("entry_month", "month", "entry,entry date,date of entry,start month,start date,month"),
    Column("amount", "money", "entry amount,amount transferred,transfer,premium", adds_up=True),
)


def read_policies(sent: PolicyList | Path, options: PolicyOptions) -> tuple[Table, Month | None]:
    if isinstance(sent, Path):
        return read_table(sent, COLUMNS, options, MAX_POLICIES), options.month
    if options.month and sent.month and options.month != sent.month:
        raise Invalid("The query and the body name different months.", field="month")
    return table_of(sent.items, COLUMNS), options.month or sent.month


def policy_schedule(
    connection: Connection,
    name: str,
    entry_month: Month,
    amount: Decimal,
    taken_on: bool,
    window: Window,
) -> LifSchedule:
    scheme = read_scheme(connection, name)
    if not (taken_on and entry_month < scheme.settings.start_month):
        _require_returns(scheme, entry_month, "entry_month")
    entries, amounts = np.array([entry_month.index]), np.array([to_cents(amount)])
    instalments = [
        LifInstalment(month=step.month, instalment=step.month.since(entry_month), **_totals(step))
        for step in _run(connection, scheme, entries, amounts, scheme.open_month)
    ]
    entry = instalments[0] if instalments[0].month == entry_month else None
    after = window.after(Month.parse) or entry_month
    page = window.page([each for each in instalments if each.month > after], lambda it: it.month)
    return LifSchedule(entry=entry, items=page.items, next=page.next)


def month_payouts(
    connection: Connection, name: str, policies: Table, month: Month | None, taken_on: bool
) -> Bulk:
    scheme = read_scheme(connection, name)
    month, start = month or scheme.open_month, scheme.settings.start_month
    _require_returns(scheme, month, "month")
    entry = pl.col("entry_month")
    policies.reject(entry > month.index, "entry_month", f"is after {month}")
    if not taken_on:
        policies.reject(entry < start.index, "entry_month", f"is before {start}: see `taken_on`")
    policies.reject(pl.col("amount") == 0, "amount", "must be more than 0")
    policies.reject_repeats("policy")
    policies.faults.refuse_if_any()

    frame = policies.frame.sort("entry_month")
    entries, amounts = frame["entry_month"].cast(pl.Int64).to_numpy(), frame["amount"].to_numpy()
    (last,) = deque(_run(connection, scheme, entries, amounts, month), maxlen=1)
    items = (
        frame.with_columns(**_amounts(last))
        .sort(ROW)
        .select(
            "policy",
            pl.lit(str(month)).alias("month"),
            (month.index - entry).alias("instalment"),
            *(shown(field, "money") for field in LifAmounts.model_fields),
        )
    )
    totals = LifAmounts(**_totals(last))
    reply = LifPayouts(month=month, totals=totals, reading=policies.reading, items=[])
    return Bulk(reply, items, texts=["policy"])


def _run(
    connection: Connection, scheme: SchemeState, entry_months: Ints, amounts: Ints, last: Month
) -> Iterator[lif.PolicyMonth]:
    first = max(Month(int(entry_months[0])), scheme.settings.start_month)
    declared = declared_months.c
    query = select(declared.declared_return, declared.lif_deduction).order_by(declared.month)
    query = query.where(declared.scheme_id == scheme.id, declared.month.between(first, last))
    rates = [lif.Rates(*row) for row in connection.execute(query)]
    if last == scheme.open_month:
        rates.append(lif.UNDECLARED)
    distinct, counts = np.unique(entry_months, return_counts=True)
    years = np.repeat([scheme.terms(Month(index)).lif_years for index in distinct.tolist()], counts)
    return lif.run_policies(amounts, entry_months, years, first, rates)


def _amounts(step: lif.PolicyMonth) -> dict[str, Ints]:
    return {name: getattr(step, name) for name in LifAmounts.model_fields}


def _totals(step: lif.PolicyMonth) -> dict[str, Decimal]:
    return {name: from_cents(total(cents)) for name, cents in _amounts(step).items()}


def _require_returns(scheme: SchemeState, month: Month, field: str) -> None:
    if not scheme.settings.start_month <= month <= scheme.open_month:
        raise NoDeclaredReturns(
            f"{field} must be from {scheme.settings.start_month} to {scheme.open_month}: "
            "payouts rest on this scheme's declared returns.",
            field=field,
        )
