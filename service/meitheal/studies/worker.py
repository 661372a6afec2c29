"""The worker: takes studies from the queue, and rescues those whose worker was killed."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable

from procrastinate import App, JobContext, PsycopgConnector, RetryStrategy
from procrastinate.exceptions import JobAborted, ProcrastinateException

from meitheal.db.engine import Database
from meitheal.errors import Unavailable
from meitheal.logs import fault_text
from meitheal.studies.cores import Cores
from meitheal.studies.execute import Interrupted, execute
from meitheal.studies.queue import TASK

_HEARTBEAT_SECONDS = 2
_STALLED_SECONDS = 10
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
    @queue.task(name=TASK, pass_context=True, retry=RetryStrategy(wait=1))
    def run_study(context: JobContext, study_id: str) -> None:
        try:
            execute(database, cores, study_id, is_stopping, context.should_abort)
        except Interrupted:
            raise JobAborted if context.should_abort() else Interrupted from None
        except Unavailable:
            raise
        except Exception as error:
            _log.error("Study %s met %s", study_id, fault_text(error))
            raise

    return queue


async def _serve(queue: App, stopping: asyncio.Event) -> None:
    worker = queue.run_worker_async(
        install_signal_handlers=False,
        delete_jobs="successful",
        fetch_job_polling_interval=1,
        update_heartbeat_interval=_HEARTBEAT_SECONDS,
        stalled_worker_timeout=_STALLED_SECONDS,
        shutdown_graceful_timeout=0,
    )
    tasks = [asyncio.create_task(each) for each in (worker, _rescue(queue), stopping.wait())]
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
