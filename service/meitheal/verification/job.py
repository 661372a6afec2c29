"""Verification as a background job: queueing one, running it, and reading how it went."""

import uuid
from collections.abc import Callable

from sqlalchemy import Connection, func, select

from meitheal.access.caller import Caller
from meitheal.access.work import Outcome, Work
from meitheal.books.register import book_names, find_book
from meitheal.changes.announce import announce
from meitheal.changes.schemas import ChangeType
from meitheal.db import locks
from meitheal.db.engine import Database
from meitheal.db.job_queue import UNFINISHED, Interrupted, defer
from meitheal.errors import Conflict, NotFound, TooManyRequests, Unavailable
from meitheal.verification.schemas import VerificationInput, VerificationJob, VerificationResult
from meitheal.verification.tables import verifications
from meitheal.verification.walk import verify_books

TASK = "run_verification"
QUEUE = "verifications"
MOST_UNFINISHED = 10  # for each key


class VerificationNotFound(NotFound):
    """There is no verification with this id."""

    code = "verification_not_found"


class VerificationExists(Conflict):
    """Another verification has this id."""

    code = "verification_exists"


def queue_verification(work: Work, sent: VerificationInput) -> Outcome[VerificationJob]:
    connection, caller = work.connection, work.caller
    names = list(dict.fromkeys(sent.books or book_names(connection, caller)))
    for name in sent.books or []:
        caller.require_scheme(name)
        find_book(connection, name)
    job_id = sent.id or uuid.uuid4().hex
    locks.hold(connection, "verifications")
    if held := connection.execute(verifications.select().filter_by(id=job_id)).first():
        asked = (caller.key, names if sent.books else held.books, sent.depth, sent.since_last)
        if (held.created_by, held.books, held.depth, held.since_last) != asked:
            raise VerificationExists(f"The id '{job_id}' is taken. Choose another.", field="id")
        return Outcome(VerificationJob(**held._asdict()), created=True)
    waiting = select(func.count()).where(
        verifications.c.created_by == caller.key, verifications.c.status.in_(UNFINISHED)
    )
    if connection.execute(waiting).scalar_one() >= MOST_UNFINISHED:
        raise TooManyRequests(f"A key may have {MOST_UNFINISHED} unfinished verifications.", 30)
    row = dict(sent) | {"id": job_id, "books": names, "status": "queued", "created_by": caller.key}
    connection.execute(verifications.insert(), row)
    defer(connection, QUEUE, TASK, job_id=job_id)
    work.record("verification_queued", id=job_id, depth=sent.depth, since_last=sent.since_last)
    return Outcome(get_verification(connection, caller, job_id), created=True)


def get_verification(connection: Connection, caller: Caller, job_id: str) -> VerificationJob:
    row = connection.execute(verifications.select().filter_by(id=job_id)).first()
    if row is None or not (caller.schemes is None or set(row.books) <= set(caller.schemes)):
        raise VerificationNotFound(f"There is no verification '{job_id}'.")
    return VerificationJob(**row._asdict())


def execute(database: Database, job_id: str, is_stopping: Callable[[], bool]) -> None:
    """It only reads the books, so one that is interrupted simply starts again."""
    this = verifications.update().filter_by(id=job_id).where(verifications.c.status.in_(UNFINISHED))

    def update(**values: object) -> None:
        with database.writing() as connection:
            connection.execute(this.values(values))

    def end(how: ChangeType, ok: bool | None = None, **values: object) -> None:
        ending = this.values(
            status=how.removeprefix("verification."), finished_at=func.now(), **values
        )
        with database.writing() as connection:
            if ended := connection.execute(ending.returning(verifications.c.books)).first():
                announce(connection, how, ended.books, job_id=job_id, ok=ok)

    def watch(share: float) -> None:
        if is_stopping():
            update(status="queued", progress=0)
            raise Interrupted
        update(progress=min(share, 0.99))

    with database.writing() as connection:
        job = connection.execute(this.values(status="running").returning(verifications)).first()
    if job is None:
        return
    try:
        books = list(verify_books(database, job.books, job.depth, job.since_last, watch))
    except (Interrupted, Unavailable):
        raise
    except Exception:
        error = "A fault in the service; the worker logged it. Nothing is known of the books."
        end("verification.failed", error=error)
        raise
    result = VerificationResult(ok=all(each.ok for each in books), books=books)
    end("verification.done", result.ok, progress=1, result=result.model_dump(mode="json"))


def requeue_unfinished(connection: Connection) -> None:
    """After a restore, which brings verifications but not their jobs."""
    waiting = select(verifications.c.id).where(verifications.c.status.in_(UNFINISHED))
    for job_id in connection.scalars(waiting).all():
        defer(connection, QUEUE, TASK, job_id=job_id)
