"""The erasure itself.

A sealed row keeps the salted digest of its personal columns, and loses those columns and the salt.
The seal is as it was, and without the salt nobody can test a guess against it.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Table, select, text, tuple_

from meitheal.access import audit
from meitheal.access.mentions import ERASED, Mentions
from meitheal.access.work import Outcome, Work, forget_replies
from meitheal.books.seals import erase_rows
from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.fields import Notice
from meitheal.members import tables
from meitheal.members.erasure.guards import require_erasable
from meitheal.members.ledger import open_ledger
from meitheal.members.roll import lookup
from meitheal.members.schemas.members import Erasure
from meitheal.members.storage import event_store
from meitheal.members.storage.account_rows import STANDINGS
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import corrections, reviews

# The tables whose rows are each about one member, and the column that says who.
_OWNED = (
    tables.member_events.c.member_id,
    tables.line_references.c.member_id,
    tables.payment_actions.c.member_id,
    tables.members.c.id,
)
# Text that may name a member, but that cannot go: it is sealed as it stands, or with another's facts.
_OUT_OF_REACH: dict[str, Sequence[Column[Any]]] = {
    "the name of a payroll batch, or of its employer": tables.payroll_batches.c[
        "name", "employer_reference"
    ].values(),
    "another member's event": tables.member_events.c["beneficiary", "reason", "reference"].values(),
    "a funding of suspense": tables.suspense_fundings.c["name", "source", "reason"].values(),
    "the reason for a correction": [corrections.c.reason],
    "the reason for a review": [reviews.c.reason],
}
# The join names each month, so that no other block is read.
_ERASE_COPIES = """
    WITH found AS (
        SELECT month, at FROM declared_months JOIN standing_blocks USING (scheme_id, month),
            LATERAL (SELECT length(date_of_birth) / 4 AS held) AS members,
            generate_series(0, held - 1) AS at
        WHERE scheme_id = %(scheme)s AND block = %(block)s
            AND packed_number(records, at * (length(records) / held) + 1, 4) = %(member)s
    )
    UPDATE standing_blocks AS it
    SET date_of_birth = overlay(date_of_birth PLACING int4send(0) FROM 4 * at + 1)
    FROM found WHERE scheme_id = %(scheme)s AND block = %(block)s AND it.month = found.month
"""


def erase_member(work: Work, name: str, reference: str, dry_run: bool) -> Outcome[Erasure]:
    connection = work.connection
    scheme = open_ledger(connection, name, "final")
    member_id, _ = lookup.find_member(connection, scheme.id, reference)
    ids = _accounts_of(connection, scheme, member_id)
    for each in ids:
        require_erasable(connection, scheme, each)
    named = lookup.references(connection, scheme.id, Selection.of(ids))
    mentions = Mentions(named["member"].to_list())

    connection.execute(text("SET LOCAL meitheal.erasing = on"))  # the triggers look for this
    reversals = _reversals(connection, scheme, ids, mentions)
    reasons = select(tables.reversals.c.reason).where(reversals, tables.reversals.c.batch_id > 0)
    rows = {
        "idempotency_keys": forget_replies(
            connection, name, mentions, set(connection.scalars(reasons))
        ),
        "audit_events": audit.redact(connection, name, mentions),
        "verifications": _redact_verifications(connection, name, ids),
        "standing_blocks": sum(_erase_copies(connection, scheme, each) for each in ids),
    }
    for table, where in (
        (tables.reversals, reversals),
        (tables.held_lines, _naming(connection, scheme, tables.held_lines, mentions)),
        *((column.table, column.in_(ids)) for column in _OWNED),
    ):
        rows[table.name] = erase_rows(connection, table, table.c.scheme_id == scheme.id, where)

    work.record("member_erased", name, member_ids=ids)
    reply = Erasure(
        dry_run=dry_run,
        member=lookup.erased_name(member_id),
        accounts=[lookup.erased_name(each) for each in ids],
        rows=rows,
        warnings=list(_still_named(connection, scheme, mentions)),
    )
    return Outcome(reply, created=True, names_nobody=True)


def _accounts_of(connection: Connection, scheme: SchemeState, member_id: int) -> list[int]:
    """Accounts that are merged are one person's, so they go together."""
    merges = event_store.read_merges(connection, scheme, Selection.of([member_id]))
    survivors = event_store.survivors_in(scheme.open_month - 1, merges)
    survivor = survivors.get(member_id, member_id)
    return sorted([survivor, *(who for who, into in survivors.items() if into == survivor)])


def _reversals(
    connection: Connection, scheme: SchemeState, ids: Sequence[int], mentions: Mentions
) -> ColumnElement[bool]:
    """Those that concern only these members, or whose reason names them."""
    mark, other = tables.restated_members.c, tables.restated_members.alias()
    has_others = select(other.c.member_id).where(
        other.c.scheme_id == scheme.id,
        other.c.month == mark.month,
        other.c.reversal_id == mark.reversal_id,
        other.c.member_id.not_in(ids),
    )
    own = select(mark.reversal_id).filter_by(scheme_id=scheme.id)
    own = own.where(mark.member_id.in_(ids), ~has_others.exists())
    naming = _naming(connection, scheme, tables.reversals, mentions)
    return tables.reversals.c.id.in_(connection.scalars(own).all()) | naming


def _naming(
    connection: Connection, scheme: SchemeState, table: Table, mentions: Mentions
) -> ColumnElement[bool]:
    """The rows in whose personal columns the member is named."""
    key, personal = list(table.primary_key), table.c[table.info["personal"]].values()
    query = select(*key, *personal).filter_by(scheme_id=scheme.id)
    rows = connection.execute(query.where(mentions.may_be_in(*personal)))
    return tuple_(*key).in_(
        [row[: len(key)] for row in rows if any(map(mentions.are_in, row[len(key) :]))]
    )


def _erase_copies(connection: Connection, scheme: SchemeState, member_id: int) -> int:
    """Each month's standings have a copy of the date of birth: four bytes, which become zero."""
    block = {"scheme": scheme.id, "block": member_id // STANDINGS.members, "member": member_id}
    return bulk.driver(connection).execute(_ERASE_COPIES, block).rowcount


def _redact_verifications(connection: Connection, name: str, ids: Sequence[int]) -> int:
    """A verification that found a wrong copy of a date of birth quotes both dates.

    Its table belongs to a layer above this one, so it is named in SQL.
    """
    field = re.compile(rf"date_of_birth, member_id ({'|'.join(map(str, ids))})$")
    query = "SELECT id, result FROM verifications WHERE %s = ANY(books) AND strpos(result::text, %s) > 0"
    count = 0
    for job_id, result in bulk.fetch_rows(connection, query, name, "date_of_birth"):
        ours = [book for book in result["books"] if book["book"] == name]
        if quoting := [
            it for book in ours for it in book["differences"] if field.search(it["field"])
        ]:
            for each in quoting:
                each |= {"stored": ERASED, "recomputed": ERASED}
            update = "UPDATE verifications SET result = %s::json WHERE id = %s"
            count += bulk.driver(connection).execute(update, (json.dumps(result), job_id)).rowcount
    return count


def _still_named(
    connection: Connection, scheme: SchemeState, mentions: Mentions
) -> Iterator[Notice]:
    for place, columns in _OUT_OF_REACH.items():
        query = select(*columns).filter_by(scheme_id=scheme.id)
        rows = connection.execute(query.where(mentions.may_be_in(*columns)))
        if count := sum(any(map(mentions.are_in, row)) for row in rows):
            detail = f"The reference is still in {place}, where it is sealed. Rows: {count:,}."
            yield Notice(code="still_named", detail=detail)
