"""What a route uses to run an operation."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Concatenate, ParamSpec, TypeVar

from fastapi import Depends, Request, Response
from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.access.work import Outcome, Result, Retry, Work, perform
from meitheal.db.engine import Database
from meitheal.errors import Invalid
from meitheal.settings import Settings

IDEMPOTENCY_KEY_PATTERN = r"^[ -~]{1,255}$"

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass
class CallContext:
    request: Request
    response: Response
    dry_run: bool = False

    @property
    def caller(self) -> Caller:
        caller: Caller = self.request.state.caller
        return caller

    @property
    def database(self) -> Database:
        database: Database = self.request.app.state.database
        return database

    @property
    def settings(self) -> Settings:
        settings: Settings = self.request.app.state.settings
        return settings

    def read(
        self,
        operation: Callable[Concatenate[Connection, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        with self.database.reading() as connection:
            return operation(connection, *args, **kwargs)

    def write(
        self,
        operation: Callable[Concatenate[Work, Arguments], Outcome[Result]],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """The reply to an operation that has committed: 201 if it made something, else 200."""
        outcome = perform(
            self.database,
            self.caller,
            lambda work: operation(work, *args, **kwargs),
            retry=self._retry(),
            dry_run=self.dry_run,
        )
        if outcome.created:
            self.response.status_code = self.request.scope["route"].created_status
        return outcome.reply

    def tagged(self, reply: object, kind: type[Result]) -> Result:
        """The reply, with its `etag` as a header too."""
        assert isinstance(reply, kind)
        if etag := dict(reply)["etag"]:
            self.response.headers["ETag"] = etag
        return reply

    def _retry(self) -> Retry[Result] | None:
        request = self.request
        key = request.headers.get("idempotency-key")
        if key is None or request.method != "POST":
            return None
        if not re.fullmatch(IDEMPOTENCY_KEY_PATTERN, key):
            raise Invalid("Use 1 to 255 printable ASCII characters.", field="Idempotency-Key")
        content = (
            request.scope["path"],
            sorted(request.query_params.multi_items()),
            getattr(request.state, "body_hash", None),
        )
        request_hash = hashlib.sha256(ascii(content).encode()).hexdigest()
        named = request.path_params
        book = named.get("scheme") or named.get("pool") or named.get("plan") or ""
        member = unicodedata.normalize("NFC", named.get("member", ""))
        return Retry(key, request_hash, request.scope["route"].response_model, book, member)


async def _context(request: Request, response: Response) -> CallContext:
    return CallContext(request, response)


Call = Annotated[CallContext, Depends(_context)]
