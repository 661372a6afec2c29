"""Sending requests: the key, retries, refusals and pages."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from meitheal.client.arguments import plain
from meitheal.client.uploads import copy_of
from meitheal.fields.validation import Problem

Model = TypeVar("Model", bound=BaseModel)

_RETRY_STATUSES = (429, 502, 503, 504)
_OUTAGES = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)


class ApiError(Exception):
    """The service refused. `code` is stable, and `problem.errors` says where."""

    def __init__(self, response: httpx.Response) -> None:
        self.status = response.status_code
        try:
            self.problem: Problem | None = Problem.model_validate_json(response.content)
        except ValidationError:
            self.problem = None  # from a proxy, perhaps
        self.code = self.problem.code if self.problem else f"http_{self.status}"
        detail = self.problem.detail if self.problem else response.reason_phrase
        super().__init__(f"{detail} ({self.code})")


class Connection:
    """What each group of the client's methods is built on."""

    def __init__(self, url: str, key: str, *, retries: int = 3, **httpx_options: Any) -> None:
        self._retries = retries
        httpx_options.setdefault("timeout", 300)
        self._http = httpx.Client(base_url=url, **httpx_options)
        self._http.headers["Authorization"] = f"Bearer {key}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Any route, with the same retries and errors. `options` are those of httpx."""
        headers = options["headers"] = httpx.Headers(options.get("headers"))
        if method.upper() == "POST":
            headers.setdefault("Idempotency-Key", str(uuid.uuid4()))
        options["params"] = _query(options.get("params") or {})
        if "json" in options:
            options["json"] = plain(options["json"])
        if form := {name: options.pop(name) for name in ("data", "files") if options.get(name)}:
            encoded = httpx.Request(method, path, headers=headers, **form)
            options["content"] = encoded.stream
            if "Content-Type" in encoded.headers:
                headers["Content-Type"] = encoded.headers["Content-Type"]
        with ExitStack() as stack:
            if not isinstance(options.get("content"), bytes | None):
                options["content"] = stack.enter_context(copy_of(options["content"]))
                headers["Content-Length"] = str(options["content"].size)
            return self._persist(lambda: self._http.request(method, path, **options))

    def items(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        """Every item of any list, page by page."""
        while True:
            page = self.request("GET", path, params=query).json()
            yield from page["items"]
            if page.get("next") is None:
                return
            query["cursor"] = page["next"]

    def save_csv(self, path: str, file: str | os.PathLike[str], **query: Any) -> Path:
        """Streams any list to a file, which appears only once it is whole."""
        target, accept = Path(file), {"Accept": "text/csv"}

        def fetch() -> httpx.Response:
            with self._http.stream("GET", path, params=_query(query), headers=accept) as response:
                if not response.is_success:
                    response.read()
                    return response
                if not response.headers.get("Content-Type", "").startswith("text/csv"):
                    raise ValueError(f"{path} is not a list, so it has no CSV.")
                with partial.open("wb") as output:
                    output.writelines(response.iter_bytes())
                return response

        with TemporaryDirectory(dir=target.parent) as folder:
            partial = Path(folder, target.name)
            self._persist(fetch)
            return partial.replace(target)

    def _persist(self, send: Callable[[], httpx.Response]) -> httpx.Response:
        attempt = 0
        while True:
            is_last, wait = attempt >= self._retries, min(0.25 * 2**attempt, 5)
            try:
                response = send()
                if response.is_success:
                    return response
                if is_last or response.status_code not in _RETRY_STATUSES:
                    raise ApiError(response)
                asked = response.headers.get("retry-after", "")
                if response.status_code == 429 and asked.isdecimal():
                    wait = min(int(asked), 60)
            except _OUTAGES:
                if is_last:
                    raise
            time.sleep(wait)
            attempt += 1

    def _call(self, reply: type[Model], method: str, path: str, **options: Any) -> Model:
        content = self.request(method, path, **options).content
        return reply.model_validate_json(content, extra="ignore")

    def _list(self, item: type[Model], path: str, **query: Any) -> Iterator[Model]:
        return (item.model_validate(each, extra="ignore") for each in self.items(path, **query))


def _query(given: dict[str, Any]) -> dict[str, Any] | None:
    # None and not {}, which would drop a query that is written in the path.
    return {name: plain(value) for name, value in given.items() if value is not None} or None
