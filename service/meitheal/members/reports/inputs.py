"""What has been posted to a month, counted without working the month out."""

from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import Connection, func, select

from meitheal.fields import money_out
from meitheal.kernel.months import Month
from meitheal.members.tables import (
    held_lines,
    member_events,
    members,
    payment_actions,
    payroll_batches,
    reversals,
)
from meitheal.schemes.state import SchemeState

_batch = payroll_batches.c


@dataclass(frozen=True)
class PayrollTotals:
    """Amounts are before the earnings cap."""

    batches: int
    lines: int
    held: int
    earnings: Decimal
    contributions: Decimal


@dataclass(frozen=True)
class HeldLine:
    batch: str
    employer: str
    row: int
    member: str | None
    reason: str | None


def payroll_totals(connection: Connection, scheme: SchemeState, month: Month) -> PayrollTotals:
    paid = _batch.employee + _batch.employer + _batch.state
    sums = map(func.sum, (_batch.lines, _batch.held, _batch.earnings, paid))
    query = select(func.count(), *sums).where(_batch.scheme_id == scheme.id, _batch.month == month)
    *counts, earnings, contributions = (int(it or 0) for it in connection.execute(query).one())
    batches, lines, held = counts
    return PayrollTotals(batches, lines, held, money_out(earnings), money_out(contributions))


def missing_employers(
    connection: Connection, scheme: SchemeState, month: Month, limit: int
) -> tuple[list[str], int]:
    """The first of those with a payroll for the month before and none for this; and their count."""
    senders = select(_batch.employer_reference).filter_by(scheme_id=scheme.id, for_month=None)
    senders = senders.where(_batch.employer_reference != "")
    missing = senders.filter_by(month=month - 1).except_(senders.filter_by(month=month)).subquery()
    query = select(missing.c.employer_reference, func.count().over())
    rows = connection.execute(query.order_by(missing.c.employer_reference).limit(limit)).all()
    return [name for name, _ in rows], rows[0][1] if rows else 0


def first_held_lines(
    connection: Connection, scheme: SchemeState, month: Month, limit: int
) -> list[HeldLine]:
    held = held_lines.c
    query = (
        select(_batch.name, _batch.employer_reference, held.position, held.member, held.reason)
        .join_from(held_lines, payroll_batches, _batch.id == held.batch_id)
        .where(held.scheme_id == scheme.id, held.month == month)
        .order_by(held.batch_id, held.position)
    )
    return [HeldLine(*row) for row in connection.execute(query.limit(limit))]


def enrolment_count(connection: Connection, scheme: SchemeState, month: Month) -> int:
    query = select(func.count()).select_from(members).filter_by(scheme_id=scheme.id, month=month)
    return connection.execute(query).scalar_one()


def event_counts(connection: Connection, scheme: SchemeState, month: Month) -> dict[str, int]:
    """By type."""
    query = select(member_events.c.type, func.count()).filter_by(scheme_id=scheme.id, month=month)
    return dict(connection.execute(query.group_by(member_events.c.type)).all())


def payment_action_totals(
    connection: Connection, scheme: SchemeState, month: Month
) -> dict[str, Decimal]:
    """The amounts of payments that came back, were reissued and so on, by action."""
    query = select(payment_actions.c.action, func.sum(payment_actions.c.amount))
    query = query.filter_by(scheme_id=scheme.id, month=month).group_by(payment_actions.c.action)
    return {action: money_out(int(cents)) for action, cents in connection.execute(query)}


def last_reversal_month(connection: Connection, batch_id: int) -> Month | None:
    """The month that books the latest reversal of a batch, or of some of its lines."""
    query = select(func.max(reversals.c.month)).filter_by(batch_id=batch_id)
    month: Month | None = connection.scalar(query)
    return month
