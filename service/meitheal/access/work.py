"""One write: a transaction that records who made it, and that a retry cannot repeat."""

import hashlib
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel
from pydantic_core import to_jsonable_python
from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.caller import Caller
from meitheal.access.mentions import Mentions, may_be_in_json, strings_in
from meitheal.access.tables import audit_events, idempotency_keys
from meitheal.db.engine import Database
from meitheal.errors import Conflict

Result = TypeVar("Result", bound=BaseModel)

_RECORD = audit_events.insert()


class IdempotencyKeyReused(Conflict):
    """This `Idempotency-Key` was used for a different request, or its reply has been erased."""

    code = "idempotency_key_reused"


@dataclass(frozen=True)
class Work:
    connection: Connection
    caller: Caller
    has_idempotency_key: bool = False

    def record(self, action: str, scheme: str | None = None, **detail: object) -> None:
        event = {"key": self.caller.key, "action": action, "scheme": scheme}
        self.connection.execute(_RECORD, {**event, "detail": to_jsonable_python(detail)})


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    reply: Result
    created: bool = False
    names_nobody: bool = False  # so that an erasure's own record does not keep the reference


@dataclass(frozen=True)
class Retry(Generic[Result]):
    """What is needed to recognise a repeated request and answer it as before."""

    idempotency_key: str
    request_hash: str
    reply_type: type[Result]
    book: str = ""
    member: str = ""


def perform(
    database: Database,
    caller: Caller,
    operation: Callable[[Work], Outcome[Result]],
    *,
    retry: Retry[Result] | None = None,
    dry_run: bool = False,
) -> Outcome[Result]:
    """Run an operation wholly or not at all. It has committed when this returns."""
    with database.writing() as connection:
        work = Work(connection, caller, has_idempotency_key=retry is not None)
        if dry_run:
            reply = operation(work).reply
            connection.rollback()
            return Outcome(reply)
        return _once(work, operation, retry) if retry else operation(work)


def _once(
    work: Work, operation: Callable[[Work], Outcome[Result]], retry: Retry[Result]
) -> Outcome[Result]:
    claims = idempotency_keys
    hashed = hashlib.sha256(retry.idempotency_key.encode()).hexdigest()
    claim = {"key": work.caller.key, "idempotency_key": hashed}
    # A racing claim waits here until the first one commits or rolls back.
    claimed = work.connection.scalar(
        insert(claims)
        .values(**claim, request_hash=retry.request_hash)
        .on_conflict_do_nothing()
        .returning(claims.c.key)
    )
    this_claim = [claims.c[name] == value for name, value in claim.items()]
    if claimed:
        outcome = operation(work)
        stored = {"reply": outcome.reply.model_dump_json(), "created": outcome.created}
        stored |= {"book": retry.book, "member": "" if outcome.names_nobody else retry.member}
        work.connection.execute(claims.update().where(*this_claim).values(stored))
        return outcome
    first = work.connection.execute(claims.select().where(*this_claim)).one()
    if first.reply is None:
        raise IdempotencyKeyReused(
            "A request with this Idempotency-Key was carried out, and its reply was erased with a "
            "member's details. Do not send that request again.",
            field="Idempotency-Key",
        )
    if first.request_hash != retry.request_hash:
        raise IdempotencyKeyReused(
            "This Idempotency-Key came with a different request before. Use a new one.",
            field="Idempotency-Key",
        )
    return Outcome(retry.reply_type.model_validate_json(first.reply), first.created)


def forget_replies(
    connection: Connection, book: str, mentions: Mentions, texts: Collection[str]
) -> int:
    """Drops the stored replies that name a member or repeat one of `texts`, and says how many.

    The claim stays, so that a late retry is refused and never carried out again.
    """
    claim = idempotency_keys.c
    is_theirs = claim.member.in_(mentions.references)
    query = select(claim.key, claim.idempotency_key, claim.reply, is_theirs)
    query = query.where(func.coalesce(claim.book, book) == book, claim.reply.is_not(None))
    query = query.where(is_theirs | may_be_in_json(claim.reply, [*mentions.references, *texts]))
    count = 0
    for key, hashed, reply, was_for_them in connection.execute(query).all():
        strings = strings_in(json.loads(reply))
        if was_for_them or any(each in texts or mentions.are_in(each) for each in strings):
            forget = idempotency_keys.update().filter_by(key=key, idempotency_key=hashed)
            count += connection.execute(
                forget.values(reply=None, request_hash="", member="")
            ).rowcount
    return count
