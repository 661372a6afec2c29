"""A month's pages, and the forms on them.

A form is posted to its page's path and its own verb. If it is refused, that page comes back with
the refusal in it. Otherwise the browser is sent on to a page that shows the receipt.
"""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from secrets import token_urlsafe
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from meitheal.access.work import Work
from meitheal.errors import Refusal, Unavailable
from meitheal.fields import MonthField, Name
from meitheal.files.limits import MAX_FILE_BYTES
from meitheal.http.call import Call
from meitheal.http.problems import status_of
from meitheal.http.routing import Endpoint
from meitheal.members.routes import mending
from meitheal.members.routes import payrolls as payroll_api
from meitheal.months import routes as month_api
from meitheal.pages import actions, months, payrolls, receipts, sessions
from meitheal.pages.browser import COOKIE, MAX_BYTES, see_other
from meitheal.pages.forms import FORM_TOKEN, ONCE, Attempt, Typed, with_attempt, with_forms
from meitheal.pages.places import Place, address
from meitheal.pages.receipts import Receipt
from meitheal.pages.routes.declaring import OptionalReference, Permit, document_page, router
from meitheal.web.document import Block, Document, FormBlock, Input

_MONTH = "/schemes/{scheme}/months/{month}"


@dataclass(frozen=True)
class _Form:
    action: actions.Action
    like: Endpoint  # the API's route for the same operation, whose roles it takes
    max_bytes: int | None = None


async def _place(
    scheme: Name,
    month: MonthField,
    employer: OptionalReference = None,
    batch: OptionalReference = None,
    cursor: str | None = None,
) -> Place:
    return Place(scheme, month, employer, batch, cursor)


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


At = Annotated[Place, Depends(_place)]
Sent = Annotated[Typed, Depends(_typed)]
ReceiptNumber = Annotated[str | None, Query(pattern="^[0-9a-f]{64}$")]


@dataclass(frozen=True)
class _Page:
    path: str
    build: Callable[..., Document]
    like: Endpoint  # the API's route that reads the same
    forms: Mapping[str, _Form]  # by verb

    def add_routes(self) -> None:
        def show(call: Call, at: At, done: ReceiptNumber = None) -> Response:
            receipt = call.read(receipts.find_receipt, call.caller, done) if done else None
            return document_page(call, self._document(call, at), receipt=receipt)

        def back_to_page(at: At) -> Response:
            return see_other(self._address(at))

        reading = Permit.of(self.like).settings
        router.get(self.path, openapi_extra=reading)(show)
        for verb, form in self.forms.items():
            posting: dict[str, Any] = Permit.of(form.like).settings | {MAX_BYTES: form.max_bytes}
            router.post(f"{self.path}/{verb}", openapi_extra=posting)(self._submitter(verb))
            # A browser comes here after signing in again, or from the address of a refusal.
            router.get(f"{self.path}/{verb}", openapi_extra=reading)(back_to_page)

    def _submitter(self, verb: str) -> Endpoint:
        def submit(call: Call, at: At, typed: Sent) -> Response:
            # A refusal shows the page, so an employer may not use the checklist's upload.
            Permit.of(self.like).require(call.caller)

            def act(work: Work) -> Receipt:
                return self.forms[verb].action(work, at, typed)

            target = self._address(at, verb)
            try:
                return see_other(
                    receipts.submit_once(call.database, call.caller, target, typed, act)
                )
            except Unavailable:  # a new form would have a new token, and so could count again
                raise
            except Refusal as refusal:
                attempt = Attempt(verb, typed, refusal)
            document, refused = with_attempt(self._document(call, at), attempt)
            return document_page(call, document, status_of(type(attempt.refusal)), refused=refused)

        return submit

    def _document(self, call: Call, at: Place) -> Document:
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
            return replace(form, path=self._address(at, form.verb), inputs=[*tokens, *form.inputs])

        return with_forms(call.read(self.build, call.caller, at), offered)

    def _address(self, at: Place, verb: str = "") -> str:
        path = f"{self.path.format(scheme=at.scheme, month=at.month)}/{verb}".rstrip("/")
        return address(path, batch=at.batch, employer=at.employer)


def _upload(work: Work, at: Place, typed: Typed) -> Receipt:
    """One form stands for two routes of the API, and an employer may use only the first."""
    if not typed.is_ticked("many_employers"):
        return actions.upload_payroll(work, at, typed)
    Permit.of(payroll_api.post_payroll_file).require(work.caller)
    return actions.upload_payroll_file(work, at, typed)


_UPLOAD = _Form(_upload, payroll_api.post_contributions, MAX_FILE_BYTES)
_ON_A_MONTH = {
    "upload": _UPLOAD,
    "cashflow": _Form(actions.save_cashflow, month_api.post_cashflow),
    "deal": _Form(actions.deal_month, month_api.deal_month),
    "withdraw-dealing": _Form(actions.withdraw_dealing, month_api.withdraw_dealing),
    "valuation": _Form(actions.save_valuation, month_api.post_valuation),
    "declare": _Form(actions.declare_month, month_api.declare_month),
    "correction": _Form(actions.correct_market_value, month_api.correct_month),
}
_ON_A_BATCH = {
    "withdraw": _Form(actions.withdraw_batch, payroll_api.withdraw_contributions),
    "withdraw-file": _Form(actions.withdraw_file, payroll_api.withdraw_payroll_file),
    "reverse": _Form(actions.reverse_batch, mending.reverse_contributions),
    "withdraw-reversal": _Form(actions.withdraw_reversal, mending.withdraw_contributions_reversal),
}
for each in (
    _Page(_MONTH, months.month_page, month_api.get_month, _ON_A_MONTH),
    _Page(f"{_MONTH}/restatements", months.restatements_page, mending.list_restatements, {}),
    _Page(
        f"{_MONTH}/payrolls",
        payrolls.payrolls_page,
        payroll_api.list_contributions,
        {"upload": _UPLOAD},
    ),
    _Page(f"{_MONTH}/batch", payrolls.batch_page, payroll_api.list_lines, _ON_A_BATCH),
):
    each.add_routes()
