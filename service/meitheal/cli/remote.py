"""The client of a command that works through a service."""

from contextlib import AbstractContextManager

from meitheal.client import Client
from meitheal.errors import SetupError


def remote_client(url: str, key: str | None) -> Client:
    if not key or not key.isascii():
        raise SetupError("--url needs a key: set MEITHEAL_KEY.")
    return Client(url, key)


def remote_or_scratch(
    url: str | None, key: str | None, with_worker: bool = False
) -> AbstractContextManager[Client]:
    if url:
        return remote_client(url, key)
    from meitheal.cli.scratch import scratch_service

    return scratch_service(with_worker)
