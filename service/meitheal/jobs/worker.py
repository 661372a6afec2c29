"""The worker: takes jobs from the queues, and rescues those whose worker was killed."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor

import psycopg
from procrastinate import App, JobContext, PsycopgConnector, RetryStrategy
from procrastinate.exceptions import JobAborted, ProcrastinateException

from meitheal.changes import announce
from meitheal.db import session
from meitheal.db.engine import Database
from meitheal.db.job_queue import Interrupted
from meitheal.errors import Unavailable
from meitheal.settings import Settings
from meitheal.studies import queue as studies
from meitheal.studies.cores import Cores
from meitheal.studies.execute import execute
from meitheal.system.logs import fault_text
from meitheal.verification import job as verifications
from meitheal.webhooks import job as deliveries

_HEARTBEAT_SECONDS = 2
_STALLED_SECONDS = 10
# How many jobs each runs at a time. They run side by side, so no kind of job holds up another.
_QUEUES = {studies.QUEUE: 1, verifications.QUEUE: 1, announce.QUEUE: deliveries.CONCURRENCY}
# Studies share these with the look-ups of receivers' names, which can outlast their deliveries.
_THREADS = 4 * deliveries.CONCURRENCY
_log = logging.getLogger(__name__)


def work(database: Database, cores: Cores) -> None:
    """Until SIGTERM or Ctrl-C."""
    asyncio.run(_work(database, cores))


async def _work(database: Database, cores: Cores) -> None:
    stopping, hosts = asyncio.Event(), Settings().webhook_hosts
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    while not stopping.is_set():
        try:
            async with _queue(database, cores, hosts, stopping.is_set).open_async() as queue:
                await _serve(queue, database, stopping)
        except (ProcrastinateException, psycopg.OperationalError, OSError) as error:
            _log.warning("The queue is unavailable: %s", type(error).__name__)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), 1)


def _queue(
    database: Database, cores: Cores, hosts: Collection[str], is_stopping: Callable[[], bool]
) -> App:
    pool = {"min_size": 1, "max_size": 3, "timeout": 5, "configure": session.prepare_async}
    queue = App(connector=PsycopgConnector(conninfo=database.conninfo, **pool))  # type: ignore[arg-type]

    # The study counts its own attempts, and fails itself after too many.
    @queue.task(name=studies.TASK, pass_context=True, retry=RetryStrategy(wait=1))
    def run_study(context: JobContext, study_id: str) -> None:
        with _running(context, f"Study {study_id}"):
            execute(database, cores, study_id, is_stopping, context.should_abort)

    @queue.task(name=verifications.TASK, pass_context=True, retry=RetryStrategy(wait=1))
    def run_verification(context: JobContext, job_id: str) -> None:
        with _running(context, f"Verification {job_id}"):
            verifications.execute(database, job_id, lambda: is_stopping() or context.should_abort())

    # Each delivery keeps its own attempts, and `_queue_deliveries` makes up for a job that is lost.
    @queue.task(name=announce.TASK, pass_context=True)
    async def send_deliveries(context: JobContext, webhook_id: str) -> None:
        with _running(context, f"Webhook {webhook_id}"):
            await deliveries.send_due(database, hosts, int(webhook_id))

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


async def _serve(queue: App, database: Database, stopping: asyncio.Event) -> None:
    workers = [
        queue.run_worker_async(
            queues=[name],
            concurrency=concurrency,
            install_signal_handlers=False,
            delete_jobs="always" if name == announce.QUEUE else "successful",
            fetch_job_polling_interval=1,
            update_heartbeat_interval=_HEARTBEAT_SECONDS,
            stalled_worker_timeout=_STALLED_SECONDS,
            shutdown_graceful_timeout=0,
        )
        for name, concurrency in _QUEUES.items()
    ]
    chores = (_rescue(queue), _queue_deliveries(database), stopping.wait())
    tasks = [asyncio.create_task(each) for each in (*workers, *chores)]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def _queue_deliveries(database: Database) -> None:
    while True:
        with contextlib.suppress(Unavailable):
            await deliveries.queue_due(database)
        await asyncio.sleep(_HEARTBEAT_SECONDS)


async def _rescue(queue: App) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_SECONDS)
        for job in await queue.job_manager.get_stalled_jobs(
            seconds_since_heartbeat=_STALLED_SECONDS
        ):
            with contextlib.suppress(ProcrastinateException):  # another worker was quicker
                await queue.job_manager.retry_job(job)
