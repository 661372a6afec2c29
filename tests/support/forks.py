"""Starts `meitheal` commands by forking a process that has already imported the code.

Importing takes two seconds, and the tests start a hundred commands. A fork is as real a process as
any: it has its own id, environment, signals and exit status.
"""

import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

COMMAND = [sys.executable, "-m", "meitheal"]
_PRELOADED = [
    *("meitheal.app", "meitheal.jobs.worker", "meitheal.demo.data", "meitheal.backup.archive"),
    *("meitheal.client", "meitheal.cli.main", "meitheal.cli.serve", "meitheal.cli.verify"),
    *("alembic.command", "uvicorn", "uvloop", "matplotlib.figure", "xlsxwriter"),
    "sqlalchemy.dialects.postgresql.psycopg",
]
_servers, _sending = {}, threading.Lock()


def _read_at_start(variables):
    """What Python and the libraries read as they load, which is too late to tell a fork."""
    prefixes = ("PYTHON", "POLARS_", "PROMETHEUS_", "LC_", "LANG", "TZ", "LD_")
    return frozenset(each for each in variables.items() if each[0].startswith(prefixes))


def allow(variables):
    """Lets commands with this `PYTHONPATH`, or the like, be forked. The code there must not change."""
    _servers.setdefault(_read_at_start(variables), cache(lambda: _start_server(variables)))


def is_allowed(variables):
    return _read_at_start(variables) in _servers


def start(arguments, variables, stdout=None, stderr=None, afresh=False):
    """Like `subprocess.Popen`, in text mode. `afresh` starts a new interpreter, as a user does."""
    arguments, server = [str(each) for each in arguments], _servers.get(_read_at_start(variables))
    is_unusual = stderr == subprocess.PIPE or subprocess.DEVNULL in (stdout, stderr)
    if afresh or is_unusual or not server:
        return subprocess.Popen(
            [*COMMAND, *arguments], env=variables, stdout=stdout, stderr=stderr, text=True
        )
    return Fork(server, arguments, variables, stdout, stderr)


class Fork:
    """The part of `subprocess.Popen` that tests use."""

    def __init__(self, server, arguments, variables, stdout, stderr):
        self.args, self.stdout, self.returncode = [*COMMAND, *arguments], None, None
        if stdout == subprocess.PIPE:
            reading, stdout = os.pipe()
            self.stdout = os.fdopen(reading)
        output = _descriptor(stdout, 1)
        errors = output if stderr == subprocess.STDOUT else _descriptor(stderr, 2)
        ours, theirs = socket.socketpair()
        with _sending, theirs:
            socket.send_fds(server().requests, [b"."], [theirs.fileno(), output, errors])
        if self.stdout:
            os.close(stdout)
        with ours:
            ours.sendall(json.dumps([arguments, variables, os.getcwd()]).encode() + b"\n")  # noqa: PTH109
            self._reports = ours.makefile("rb", buffering=0)
        self.pid = int(self._reports.readline())

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._reports], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._reports:
                self.returncode = int(self._reports.readline())
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _descriptor(file, default):
    return default if file is None else file if isinstance(file, int) else file.fileno()


def _start_server(variables):
    """The process that is forked. It ends when this one does."""
    ours, theirs = socket.socketpair()
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", __file__], env=variables, stdin=theirs)
    server.requests = ours
    return server


def _serve():
    """Returns only in a fork, with its channel to the test and its two outputs."""
    gc.disable()
    for module in _PRELOADED:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, _reap)
    requests = socket.socket(fileno=0)
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            requests.close()
            os.set_inheritable(os.open(os.devnull, os.O_RDONLY), True)  # as standard input
            return descriptors
        for each in descriptors:
            os.close(each)
    os._exit(0)


def _reap(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _run(channel, output, errors):
    """Forks once more, since only a process's parent can learn its exit status."""
    with os.fdopen(channel, "rb", closefd=False) as request:
        arguments, variables, folder = json.loads(request.readline())
    if pid := os.fork():
        os.close(output)
        os.close(errors)
        with suppress(BrokenPipeError):
            os.write(channel, b"%d\n" % pid)
            os.write(channel, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.dup2(output, 1)
    os.dup2(errors, 2)
    for each in (channel, output, errors):
        os.close(each)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.argv[1:] = arguments
    importlib.import_module("meitheal.cli.main").main()


if __name__ == "__main__":
    _run(*_serve())
else:
    allow(dict(os.environ))
