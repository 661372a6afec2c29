"""One attempt to post a change to a receiver."""

import asyncio
import ssl
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache

import httpx

from meitheal import __version__
from meitheal.changes.schemas import Change
from meitheal.errors import Refusal
from meitheal.webhooks.hosts import read_url, require_allowed
from meitheal.webhooks.signing import signed_headers

TIME_LIMIT_SECONDS = 15


@dataclass(frozen=True)
class Message:
    url: str
    secrets: Sequence[str] = field(repr=False)
    change: Change


@dataclass(frozen=True)
class Attempt:
    """`error` is always in our own words: nothing that a receiver writes is kept or shown."""

    error: str | None
    response_status: int | None = None


async def post(
    message: Message, hosts: Collection[str], seconds: float = TIME_LIMIT_SECONDS
) -> Attempt:
    try:
        url = read_url(message.url)
        require_allowed(url, hosts)
        # One limit for it all, since a receiver can stay within a limit on each read for ever.
        async with asyncio.timeout(seconds):
            status = await _status_from(url, message)
    except Refusal as refusal:
        return Attempt(refusal.detail)
    except TimeoutError:
        return Attempt(f"The receiver did not answer within {seconds:g} seconds.")
    except httpx.ConnectError:
        return Attempt("No connection could be made. Check the name, port and TLS certificate.")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError):
        return Attempt("The receiver closed the connection, or its reply was not valid HTTP.")
    if 200 <= status < 300:
        return Attempt(None, status)
    advice = " Redirects are not followed: give the final URL." if 300 <= status < 400 else ""
    return Attempt(f"The receiver answered {status}.{advice}", status)


async def _status_from(url: httpx.URL, message: Message) -> int:
    """The reply's body is never read, and httpx refuses headers of over 100 KiB."""
    body = message.change.model_dump_json().encode()
    headers = signed_headers(message.secrets, str(message.change.id), int(time.time()), body)
    headers |= {"Content-Type": "application/json", "User-Agent": f"Meitheal/{__version__}"}
    client = httpx.AsyncClient(verify=_tls(), trust_env=False, follow_redirects=False, timeout=None)
    async with client, client.stream("POST", url, content=body, headers=headers) as reply:
        return reply.status_code


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
