"""Which of the ledger's rows a month seals, and which its tag covers."""

from sqlalchemy import Connection, exists, select

from meitheal.books.hashing import digest
from meitheal.books.seals import Seal, seal_stored
from meitheal.kernel.months import Month
from meitheal.members import tables
from meitheal.schemes.state import SchemeState

# Each table, and the order of its rows within a month.
_SEALED = {
    tables.members: ["id"],
    tables.payroll_batches: ["id"],
    tables.payroll_blocks: ["block", "batch_id"],
    tables.member_events: ["id"],
    tables.line_references: ["batch_id", "position"],
    tables.held_lines: ["batch_id", "position"],
    tables.reversals: ["id"],
    tables.restated_members: ["member_id", "batch_id", "reversal_id"],
    tables.suspense_fundings: ["name"],
    tables.payment_actions: ["id"],
    tables.movements: ["member_id", "position"],
    tables.standing_blocks: ["block"],
}
# Columns that change whenever the input does. A row that has a salt is only ever replaced by one
# with a new salt; and a batch keeps a digest of its lines.
_TAGGED = {
    tables.members: ["id", "salt"],
    tables.member_events: ["id", "salt"],
    tables.payroll_batches: ["employer_reference", "name", "content_hash", "for_month"],
    tables.reversals: ["id", "salt"],
    tables.suspense_fundings: ["name", "amount", "source"],
    tables.payment_actions: ["id", "salt"],
}


def seal_month(connection: Connection, scheme: SchemeState) -> list[Seal]:
    key = {"scheme_id": scheme.id, "month": scheme.open_month}
    return [seal_stored(connection, table, key, order) for table, order in _SEALED.items()]


def inputs_hash(connection: Connection, scheme: SchemeState) -> str:
    """Of every input of the ledger in the open month."""
    key = {"scheme_id": scheme.id, "month": scheme.open_month}
    seals = [seal_stored(connection, table, key, only, only) for table, only in _TAGGED.items()]
    return digest([seal.digest for seal in seals])


def has_inputs_from(connection: Connection, scheme: SchemeState, month: Month) -> str | None:
    """The name of a kind of input, other than enrolments, that is posted for that month or later."""
    for table in _TAGGED:
        posted = exists().where(table.c.scheme_id == scheme.id, table.c.month >= month)
        if table is not tables.members and connection.scalar(select(posted)):
            return table.name.replace("_", " ").capitalize()
    return None
