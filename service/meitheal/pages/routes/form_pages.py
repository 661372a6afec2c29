"""Pages that have forms.

A form is posted to its page's path and its own verb. If it is refused, that page comes back with
the refusal in it. Otherwise the browser is sent on to a page that shows the receipt.
"""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from secrets import token_urlsafe
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from meitheal.access.work import Work
from meitheal.errors import Refusal, Unavailable
from meitheal.http.call import Call
from meitheal.http.problems import status_of
from meitheal.http.routing import Endpoint
from meitheal.pages import receipts, sessions
from meitheal.pages.browser import COOKIE, MAX_BYTES, see_other
from meitheal.pages.forms import FORM_TOKEN, ONCE, Attempt, Typed, with_attempt, with_forms
from meitheal.pages.places import address
from meitheal.pages.receipts import Receipt
from meitheal.pages.routes.declaring import Permit, document_page, router
from meitheal.web.document import Block, Document, FormBlock, Input

At = TypeVar("At")

# The parts of a query that say what a page is about, and so go with its forms.
_SUBJECTS = ("batch", "employer", "member")


async def _typed(request: Request) -> AsyncIterator[Typed]:
    form = await request.form()
    texts = {name: it.strip() for name, it in form.items() if isinstance(it, str) and it.strip()}
    upload = form.get("file")
    if upload is None or isinstance(upload, str) or not upload.filename:
        yield Typed(texts)
        return
    with NamedTemporaryFile(prefix="meitheal-upload-") as copy:
        await run_in_threadpool(copyfileobj, upload.file, copy)
        copy.flush()
        yield Typed(texts, Path(copy.name))


Sent = Annotated[Typed, Depends(_typed)]
ReceiptNumber = Annotated[str | None, Query(pattern="^[0-9a-f]{64}$")]


@dataclass(frozen=True)
class Form(Generic[At]):
    action: Callable[[Work, At, Typed], Receipt]
    like: Endpoint  # the API's route for the same operation, whose roles it takes
    max_bytes: int | None = None


@dataclass(frozen=True)
class FormPage(Generic[At]):
    path: str
    locate: Callable[..., At]  # reads from the address what the page is about
    build: Callable[..., Document]  # from a connection, the caller and that
    like: Endpoint  # the API's route that reads the same, whose roles it takes
    forms: Mapping[str, Form[At]]  # by verb

    def add_routes(self) -> None:
        def show(
            call: Call, at: Annotated[Any, Depends(self.locate)], done: ReceiptNumber = None
        ) -> Response:
            receipt = call.read(receipts.find_receipt, call.caller, done) if done else None
            return document_page(call, self._document(call, at), receipt=receipt)

        def back_to_page(call: Call, _: Annotated[Any, Depends(self.locate)]) -> Response:
            return see_other(self._address(call))

        reading = Permit.of(self.like).settings
        router.get(self.path, openapi_extra=reading)(show)
        for verb, form in self.forms.items():
            posting = Permit.of(form.like).settings | {MAX_BYTES: form.max_bytes}
            router.post(f"{self.path}/{verb}", openapi_extra=posting)(self._submitter(verb))
            # A browser comes here after signing in again, or from the address of a refusal.
            router.get(f"{self.path}/{verb}", openapi_extra=reading)(back_to_page)

    def _submitter(self, verb: str) -> Endpoint:
        def submit(call: Call, at: Annotated[Any, Depends(self.locate)], typed: Sent) -> Response:
            Permit.of(self.like).require(call.caller)  # because a refusal shows the whole page

            def act(work: Work) -> Receipt:
                return self.forms[verb].action(work, at, typed)

            try:
                done = receipts.submit_once(
                    call.database, call.caller, at.scheme, self._address(call, verb), typed, act
                )
            except Unavailable:  # a new form would have a new token, and so could count again
                raise
            except Refusal as refusal:
                attempt = Attempt(verb, typed, refusal)
                document, refused = with_attempt(self._document(call, at), attempt)
                return document_page(call, document, status_of(type(refusal)), refused=refused)
            then = done.receipt.then or self._address(call)
            return see_other(address(then, done=done.number, again=int(done.is_repeat)))

        return submit

    def _document(self, call: Call, at: At) -> Document:
        """With only the forms that this key may send."""
        form_token = sessions.form_token(call.request.cookies[COOKIE])

        def offered(form: FormBlock) -> Block | None:
            permit = Permit.of(self.forms[form.verb].like)
            if not permit.allows(call.caller):
                roles = " or ".join((permit.role, *permit.also))
                return None if form.folded_under else f"“{form.button}” needs the role {roles}."
            tokens = [
                Input(FORM_TOKEN, kind="hidden", value=form_token),
                Input(ONCE, kind="hidden", value=token_urlsafe(16)),
            ]
            inputs = [*tokens, *form.inputs]
            return replace(form, path=self._address(call, form.verb), inputs=inputs)

        return with_forms(call.read(self.build, call.caller, at), offered)

    def _address(self, call: Call, verb: str = "") -> str:
        request = call.request
        path = f"{self.path.format(**request.path_params)}/{verb}".rstrip("/")
        return address(path, **{name: request.query_params.get(name) for name in _SUBJECTS})
