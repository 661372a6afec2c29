"""Which of the ledger's rows a month seals, and which its tag covers."""

from sqlalchemy import Connection

from meitheal.books.hashing import digest
from meitheal.books.seals import Seal, seal_stored
from meitheal.members import tables
from meitheal.schemes.state import SchemeState

# Each table, and the order of its rows within a month.
_SEALED = {
    tables.members: ["id"],
    tables.payroll_batches: ["id"],
    tables.payroll_blocks: ["block", "batch_id"],
    tables.member_events: ["id"],
    tables.movements: ["member_id", "position"],
    tables.standing_blocks: ["block"],
}
# Columns that change whenever the input does. An enrolment or an event is never edited, but only
# replaced by a row with a new salt; and a batch keeps a digest of its lines.
_TAGGED = {
    tables.members: ["id", "salt"],
    tables.member_events: ["id", "salt"],
    tables.payroll_batches: ["employer_reference", "name", "content_hash"],
}


def seal_month(connection: Connection, scheme: SchemeState) -> list[Seal]:
    key = {"scheme_id": scheme.id, "month": scheme.open_month}
    return [seal_stored(connection, table, key, order) for table, order in _SEALED.items()]


def inputs_hash(connection: Connection, scheme: SchemeState) -> str:
    """Of every enrolment, payroll and event in the open month."""
    key = {"scheme_id": scheme.id, "month": scheme.open_month}
    seals = [seal_stored(connection, table, key, only, only) for table, only in _TAGGED.items()]
    return digest([seal.digest for seal in seals])
