import itertools
import os
import random
import shutil
import signal
import threading
import time
from pathlib import Path

import httpx
import psycopg
from sqlalchemy import make_url

from tests.support.service import Scheme, Service, month_name, ok, refused, wait_until


def keep_declaring(scheme, acknowledged):
    """Until the service stops answering. A month in doubt is sent again by the next call."""
    for n in itertools.count(len(acknowledged)):
        try:
            response = scheme.month(month_name(n), 100, 0, 100 * (n + 1))
        except httpx.TransportError:
            return
        if not response.is_success:
            return
        acknowledged.append(response.json())


def interrupt_writes(scheme, acknowledged, blow):
    writer = threading.Thread(target=keep_declaring, args=(scheme, acknowledged))
    target = len(acknowledged) + 15
    writer.start()
    wait_until(lambda: len(acknowledged) >= target)
    time.sleep(random.Random(target).random() / 50)
    blow()
    writer.join()


def assert_whole(scheme, acknowledged):
    stored = scheme.items("months")
    assert stored[: len(acknowledged)] == acknowledged
    assert len(stored) - len(acknowledged) in (0, 1)
    assert ok(scheme.get("verification"))["ok"]


def test_killing_the_service_during_writes_loses_no_acknowledged_month(database_url):
    acknowledged = []
    for _ in range(3):
        with Service(database_url=database_url) as service:
            scheme = Scheme(service.api, "/v1/schemes/survivor")
            ok(scheme.put(start_month="2020-01"))
            assert_whole(scheme, acknowledged)
            interrupt_writes(scheme, acknowledged, service.kill)
    with Service(database_url=database_url) as service:
        assert_whole(scheme.using(service.api), acknowledged)


def test_the_embedded_server_comes_back_whole_after_being_killed_or_losing_its_socket(data_dir):
    acknowledged, pid_file = [], data_dir / "postgres" / "postmaster.pid"
    with Service("--data-dir", data_dir) as service:
        scheme = Scheme.create(service.api)
        server = int(pid_file.read_text().split()[0])
        interrupt_writes(scheme, acknowledged, lambda: os.kill(server, signal.SIGKILL))
        wait_until(lambda: service.api.get("/readyz").is_success)
        assert_whole(scheme, acknowledged)
        sockets = Path((data_dir / "socket-dir").read_text())
        shutil.rmtree(sockets)  # as a tidying of /tmp does
        wait_until((sockets / ".s.PGSQL.5432").exists)
        wait_until(lambda: service.api.get("/readyz").is_success)
        interrupt_writes(scheme, acknowledged, service.kill)
    wait_until(lambda: not pid_file.exists())  # the server ends with its parent
    with Service("--data-dir", data_dir) as service:
        assert_whole(scheme.using(service.api), acknowledged)


def test_an_outage_gives_503_and_the_service_recovers_by_itself(postgres, database_url):
    name = make_url(database_url).database
    with (
        Service(database_url=database_url) as service,
        psycopg.connect(postgres, autocommit=True) as server,
    ):
        scheme = Scheme.create(service.api)
        server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        server.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        response = scheme.month("2020-01", 100, 0, 100)
        refused(response, 503, "database_unavailable")
        assert "retry-after" in response.headers
        refused(service.api.get("/readyz"), 503, "database_unavailable")
        ok(service.api.get("/healthz"))
        server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        ok(scheme.month("2020-01", 100, 0, 100), 201)
