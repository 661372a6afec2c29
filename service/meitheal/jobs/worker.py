"""The worker: takes jobs from the queues, and rescues those whose worker was killed."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable, Iterator

from procrastinate import App, JobContext, PsycopgConnector, RetryStrategy
from procrastinate.exceptions import JobAborted, ProcrastinateException

from meitheal.db.engine import Database
from meitheal.db.job_queue import Interrupted
from meitheal.errors import Unavailable
from meitheal.studies import queue as studies
from meitheal.studies.cores import Cores
from meitheal.studies.execute import execute
from meitheal.system.logs import fault_text
from meitheal.verification import job as verifications

_HEARTBEAT_SECONDS = 2
_STALLED_SECONDS = 10
# Each runs one job at a time, beside the others, so that no kind of job holds up another.
_QUEUES = (studies.QUEUE, verifications.QUEUE)
_log = logging.getLogger(__name__)


def work(database: Database, cores: Cores) -> None:
    """Until SIGTERM or Ctrl-C."""
    asyncio.run(_work(database, cores))


async def _work(database: Database, cores: Cores) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    while not stopping.is_set():
        try:
            async with _queue(database, cores, stopping.is_set).open_async() as queue:
                await _serve(queue, stopping)
        except (ProcrastinateException, OSError) as error:
            _log.warning("The queue is unavailable: %s", type(error).__name__)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), 1)


def _queue(database: Database, cores: Cores, is_stopping: Callable[[], bool]) -> App:
    url = database.url.set(drivername="postgresql").render_as_string(hide_password=False)
    queue = App(connector=PsycopgConnector(conninfo=url, min_size=1, max_size=3, timeout=5))

    # The study counts its own attempts, and fails itself after too many.
    @queue.task(name=studies.TASK, pass_context=True, retry=RetryStrategy(wait=1))
    def run_study(context: JobContext, study_id: str) -> None:
        with _running(context, f"Study {study_id}"):
            execute(database, cores, study_id, is_stopping, context.should_abort)

    @queue.task(name=verifications.TASK, pass_context=True, retry=RetryStrategy(wait=1))
    def run_verification(context: JobContext, job_id: str) -> None:
        with _running(context, f"Verification {job_id}"):
            verifications.execute(database, job_id, lambda: is_stopping() or context.should_abort())

    return queue


@contextlib.contextmanager
def _running(context: JobContext, label: str) -> Iterator[None]:
    try:
        yield
    except Interrupted:
        raise JobAborted if context.should_abort() else Interrupted from None
    except Unavailable:
        raise
    except Exception as error:
        _log.error("%s met %s", label, fault_text(error))
        raise


async def _serve(queue: App, stopping: asyncio.Event) -> None:
    workers = [
        queue.run_worker_async(
            queues=[name],
            install_signal_handlers=False,
            delete_jobs="successful",
            fetch_job_polling_interval=1,
            update_heartbeat_interval=_HEARTBEAT_SECONDS,
            stalled_worker_timeout=_STALLED_SECONDS,
            shutdown_graceful_timeout=0,
        )
        for name in _QUEUES
    ]
    tasks = [asyncio.create_task(each) for each in (*workers, _rescue(queue), stopping.wait())]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def _rescue(queue: App) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_SECONDS)
        for job in await queue.job_manager.get_stalled_jobs(
            seconds_since_heartbeat=_STALLED_SECONDS
        ):
            with contextlib.suppress(ProcrastinateException):  # another worker was quicker
                await queue.job_manager.retry_job(job)
