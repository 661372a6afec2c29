"""Child processes that never outlive their parent."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_PR_SET_PDEATHSIG = 1


def signal_at_parents_end(number: signal.Signals) -> Callable[[], object] | None:
    """A `preexec_fn`. The signal follows the thread that forks, so that thread must stay."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # looked up now: loading a library after a fork can deadlock
    return lambda: prctl(_PR_SET_PDEATHSIG, int(number))


def end_with_parent() -> None:
    """For a process that `multiprocessing` started."""
    if parent := multiprocessing.parent_process():

        def wait() -> None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=wait, daemon=True).start()


@contextmanager
def kept_running(command: Sequence[str], environment: Mapping[str, str]) -> Iterator[None]:
    """Starts the command again whenever it ends, until the block does."""
    stopping = threading.Event()

    def keep() -> None:
        while not stopping.is_set():
            ending = signal_at_parents_end(signal.SIGTERM)
            with subprocess.Popen(
                command, env=environment, preexec_fn=ending, start_new_session=True
            ) as child:
                while child.poll() is None and not stopping.wait(0.1):
                    pass
                child.terminate()
                try:
                    child.wait(10)
                except subprocess.TimeoutExpired:
                    child.kill()
            stopping.wait(1)

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()
