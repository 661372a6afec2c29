"""Running one queued study to its end."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from sqlalchemy import func

from meitheal import __version__
from meitheal.changes.schemas import ChangeType
from meitheal.db.engine import Database
from meitheal.db.job_queue import UNFINISHED, Interrupted
from meitheal.errors import Refusal, Unavailable
from meitheal.studies.cores import Cores
from meitheal.studies.kinds import KINDS
from meitheal.studies.queue import end_study
from meitheal.studies.tables import studies

MAX_ATTEMPTS = 5


class _Cancelled(Exception):
    pass


def execute(
    database: Database,
    cores: Cores,
    study_id: str,
    is_stopping: Callable[[], bool],
    is_aborted: Callable[[], bool],
) -> None:
    """Anything that this raises leaves the study to be tried again.

    Attempts are counted so that a study that kills its workers is given up. One that ends because
    the worker is stopped, or the database is away, is not the study's fault and does not count.
    """

    def update(**values: object) -> bool:
        this = studies.c.id == study_id, studies.c.status.in_(UNFINISHED)
        with database.writing() as connection:
            return bool(connection.execute(studies.update().where(*this).values(values)).rowcount)

    def ended(how: ChangeType, **values: object) -> None:
        with database.writing() as connection:
            end_study(connection, study_id, how, **values)

    def watch(share: float) -> None:
        if is_stopping() or is_aborted():
            update(status="queued", progress=0, attempts=studies.c.attempts - 1)
            raise Interrupted
        if not update(progress=func.greatest(studies.c.progress, min(share, 0.99))):
            raise _Cancelled

    def compute(tasks: Sequence[Callable[[], Any]], start: float = 0, end: float = 1) -> list[Any]:
        return cores.run(tasks, lambda share: watch(start + share * (end - start)))

    if not update(
        status="running", progress=0, attempts=studies.c.attempts + 1, version=__version__
    ):
        return
    try:
        with database.reading() as connection:
            study = connection.execute(studies.select().filter_by(id=study_id)).one()
            if study.attempts > MAX_ATTEMPTS:
                raise Refusal(f"It stopped its worker {MAX_ATTEMPTS} times. See the worker's log.")
            kind = KINDS[study.kind]
            run = kind.prepare(connection, kind.inputs.model_validate(study.inputs), study.opening)
        result = run(compute).model_dump(mode="json")
        _require_finite(result)
        ended("study.done", progress=1, result=result)
    except _Cancelled:
        return
    except Unavailable:
        while not is_stopping():
            with suppress(Unavailable):
                update(attempts=studies.c.attempts - 1)
                break
            time.sleep(0.2)
        raise
    except Refusal as refusal:
        ended("study.failed", error=refusal.detail)
    except ArithmeticError:
        ended("study.failed", error="With these inputs, the figures grow too large to compute.")


def _require_finite(result: object) -> None:
    try:
        json.dumps(result, allow_nan=False)
    except ValueError:
        raise OverflowError from None
