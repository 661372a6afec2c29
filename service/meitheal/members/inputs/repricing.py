"""Keeping the totals of batches that are posted ahead true to a review of the rules."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, bindparam, select

from meitheal.kernel.ledger.contributions import PAYERS
from meitheal.kernel.months import Month
from meitheal.members.inputs.batches import sums_by_batch
from meitheal.members.refusals import BatchesPosted
from meitheal.members.roll import lookup
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.tables import payroll_batches
from meitheal.schemes.state import SchemeState

_REPRICE = payroll_batches.update().filter_by(id=bindparam("batch"))


def reprice_batches(connection: Connection, scheme: SchemeState, first: Month) -> None:
    """The scheme is as the review leaves it. Amounts that an employer stated are never changed."""
    ahead = (
        payroll_batches.select()
        .filter_by(scheme_id=scheme.id)
        .where(payroll_batches.c.month >= first)
    )
    months = select(ahead.subquery().c.month).distinct()
    for month in connection.scalars(months).all():
        batches = connection.execute(ahead.filter_by(month=month).order_by("id")).all()
        ids = np.array([each.id for each in batches])
        due = np.zeros((len(ids), len(PAYERS)), np.int64)
        for selection in lookup.slices(connection, scheme.id):
            lines = read_lines(connection, scheme, month, selection)
            by_place = replace(lines, batch_id=ids.searchsorted(lines.batch_id))
            sums = sums_by_batch(by_place, scheme, len(ids))
            due += np.stack([sums[payer] for payer in PAYERS], axis=1)
        changes = []
        for batch, amounts in zip(batches, due.tolist(), strict=True):
            if amounts == [getattr(batch, payer) for payer in PAYERS]:
                continue
            if batch.has_amounts:
                whose = f" of {batch.employer_reference}" if batch.employer_reference else ""
                raise BatchesPosted(
                    f"The batch '{batch.name}'{whose} in {month} states amounts at the rates as they "
                    "stand. Withdraw it first, or make the review for a later month.",
                    field="member_rules",
                )
            changes.append({"batch": batch.id, **dict(zip(PAYERS, amounts, strict=True))})
        if changes:
            connection.execute(_REPRICE, changes)
