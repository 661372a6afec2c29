"""Two courtesies of HTTP that the framework leaves out."""

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SILENT_SECONDS, _LINGER_SECONDS = 5, 60
_END: Message = {"type": "http.response.body"}


class AnswerHead:
    """HEAD is answered as GET would be, with no body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return

        async def send_head(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send(_END)

        await self._app({**scope, "method": "GET"}, receive, send_head)


class HearOut:
    """After an early refusal, the rest of the body is read and dropped before the reply is ended.

    Closing a connection with data unread resets it, and the sender would never see the refusal.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope.get("headers", ()))
        is_unread = b"transfer-encoding" in headers or headers.get(b"content-length", b"0") != b"0"

        async def read() -> Message:
            nonlocal is_unread
            message = await receive()
            is_unread = message.get("more_body", False)
            return message

        async def send_then_drain(message: Message) -> None:
            if message["type"] != _END["type"] or message.get("more_body") or not is_unread:
                await send(message)
                return
            await send({**message, "more_body": True})
            with anyio.move_on_after(_LINGER_SECONDS) as lingering:
                end = lingering.deadline
                while is_unread:
                    lingering.deadline = min(end, anyio.current_time() + _SILENT_SECONDS)
                    await read()
            await send(_END)

        await self._app(scope, read, send_then_drain)
