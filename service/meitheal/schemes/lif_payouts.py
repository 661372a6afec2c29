"""Lifetime Income Fund instalments on a scheme's declared returns. Nothing is stored."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from sqlalchemy import Connection, select

from meitheal.db.paging import Window
from meitheal.errors import Fault, Invalid
from meitheal.kernel import lif
from meitheal.kernel.money import from_cents, to_cents, total
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.schemes.books import Books, read_books
from meitheal.schemes.refusals import NoDeclaredReturns
from meitheal.schemes.schemas.lif import (
    LifAmounts,
    LifInstalment,
    LifPayouts,
    LifSchedule,
    Policy,
    PolicyPayout,
)
from meitheal.schemes.tables import declared_months
from meitheal.validation import summary


@dataclass(frozen=True)
class Policies:
    references: list[str]
    entry_months: Ints
    amounts: Ints
    rows: Sequence[int] | None = None  # where each stood in a file

    @classmethod
    def of(cls, items: Sequence[Policy], rows: Sequence[int] | None = None) -> "Policies":
        return cls(
            [item.policy for item in items],
            np.array([item.entry_month.index for item in items]),
            np.array([to_cents(item.amount) for item in items]),
            rows,
        )

    def fault(self, position: int, column: str, detail: str) -> Fault:
        if self.rows is None:
            return Fault(detail, field=f"items.{position}.{column}")
        return Fault(detail, row=self.rows[position], column=column)


def policy_schedule(
    connection: Connection, name: str, entry_month: Month, amount: Decimal, window: Window
) -> LifSchedule:
    books = read_books(connection, name)
    _require_returns(books, entry_month, "entry_month")
    entries, amounts = np.array([entry_month.index]), np.array([to_cents(amount)])
    entry, *instalments = (
        LifInstalment(month=step.month, instalment=step.month.since(entry_month), **_totals(step))
        for step in _run(connection, books, entries, amounts, books.open_month)
    )
    after = window.after(Month.parse) or entry_month
    page = window.page([each for each in instalments if each.month > after], lambda it: it.month)
    return LifSchedule(entry=entry, items=page.items, next=page.next)


def month_payouts(
    connection: Connection, name: str, policies: Policies, month: Month | None
) -> LifPayouts:
    books = read_books(connection, name)
    month = month or books.open_month
    _require_returns(books, month, "month")
    _check(policies, books.settings.start_month, month)
    order = np.argsort(policies.entry_months, kind="stable")
    steps = _run(connection, books, policies.entry_months[order], policies.amounts[order], month)
    (last,) = deque(steps, maxlen=1)
    as_sent = np.argsort(order)
    columns = [map(from_cents, cents[as_sent].tolist()) for cents in _amounts(last).values()]
    items = [
        PolicyPayout(
            policy=reference,
            month=month,
            instalment=month.index - entry,
            **dict(zip(LifAmounts.model_fields, amounts, strict=True)),
        )
        for reference, entry, *amounts in zip(
            policies.references, policies.entry_months.tolist(), *columns, strict=True
        )
    ]
    return LifPayouts(month=month, totals=LifAmounts(**_totals(last)), items=items)


def _run(
    connection: Connection, books: Books, entry_months: Ints, amounts: Ints, last: Month
) -> Iterator[lif.PolicyMonth]:
    first, declared = Month(int(entry_months[0])), declared_months.c
    query = select(declared.declared_return, declared.lif_deduction).order_by(declared.month)
    query = query.where(declared.scheme_id == books.id, declared.month.between(first, last))
    rates = [lif.Rates(*row) for row in connection.execute(query)]
    if last == books.open_month:
        rates.append(lif.UNDECLARED)
    distinct, counts = np.unique(entry_months, return_counts=True)
    years = np.repeat([books.terms(Month(index)).lif_years for index in distinct.tolist()], counts)
    return lif.run_policies(amounts, entry_months, years, first, rates)


def _amounts(step: lif.PolicyMonth) -> dict[str, Ints]:
    return {name: getattr(step, name) for name in LifAmounts.model_fields}


def _totals(step: lif.PolicyMonth) -> dict[str, Decimal]:
    return {name: from_cents(total(cents)) for name, cents in _amounts(step).items()}


def _require_returns(books: Books, month: Month, field: str) -> None:
    if not books.settings.start_month <= month <= books.open_month:
        raise NoDeclaredReturns(
            f"{field} must be from {books.settings.start_month} to {books.open_month}: "
            "payouts rest on this scheme's declared returns.",
            field=field,
        )


def _check(policies: Policies, start: Month, month: Month) -> None:
    outside = (policies.entry_months < start.index) | (policies.entry_months > month.index)
    faults = [
        policies.fault(position, "entry_month", f"must be from {start} to {month}")
        for position in np.flatnonzero(outside).tolist()
    ]
    counts = Counter(policies.references)
    faults += [
        policies.fault(position, "policy", "is in the list more than once")
        for position, reference in enumerate(policies.references)
        if counts[reference] > 1
    ]
    if faults:
        raise Invalid(summary(faults, len(faults)), faults=faults)
