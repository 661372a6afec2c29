"""The embedded PostgreSQL server: a child process that ends with its parent.

Whoever holds the data directory's lock runs the server, and restarts it if it dies. Any other
process attaches to that server, and takes it over if the holder leaves.
"""

import contextlib
import fcntl
import signal
import subprocess
import threading
import time
from pathlib import Path
from typing import Self

import psycopg
from sqlalchemy import URL

from meitheal.db.installation import SUPERUSER, Installation
from meitheal.errors import SetupError
from meitheal.system.processes import signal_at_parents_end

_START_SECONDS = 300  # recovery after a crash can be slow
_START_ATTEMPTS = 40  # a killed parent's server may take a moment to let go of the cluster
_RETRY_SECONDS = 0.25
_SETTINGS = {
    "listen_addresses": "",
    "fsync": "on",
    "shared_buffers": "256MB",
    "max_wal_size": "4GB",
    "max_connections": "200",
    # Statements and their details can hold members' references and dates of birth.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
}


class EmbeddedServer:
    def __init__(self, data_dir: Path, **settings: str) -> None:
        self._settings = _SETTINGS | settings
        self._files = Installation(data_dir)
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._launches = 0
        self._keeper = threading.Thread(target=self._keep, name="postgres", daemon=True)
        self.url = ""

    def __enter__(self) -> Self:
        try:
            self._files.make_data_dir()
        except OSError as error:
            raise self._unusable(error) from error
        self._keeper.start()
        try:
            self.url = self._wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._keeper.join()

    def _keep(self) -> None:
        # The death signal follows the thread that forked, so this one thread starts every server.
        try:
            with (self._files.data_dir / "lock").open("a") as lock:
                while not self._stopping.is_set():
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        self._run_server()
                    self._stopping.wait(_RETRY_SECONDS)
        except OSError as error:
            self._failure = self._unusable(error)
        except SetupError as error:
            self._failure = error

    def _run_server(self) -> None:
        self._files.create_cluster()
        socket_dir = self._files.make_socket_dir()
        settings = {**self._settings, "unix_socket_directories": str(socket_dir)}
        command: list[Path | str] = [self._files.program("postgres"), "-D", self._files.cluster]
        self._files.log.touch(mode=0o600)
        with self._files.log.open("ab") as log:
            server = subprocess.Popen(
                [*command, *(f"--{name}={value}" for name, value in settings.items())],
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must let requests finish before the server stops
                preexec_fn=signal_at_parents_end(signal.SIGINT),
                **self._files.process_options(),
            )
        self._launches += 1
        socket, has_listened = socket_dir / ".s.PGSQL.5432", False
        while server.poll() is None:
            is_stopping, is_listening = self._stopping.wait(0.05), socket.exists()
            # Whatever tidies the temporary directory may remove the socket. Only a restart makes it anew.
            is_cut_off = not is_listening and (has_listened or not socket_dir.exists())
            has_listened |= is_listening
            if is_stopping or is_cut_off:
                server.send_signal(signal.SIGINT)
                server.wait()
                with contextlib.suppress(OSError):
                    socket_dir.rmdir()

    def _wait_until_ready(self) -> str:
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline and self._launches <= _START_ATTEMPTS:
            if self._failure:
                raise self._failure
            with contextlib.suppress(psycopg.OperationalError, PermissionError):
                if socket_dir := self._files.socket_dir():
                    where = {"host": str(socket_dir), "port": "5432"}
                    url = URL.create("postgresql", SUPERUSER, database="postgres", query=where)
                    psycopg.connect(str(url), connect_timeout=5).close()
                    return str(url)
            time.sleep(0.05)
        log = self._files.log
        last_lines = log.read_text(errors="replace").splitlines()[-3:] if log.exists() else []
        raise SetupError("\n".join([f"The embedded database did not start ({log}):", *last_lines]))

    def _unusable(self, error: OSError) -> SetupError:
        return SetupError(
            f"Cannot use {self._files.data_dir} as the data directory: {error}. "
            "Choose another with --data-dir."
        )
