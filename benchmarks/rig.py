"""A scratch service to measure, and the way that results are printed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal.db.embedded import EmbeddedServer
from tests.support.service import Service


@contextmanager
def scratch_service() -> Iterator[Service]:
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedServer(Path(folder)) as postgres,
        Service(database_url=postgres.url, worker=True) as service,
    ):
        yield service


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def at_most(what: str, measured: float, bar: float) -> None:
    print(f"{what}: {measured:,.2f} (at most {bar:,g}: {'met' if measured <= bar else 'MISSED'})")


def at_least(what: str, measured: float, bar: float) -> None:
    print(f"{what}: {measured:,.2f} (at least {bar:,g}: {'met' if measured >= bar else 'MISSED'})")


def peak_memory_gb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def family(pid: int) -> list[int]:
    children = " ".join(task.read_text() for task in Path(f"/proc/{pid}/task").glob("*/children"))
    return [pid, *(each for child in children.split() for each in family(int(child)))]
