"""Writes take turns, so that one locked book cannot use up every thread and connection.

A write that waits here holds neither. Its body has arrived already, so a slow sender holds no turn.
"""

import inspect
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import wraps
from typing import Any
from weakref import WeakValueDictionary

import anyio
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from meitheal.db.engine import Database
from meitheal.db.failures import busy
from meitheal.http.call import CallContext

# Path parameters that name a book.
BOOK_PARAMETERS = ("scheme", "pool", "plan")
_MOST_FOR_A_BOOK = 4


class Turns:
    def __init__(self, database: Database) -> None:
        self._wait_seconds = database.wait_seconds
        # A third of the connections stay free for reading.
        self._of_all = anyio.Semaphore(max(database.connections * 2 // 3, 1))
        self._for_a_book = min(max(database.connections // 4, 1), _MOST_FOR_A_BOOK)
        self._of_book = WeakValueDictionary[str | None, "_Queue"]()

    @asynccontextmanager
    async def taken(self, book: str | None) -> AsyncIterator[None]:
        queue = self._of_book.setdefault(book, _Queue(self._for_a_book))
        async with AsyncExitStack() as stack:
            try:
                with anyio.fail_after(self._wait_seconds):
                    await stack.enter_async_context(queue.places)
                    await stack.enter_async_context(self._of_all)
            except TimeoutError:
                raise busy() from None
            yield


class _Queue:
    """It lasts only while some write to the book is running or waiting."""

    def __init__(self, size: int) -> None:
        self.places = anyio.Semaphore(size)


class TurnTakingRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if not inspect.iscoroutinefunction(endpoint):
            endpoint = _in_turn(endpoint)
        super().__init__(path, endpoint, **options)


def _in_turn(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(endpoint)
    async def run(**arguments: Any) -> Any:
        call = next((it for it in arguments.values() if isinstance(it, CallContext)), None)
        if call is None or call.request.method == "GET":
            return await run_in_threadpool(endpoint, **arguments)
        named = call.request.path_params
        book = next((named[name] for name in BOOK_PARAMETERS if name in named), None)
        async with call.request.app.state.turns.taken(book):
            return await run_in_threadpool(endpoint, **arguments)

    return run
