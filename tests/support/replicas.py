"""A primary PostgreSQL and its synchronous standby, both on 127.0.0.1."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import psycopg

from meitheal.db.installation import SUPERUSER, Installation
from meitheal.system.processes import signal_at_parents_end
from tests.support.service import wait_until

SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "synchronous_standby_names": "*",
    "wal_retrieve_retry_interval": "100ms",
    "wal_keep_size": "256MB",
    "log_min_messages": "fatal",
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def children(pid):
    with contextlib.suppress(OSError):
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        return [int(each) for task in tasks for each in task.read_text().split()]
    return []


class Server:
    def __init__(self, files, password):
        self.files, self.port, self.process = files, free_port(), None
        self.folder = files.cluster / str(self.port)
        self.url = f"postgresql://{SUPERUSER}:{password}@127.0.0.1:{self.port}/postgres"

    def run(self, program, *arguments, **more):
        options = self.files.process_options() | more
        command = [self.files.program(program), "-D", self.folder, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)

    def start(self):
        settings = [f"--{name}={value}" for name, value in (SETTINGS | {"port": self.port}).items()]

        def answers():
            # A killed server's processes may hold its memory a moment longer, so a start can fail.
            if self.process is None or self.process.poll() is not None:
                self.process = subprocess.Popen(
                    [self.files.program("postgres"), "-D", self.folder, *settings],
                    stderr=subprocess.DEVNULL,
                    preexec_fn=signal_at_parents_end(signal.SIGQUIT),
                    **self.files.process_options(),
                )
            with contextlib.suppress(psycopg.OperationalError):
                return self.ask("SELECT true")

        wait_until(answers)

    def ask(self, query):
        with psycopg.connect(self.url, autocommit=True, connect_timeout=5) as connection:
            return connection.execute(query).fetchone()[0]

    def kill(self):
        self.process.send_signal(signal.SIGSTOP)  # so that it starts no new child meanwhile
        for pid in [*children(self.process.pid), self.process.pid]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()


class Replicas:
    """Use it from one thread only: each server ends with the thread that started it."""

    def __init__(self, folder):
        files, password = Installation(folder), secrets.token_hex(16)
        files.make_data_dir()
        files.cluster.mkdir(mode=0o700)
        (files.cluster / "password").write_text(password)
        if files.account:
            os.chown(files.cluster, files.account.pw_uid, files.account.pw_gid)
        self.primary, self.standby = Server(files, password), Server(files, password)
        self.primary.run(
            "initdb",
            *("--auth=scram-sha-256", f"--pwfile={files.cluster / 'password'}", "--no-sync"),
            *("--encoding=UTF8", "--locale=C", f"--username={SUPERUSER}"),
        )
        # The standby comes first, so that a client which takes the first host would be wrong.
        hosts = f"127.0.0.1:{self.standby.port},127.0.0.1:{self.primary.port}"
        self.url = f"postgresql://{SUPERUSER}:{password}@{hosts}/postgres"

    def __enter__(self):
        self.primary.start()
        self._make_standby()
        return self

    def __exit__(self, *_):
        for server in (self.primary, self.standby):
            if server.process:
                server.process.send_signal(signal.SIGQUIT)
                server.process.wait()

    def crash_primary(self):
        self.primary.kill()
        self.primary.start()
        self._wait_for_standby()

    def fail_over(self):
        """The primary is killed and its files are destroyed, so only what the standby has survives."""
        self.primary.kill()
        shutil.rmtree(self.primary.folder)
        self.primary, self.standby = self.standby, self.primary
        assert self.primary.ask("SELECT pg_promote(true, 120)")
        self._make_standby()

    def _make_standby(self):
        copy = ("--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest")
        self.standby.run("pg_basebackup", "--dbname", self.primary.url, *copy)
        self.standby.start()
        self._wait_for_standby()

    def _wait_for_standby(self):
        query = "SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'"
        wait_until(lambda: self.primary.ask(query))
