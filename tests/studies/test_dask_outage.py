import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
from distributed import LocalCluster

from meitheal.studies.cores import Cores
from tests.support.replicas import free_port
from tests.support.service import wait_until


def test_a_study_waits_for_a_scheduler_that_is_away_at_the_start_and_midway(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("meitheal.studies.cores._CONNECT_SECONDS", 1)
    port, shares, may_end = free_port(), [], tmp_path / "may end"

    def task(number):
        while number and not may_end.exists():
            time.sleep(0.01)
        return number

    def cluster():
        loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        return LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            scheduler_port=port,
            worker_dashboard_address="127.0.0.1:0",
            **loopback,
        )

    with ThreadPoolExecutor(1) as thread:
        tasks = [partial(task, number) for number in range(3)]
        results = thread.submit(Cores(f"tcp://127.0.0.1:{port}").run, tasks, shares.append)
        wait_until(lambda: "scheduler is away" in caplog.text)
        # A cluster that has lost its scheduler looks for it until this time is up, as it closes.
        with dask.config.set({"distributed.comm.timeouts.connect": "3s"}), cluster() as first:
            wait_until(lambda: 1 / 3 in shares or results.done())
            first.sync(first.scheduler.close)
            may_end.touch()
        with cluster():
            assert results.result(120) == [0, 1, 2]
