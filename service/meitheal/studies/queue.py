"""Queueing, reading and cancelling studies."""

import uuid
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select, true

from meitheal import __version__
from meitheal.access.caller import Caller
from meitheal.access.work import Outcome, Work
from meitheal.books.hashing import digest
from meitheal.changes.announce import announce
from meitheal.changes.schemas import ChangeType
from meitheal.db import locks
from meitheal.db.job_queue import UNFINISHED, defer
from meitheal.db.paging import Window, serial
from meitheal.errors import Conflict, NotFound, TooManyRequests
from meitheal.fields import Page
from meitheal.studies.cdc_model import default_table
from meitheal.studies.kinds import KINDS, AnyInput, Study
from meitheal.studies.live_start import start_from
from meitheal.studies.markets import fitted
from meitheal.studies.schemas.cdc import CdcStudy
from meitheal.studies.schemas.inputs import SimulatedStudy, StudyInput
from meitheal.studies.schemas.markets import MeanRevertingMarket
from meitheal.studies.schemas.study import StudySummary
from meitheal.studies.tables import studies

TASK = "run_study"
QUEUE = "default"

_SUMMARY = [studies.c[name] for name in StudySummary.model_fields]


class StudyNotFound(NotFound):
    """There is no study with this id."""

    code = "study_not_found"


class StudyExists(Conflict):
    """A study with this id has other inputs."""

    code = "study_exists"


def queue_study(work: Work, sent: AnyInput, most_queued: int) -> Outcome[StudySummary]:
    connection, study_id = work.connection, sent.id or uuid.uuid4().hex
    request_hash = digest(sent.model_dump(mode="json"))
    locks.hold(connection, "study", study_id)
    if held := connection.scalar(select(studies.c.request_hash).filter_by(id=study_id)):
        if held != request_hash and held != _hash_as_then(connection, sent, study_id):
            raise StudyExists(f"The id '{study_id}' is taken. Choose another.", field="id")
        return Outcome(get_summary(connection, work.caller, study_id), created=True)

    locks.hold(connection, "studies of", work.caller.key)
    waiting = select(func.count()).where(
        studies.c.created_by == work.caller.key, studies.c.status.in_(UNFINISHED)
    )
    if connection.execute(waiting).scalar_one() >= most_queued:
        raise TooManyRequests(
            f"A key may have {most_queued} unfinished studies. Wait, or cancel one.", 30
        )

    given: StudyInput = sent
    scheme, opening = None, None
    if isinstance(sent, SimulatedStudy) and (scheme := sent.scheme):
        work.caller.require_scheme(scheme)
        given, start = start_from(connection, sent)
        opening = start.model_dump(mode="json")
    if isinstance(sent, CdcStudy) and sent.mortality_table is None:
        given = sent.model_copy(update={"mortality_table": default_table()})
    market = getattr(given, "market", None)
    if isinstance(market, MeanRevertingMarket) and market.economies:
        given = given.model_copy(update={"market": fitted(connection, market, "market.")})
    KINDS[sent.kind].prepare(connection, given, opening)
    row = {
        "id": study_id,
        "kind": sent.kind,
        "scheme": scheme,
        "inputs": given.model_dump(mode="json", exclude={"id"}),
        "request_hash": request_hash,
        "opening": opening,
        "seed": getattr(given, "seed", None),
        "status": "queued",
        "version": __version__,
        "created_by": work.caller.key,
    }
    connection.execute(studies.insert(), row)
    _defer(connection, study_id)
    work.record("study_queued", scheme, id=study_id, kind=sent.kind)
    return Outcome(get_summary(connection, work.caller, study_id), created=True)


def _hash_as_then(connection: Connection, sent: AnyInput, study_id: str) -> str:
    """The request's hash under the release that stored the study, which knew fewer fields."""

    def known(now: Any, given: Any, then: Any) -> Any:
        if not (isinstance(now, dict) and isinstance(then, dict)):
            return now
        return {
            name: known(value, given.get(name, {}), then.get(name))
            for name, value in now.items()
            if name in then or name in given
        }

    stored = connection.scalar(select(studies.c.inputs).filter_by(id=study_id))
    return digest(known(sent.model_dump(mode="json"), sent.model_dump(exclude_unset=True), stored))


def get_summary(connection: Connection, caller: Caller, study_id: str) -> StudySummary:
    return StudySummary(**_find(connection, caller, study_id, _SUMMARY))


def get_study(connection: Connection, caller: Caller, study_id: str) -> Study:
    row = _find(connection, caller, study_id, list(studies.c))
    if row["result"] is not None:
        row["result"] = KINDS[row["kind"]].result.model_validate(row["result"])
    return Study(**row)


def list_studies(connection: Connection, caller: Caller, window: Window) -> Page[StudySummary]:
    """Newest first."""
    query = select(*_SUMMARY, studies.c.number).where(_visible_to(caller))
    rows = connection.execute(
        window.apply(query, -studies.c.number, lambda text: -serial(text))
    ).all()
    page = window.page(rows, lambda row: row.number)
    return Page(items=[StudySummary(**row._asdict()) for row in page.items], next=page.next)


def cancel_study(work: Work, study_id: str) -> Outcome[StudySummary]:
    get_summary(work.connection, work.caller, study_id)  # refuses one that the key may not see
    if end_study(work.connection, study_id, "study.cancelled"):
        work.record("study_cancelled", id=study_id)
    return Outcome(get_summary(work.connection, work.caller, study_id))


def end_study(connection: Connection, study_id: str, how: ChangeType, **values: object) -> bool:
    """Returns False, and changes nothing, if the study has ended already."""
    ended = connection.execute(
        studies.update()
        .where(studies.c.id == study_id, studies.c.status.in_(UNFINISHED))
        .values(status=how.removeprefix("study."), finished_at=func.now(), **values)
        .returning(studies.c.scheme)
    ).first()
    if ended:
        announce(connection, how, [ended.scheme] if ended.scheme else [], job_id=study_id)
    return ended is not None


def requeue_unfinished(connection: Connection) -> None:
    """After a restore, which brings studies but not their jobs."""
    waiting = (
        select(studies.c.id).where(studies.c.status.in_(UNFINISHED)).order_by(studies.c.number)
    )
    for study_id in connection.scalars(waiting).all():
        _defer(connection, study_id)


def _defer(connection: Connection, study_id: str) -> None:
    defer(connection, QUEUE, TASK, study_id=study_id)


def _visible_to(caller: Caller) -> ColumnElement[bool]:
    if caller.schemes is None:
        return true()
    is_own = studies.c.scheme.is_(None) & (studies.c.created_by == caller.key)
    return is_own | studies.c.scheme.in_(caller.schemes)


def _find(
    connection: Connection, caller: Caller, study_id: str, columns: list[Any]
) -> dict[str, Any]:
    query = select(*columns).where(studies.c.id == study_id, _visible_to(caller))
    if (row := connection.execute(query).first()) is None:
        raise StudyNotFound(f"There is no study '{study_id}'.")
    return row._asdict()
