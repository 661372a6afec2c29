"""The real service on a database that is thrown away afterwards."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from meitheal.access.keys import ensure_admin_key
from meitheal.client import Client
from meitheal.db.scratch import scratch_database


@contextmanager
def scratch_service(with_worker: bool = False) -> Iterator[Client]:
    import uvicorn

    from meitheal.app import create_app
    from meitheal.cli.serve import bind, running_worker

    with (
        scratch_database() as database,
        bind("127.0.0.1", 0) as listener,
        running_worker(database) if with_worker else nullcontext(),
    ):
        key = ensure_admin_key(database, None)
        assert key
        server = uvicorn.Server(uvicorn.Config(create_app(database), log_level="warning"))
        thread = threading.Thread(target=server.run, args=([listener],))
        listener.listen()
        thread.start()
        try:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with Client(url, key, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()
