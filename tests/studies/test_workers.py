import os
from unittest.mock import patch

import psycopg
import pytest

from tests.support.service import (
    Service,
    finished,
    new_database,
    ok,
    refused,
    run_study,
    wait_until,
)

CHUNKED = {"kind": "simulation", "paths": 10_100, "years": 12, "cashflow": {"shape": "population"}}
SEARCH = {
    "kind": "design",
    "paths": 200,
    "years": 4,
    "target": 0.05,
    "cashflow": {"shape": "explicit", "amounts": [100] * 24 + [-40] * 24},
    "levers": {"ratio_cap": {"low": 1, "high": 1.5}},
}
# Three chunks of about a second each, so that a test can act when the first is done.
LONG = {"kind": "simulation", "paths": 75_000, "years": 75}


@pytest.fixture(scope="module")
def idle(postgres):
    """A service with no worker."""
    with new_database(postgres) as url, Service(database_url=url) as service:
        yield service


@pytest.fixture(scope="module")
def undisturbed(api):
    return run_study(api, **LONG)["result"]


def worker(service, cores=1, **settings):
    return service.running_worker("--cores", cores, **settings)


def under_way(api, **inputs):
    path = f"/v1/studies/{ok(api.post('/v1/studies', json=inputs), 202)['id']}"
    wait_until(lambda: ok(api.get(path))["progress"] > 0)
    return path


def test_results_are_identical_on_one_core_on_several_and_on_dask(idle, api):
    from distributed import LocalCluster  # slow to load, and no other test needs it

    def results(api):
        return [run_study(api, **inputs)["result"] for inputs in (CHUNKED, SEARCH)]

    on_all_cores = results(api)
    with worker(idle):
        assert results(idle.api) == on_all_cores
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        patch.dict(os.environ),  # Dask sets PYTHONHASHSEED, which would stop later tests' forks
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **loopback) as cluster,
        worker(idle, dask_scheduler=cluster.scheduler_address),
    ):
        assert results(idle.api) == on_all_cores
        assert cluster.scheduler.n_tasks >= 3


def test_a_study_can_be_cancelled_while_queued_or_running(idle):
    api = idle.api
    waiting = f"/v1/studies/{ok(api.post('/v1/studies', json=LONG))['id']}"
    assert ok(api.delete(waiting))["status"] == "cancelled"
    with worker(idle):
        running = under_way(api, **LONG | {"paths": 2_000_000})
        refused(api.get(f"{running}/report"), 409, "study_not_done")
        ok(api.delete(running))
        run_study(api, kind="simulation", paths=10, years=1)
    for path in (waiting, running):
        study = ok(api.get(path))
        assert (study["status"], study["result"]) == ("cancelled", None)


def test_a_search_shows_its_progress_stage_by_stage_and_can_be_cancelled(api):
    path = under_way(api, kind="design", paths=1000)
    assert ok(api.get(path))["progress"] < 0.5  # its first task alone is a whole stage
    assert ok(api.delete(path))["status"] == "cancelled"


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_another_worker_finishes_the_study_of_one_that_was_stopped(idle, undisturbed, ending):
    with worker(idle) as first:
        path = under_way(idle.api, **LONG)
        getattr(first, ending)()
        first.wait(60)
    assert ok(idle.api.get(path))["status"] == {"kill": "running", "terminate": "queued"}[ending]
    with worker(idle, cores=2):
        rescued = finished(idle.api, path.rpartition("/")[2])
    assert rescued["result"] == undisturbed


def test_an_outage_does_not_count_as_an_attempt(idle):
    cut_off = (
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
        "WHERE datname = current_database() AND wait_event_type = 'Lock'"
    )
    url = idle.settings["database_url"]
    with worker(idle), psycopg.connect(url, autocommit=True) as sql:
        study_id = under_way(idle.api, **LONG).rpartition("/")[2]
        with psycopg.connect(url) as holder:  # holds the worker in its next report of progress
            holder.execute("SELECT FROM studies WHERE id = %s FOR UPDATE", [study_id])
            wait_until(lambda: sql.execute(cut_off).fetchall())
        finished(idle.api, study_id)
        attempts = sql.execute("SELECT attempts FROM studies WHERE id = %s", [study_id])
        assert attempts.fetchone() == (1,)
