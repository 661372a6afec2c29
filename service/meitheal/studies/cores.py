"""Where a study's chunks run: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from meitheal.errors import SetupError
from meitheal.system.processes import end_with_parent

_LOOK_UP_SECONDS = 0.5


class Cores:
    def __init__(self, dask_scheduler: str | None, count: int | None = None) -> None:
        if dask_scheduler and find_spec("distributed") is None:
            raise SetupError("MEITHEAL_DASK_SCHEDULER needs the dask extra: pip install '.[dask]'.")
        self._scheduler, self._count = dask_scheduler, count or _usable_cores()
        self._pool = None if dask_scheduler else self._new_pool()

    def run(self, tasks: Sequence[Callable[[], Any]], watch: Callable[[float], None]) -> list[Any]:
        """`watch` is told the share done, every so often. It stops the run by raising."""
        with ExitStack() as stack:
            executor = self._pool or self._cluster(stack)
            submitted: list[futures.Future[Any]] = []
            stack.callback(lambda: [future.cancel() for future in submitted])
            try:
                submitted += map(executor.submit, tasks)
                waiting = set(submitted)
                while waiting:
                    done, waiting = futures.wait(waiting, _LOOK_UP_SECONDS, futures.FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    watch(1 - len(waiting) / len(tasks))
                return [future.result() for future in submitted]
            except BrokenProcessPool:
                self._pool = self._new_pool()
                raise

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

    def _cluster(self, stack: ExitStack) -> futures.Executor:
        from distributed import Client

        client = stack.enter_context(Client(self._scheduler, set_as_default=False, timeout=20))
        executor: futures.Executor = client.get_executor(pure=False)
        return executor


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _load_kernel() -> None:
    import meitheal.kernel.projection.simulate  # noqa: F401
