"""Reading request bodies within limits: exact JSON, and files raw or multipart."""

import hashlib
import json
from collections.abc import AsyncIterator
from contextlib import closing
from decimal import Decimal, InvalidOperation
from io import SEEK_END, BytesIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message

from meitheal.errors import Invalid, Malformed, TooLarge
from meitheal.fields.validation import invalid
from meitheal.files.limits import MAX_FILE_BYTES

MAX_JSON_BYTES = 2**20
MAX_JSON_LIST_BYTES = 32 * 2**20
MAX_JSON_DEPTH = 16
_MOST_IN_MEMORY = 2**16

Model = TypeVar("Model", bound=BaseModel)


class JsonRequest(Request):
    """A request whose JSON is parsed already, whatever `Content-Type` it came with."""

    def __init__(self, request: Request, body: bytes) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body = body
        self._json = parse_json(body) if body else None
        self.state.body_hash = _json_hash(self._json)


class UploadedFile:
    """A small one stays in memory, unless its `path` is asked for."""

    def __init__(self) -> None:
        self._file: IO[bytes] = BytesIO()

    def write(self, chunk: bytes) -> None:
        if self._file.tell() + len(chunk) > _MOST_IN_MEMORY:
            self._move_to_disk()
        self._file.write(chunk)

    def close(self) -> None:
        self._file.close()

    @property
    def path(self) -> Path:
        self._move_to_disk()
        self._file.flush()
        return Path(self._file.name)

    def _move_to_disk(self) -> None:
        if isinstance(held := self._file, BytesIO):
            self._file = NamedTemporaryFile(prefix="meitheal-upload-")  # noqa: SIM115
            self._file.write(held.getvalue())

    def json_as(self, model: type[Model]) -> Model | None:
        """The body as a model if it is a JSON object, for routes that take that or a file."""
        self._file.seek(0)
        if not self._file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
            return None
        if self._file.seek(0, SEEK_END) > MAX_JSON_LIST_BYTES:
            raise _too_large(MAX_JSON_LIST_BYTES, " Send a list this long as a file.")
        self._file.seek(0)
        try:
            return model.model_validate(parse_json(self._file.read()))
        except ValidationError as error:
            raise invalid(error.errors(include_input=False)) from None


def bounded(request: Request, max_bytes: int) -> Request:
    """The same request, refused as soon as its body is known to pass the limit."""
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise _too_large(max_bytes)
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > max_bytes:
            raise _too_large(max_bytes)
        return message

    return Request(request.scope, receive)


def parse_json(body: bytes) -> Any:
    too_deep = Malformed(f"The body is nested more than {MAX_JSON_DEPTH} deep.", field="body")
    try:
        # NaN becomes a Decimal too, so that the field which holds it is the one to refuse it.
        value = json.loads(
            body, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_without_repeats
        )
    except RecursionError:
        raise too_deep from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise Malformed(f"The body is not valid JSON: {error}.", field="body") from None
    except (ValueError, InvalidOperation):
        raise Malformed("The body holds a number that is far too long.", field="body") from None
    level = [value]
    for _ in range(MAX_JSON_DEPTH + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
        if not level:
            return value
    raise too_deep


async def _receive_file(request: Request) -> AsyncIterator[UploadedFile]:
    digest = hashlib.sha256()
    with closing(UploadedFile()) as file:
        async for chunk in _file_chunks(bounded(request, MAX_FILE_BYTES)):
            digest.update(chunk)
            file.write(chunk)
        request.state.body_hash = digest.hexdigest()
        yield file


async def _file_chunks(request: Request) -> AsyncIterator[bytes]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async for chunk in request.stream():
            yield chunk
        return
    try:
        async with request.form(max_files=1, max_fields=8) as form:
            parts = [part for _, part in form.multi_items()]
            if len(parts) != 1 or not isinstance(parts[0], UploadFile):
                raise Invalid("Send one file and no fields; options go in the query.", field="file")
            while chunk := await parts[0].read(2**20):
                yield chunk
    except (HTTPException, ValueError) as error:
        cause = getattr(error, "detail", error)
        raise Malformed(f"The multipart body cannot be read: {cause}", field="body") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise Malformed(f"The field '{name[:80]}' is given twice.", field=name[:80] or "body")
        fields[name] = value
    return fields


def _json_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _too_large(max_bytes: int, advice: str = "") -> TooLarge:
    return TooLarge(f"The body is over the limit of {max_bytes >> 20:,} MiB.{advice}", field="body")


Upload = Annotated[UploadedFile, Depends(_receive_file)]
