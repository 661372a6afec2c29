"""Where a study's chunks run: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from importlib.util import find_spec
from typing import Any

from meitheal.errors import SetupError
from meitheal.system.processes import end_with_parent

_LOOK_UP_SECONDS = 0.5
_CONNECT_SECONDS = 5
_log = logging.getLogger(__name__)

Tasks = Sequence[Callable[[], Any]]
Watch = Callable[[float], None]


class Cores:
    def __init__(self, dask_scheduler: str | None, count: int | None = None) -> None:
        if dask_scheduler and find_spec("distributed") is None:
            raise SetupError("MEITHEAL_DASK_SCHEDULER needs the dask extra: pip install '.[dask]'.")
        self._scheduler, self._count = dask_scheduler, count or _usable_cores()
        self._pool = None if dask_scheduler else self._new_pool()

    def run(self, tasks: Tasks, watch: Watch) -> list[Any]:
        """`watch` is told the share done, every so often. It stops the run by raising."""
        results: dict[int, Any] = {}
        if self._pool:
            try:
                _run_rest(self._pool, tasks, results, watch)
            except BrokenProcessPool:
                self._pool = self._new_pool()
                raise
        else:
            while not self._run_on_cluster(tasks, results, watch):
                _log.warning("The Dask scheduler is away. The study waits for it.")
                time.sleep(_LOOK_UP_SECONDS)
                watch(len(results) / len(tasks))
        return [results[place] for place in range(len(tasks))]

    def close(self) -> None:
        if self._pool:
            for process in multiprocessing.active_children():
                process.terminate()
            self._pool.shutdown(cancel_futures=True)

    def _new_pool(self) -> futures.Executor:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each process has a core, and no more
        # Or glibc returns each year's arrays to the system, and must fault them in again.
        os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**24))
        os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**26))
        pool = futures.ProcessPoolExecutor(
            self._count, multiprocessing.get_context("spawn"), initializer=end_with_parent
        )
        for _ in range(self._count):
            pool.submit(_load_kernel)
        return pool

    def _run_on_cluster(self, tasks: Tasks, results: dict[int, Any], watch: Watch) -> bool:
        """False if the scheduler is away, or went away."""
        from distributed import Client

        try:
            client = Client(self._scheduler, set_as_default=False, timeout=_CONNECT_SECONDS)
        except OSError:
            return False
        connection = client.scheduler_comm

        def is_lost() -> bool:
            return client.status != "running" or client.scheduler_comm is not connection

        def watch_both(share: float) -> None:
            watch(share)
            if is_lost():
                raise futures.CancelledError

        with client:
            try:
                _run_rest(client.get_executor(pure=False), tasks, results, watch_both)
            except (futures.CancelledError, OSError, RuntimeError):
                if not is_lost():
                    raise
        return len(results) == len(tasks)


def _run_rest(
    executor: futures.Executor, tasks: Tasks, results: dict[int, Any], watch: Watch
) -> None:
    """Runs the tasks that have no result yet, and adds each result as it comes."""
    places: dict[futures.Future[Any], int] = {}
    try:
        for place, task in enumerate(tasks):
            if place not in results:
                places[executor.submit(task)] = place
        waiting = set(places)
        while waiting:
            done, waiting = futures.wait(waiting, _LOOK_UP_SECONDS, futures.FIRST_EXCEPTION)
            results.update((places[future], future.result()) for future in done)
            watch(len(results) / len(tasks))
    finally:
        for future in places:
            future.cancel()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _load_kernel() -> None:
    import meitheal.kernel.projection.simulate  # noqa: F401
