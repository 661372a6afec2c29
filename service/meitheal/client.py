"""A typed client for the service.

with Client("http://127.0.0.1:8000", key) as client:
    client.create_scheme("example", start_month="2020-01")
    month = client.post_and_declare("example", "2020-01", "10.00", "0", "9.67")
"""

import time
import uuid
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from meitheal.books.schemas import Link, Verification
from meitheal.fields.validation import Problem
from meitheal.kernel.months import Month
from meitheal.members.schemas.events import MemberEvent
from meitheal.members.schemas.members import MembersImport, MemberSummary, StatementMonth
from meitheal.members.schemas.payroll import PostedBatch
from meitheal.members.schemas.reports import Payment, Reconciliation
from meitheal.members.schemas.restatements import Restatement, Reversal
from meitheal.schemes.schemas.changes import Correction, SchemeReview
from meitheal.schemes.schemas.lif import LifInstalment, LifPayouts
from meitheal.schemes.schemas.months import Explanation, MonthsImport, SchemeMonth
from meitheal.schemes.schemas.terms import Scheme, SchemeSummary
from meitheal.studies.schemas.study import StoredStudy, StudySummary
from meitheal.verification.schemas import VerificationJob

Amount = Decimal | str | int
AnyMonth = Month | str
Model = TypeVar("Model", bound=BaseModel)

_RETRY_STATUSES = (429, 502, 503, 504)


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


class Client:
    """Retries through an outage. That is safe: no request of its own can count twice."""

    def __init__(self, url: str, key: str, *, retries: int = 3, **httpx_options: Any) -> None:
        self._retries = retries
        headers = {"Authorization": f"Bearer {key}"}
        httpx_options.setdefault("timeout", 300)
        self._http = httpx.Client(base_url=url, headers=headers, **httpx_options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def create_scheme(self, scheme: str, *, start_month: AnyMonth, **terms: Any) -> Scheme:
        body = {"start_month": start_month, **terms}
        return self._call(Scheme, "PUT", _path(scheme), json=body)

    def scheme(self, scheme: str) -> Scheme:
        return self._call(Scheme, "GET", _path(scheme))

    def schemes(self) -> Iterator[SchemeSummary]:
        return self._list(SchemeSummary, _path())

    def post_cashflow(
        self, scheme: str, month: AnyMonth, contributions: Amount, benefits: Amount
    ) -> SchemeMonth:
        body = {"contributions": contributions, "benefits": benefits}
        return self._call(SchemeMonth, "PUT", _path(scheme, "months", month, "cashflow"), json=body)

    def deal(self, scheme: str, month: AnyMonth, *, if_match: str | None = None) -> SchemeMonth:
        """Pass the month's `etag` to deal what it showed or nothing."""
        path = _path(scheme, "months", month, "dealing")
        return self._call(SchemeMonth, "POST", path, headers=_condition(if_match))

    def post_valuation(
        self, scheme: str, month: AnyMonth, market_value: Amount | None, **optional: Any
    ) -> SchemeMonth:
        path = _path(scheme, "months", month, "valuation")
        return self._call(SchemeMonth, "PUT", path, json={"market_value": market_value, **optional})

    def declare(self, scheme: str, month: AnyMonth, *, if_match: str | None = None) -> SchemeMonth:
        """Pass a preview's `etag` to declare those figures or nothing."""
        path = _path(scheme, "months", month, "declaration")
        return self._call(SchemeMonth, "POST", path, headers=_condition(if_match))

    def post_and_declare(
        self,
        scheme: str,
        month: AnyMonth,
        contributions: Amount,
        benefits: Amount,
        market_value: Amount | None,
        *,
        if_match: str | None = None,
        **optional: Any,
    ) -> SchemeMonth:
        body = {"contributions": contributions, "benefits": benefits, "market_value": market_value}
        path, headers = _path(scheme, "months", month), _condition(if_match)
        return self._call(SchemeMonth, "PUT", path, json=body | optional, headers=headers)

    def import_months(self, scheme: str, file: bytes, **options: Any) -> MonthsImport:
        path = _path(scheme, "months", "import")
        return self._call(MonthsImport, "POST", path, content=file, params=options)

    def month(self, scheme: str, month: AnyMonth) -> SchemeMonth:
        return self._call(SchemeMonth, "GET", _path(scheme, "months", month))

    def months(self, scheme: str) -> Iterator[SchemeMonth]:
        return self._list(SchemeMonth, _path(scheme, "months"))

    def explanation(self, scheme: str, month: AnyMonth) -> Explanation:
        return self._call(Explanation, "GET", _path(scheme, "months", month, "explanation"))

    def correct(
        self, scheme: str, month: AnyMonth, market_value: Amount, reason: str, **optional: Any
    ) -> Correction:
        path = _path(scheme, "months", month, "corrections")
        body = {"market_value": market_value, "reason": reason, **optional}
        return self._call(Correction, "POST", path, json=body)

    def review(self, scheme: str, effective_month: AnyMonth, **changes: Any) -> SchemeReview:
        body = {"effective_month": effective_month, **changes}
        return self._call(SchemeReview, "POST", _path(scheme, "reviews"), json=body)

    def lif_payouts(
        self, scheme: str, entry_month: AnyMonth, amount: Amount
    ) -> Iterator[LifInstalment]:
        path = _path(scheme, "lif-payouts")
        return self._list(LifInstalment, path, entry_month=entry_month, amount=amount)

    def lif_month_payouts(
        self, scheme: str, policies: list[dict[str, Any]], month: AnyMonth | None = None
    ) -> LifPayouts:
        """Each policy has `policy`, `entry_month` and `amount`."""
        body = {"month": month, "items": policies}
        return self._call(LifPayouts, "POST", _path(scheme, "lif-payouts"), json=body)

    def enrol(
        self, scheme: str, member: str, date_of_birth: date | str, **opening: Any
    ) -> MemberSummary:
        body = {"date_of_birth": date_of_birth, **opening}
        return self._call(MemberSummary, "PUT", _path(scheme, "members", member), json=body)

    def import_members(self, scheme: str, file: bytes, **options: Any) -> MembersImport:
        path = _path(scheme, "members", "import")
        return self._call(MembersImport, "POST", path, content=file, params=options)

    def post_contributions(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        lines: bytes | list[dict[str, Any]],
        **options: Any,
    ) -> PostedBatch:
        """`lines` is a file, or a list with `member` and `earnings` in each entry."""
        path = _path(scheme, "months", month, "contributions", batch)
        body = {"content": lines} if isinstance(lines, bytes) else {"json": {"items": lines}}
        return self._call(PostedBatch, "PUT", path, params=options, **body)

    def post_event(self, scheme: str, member: str, type: str, **details: Any) -> MemberEvent:
        path = _path(scheme, "members", member, "events")
        return self._call(MemberEvent, "POST", path, json={"type": type, **details})

    def reverse_contributions(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        *,
        employer: str | None = None,
        **reversal: Any,
    ) -> Reversal:
        """`reversal` has `reason` and `cash`, and may have `members`."""
        path = _path(scheme, "months", month, "contributions", batch, "reversal")
        return self._call(Reversal, "POST", path, params={"employer": employer}, json=reversal)

    def reverse_event(self, scheme: str, member: str, event_id: int, reason: str) -> Reversal:
        path = _path(scheme, "members", member, "events", event_id, "reversal")
        return self._call(Reversal, "POST", path, json={"reason": reason})

    def restatements(self, scheme: str, month: AnyMonth) -> Iterator[Restatement]:
        return self._list(Restatement, _path(scheme, "months", month, "restatements"))

    def member(self, scheme: str, member: str) -> MemberSummary:
        return self._call(MemberSummary, "GET", _path(scheme, "members", member))

    def statement(self, scheme: str, member: str) -> Iterator[StatementMonth]:
        return self._list(StatementMonth, _path(scheme, "members", member, "statement"))

    def payments(self, scheme: str, month: AnyMonth) -> Iterator[Payment]:
        return self._list(Payment, _path(scheme, "months", month, "payments"))

    def reconciliation(self, scheme: str, month: AnyMonth) -> Reconciliation:
        return self._call(Reconciliation, "GET", _path(scheme, "months", month, "reconciliation"))

    def verify(self, scheme: str, **scope: Any) -> Verification:
        """`scope` may have `from_month`, `to_month` and `depth`."""
        return self._call(Verification, "GET", _path(scheme, "verification"), params=scope)

    def links(self, scheme: str) -> Iterator[Link]:
        return self._list(Link, _path(scheme, "links"))

    def queue_verification(self, books: list[str] | None = None, **options: Any) -> VerificationJob:
        body = {"books": books, **options}
        return self._call(VerificationJob, "POST", "/v1/verifications", json=body)

    def verification(self, job_id: str) -> VerificationJob:
        return self._call(VerificationJob, "GET", f"/v1/verifications/{quote(job_id, safe='')}")

    def queue_study(self, **inputs: Any) -> StudySummary:
        return self._call(StudySummary, "POST", "/v1/studies", json=inputs)

    def study(self, study_id: str, wait: float = 0) -> StoredStudy:
        """Waits up to `wait` seconds, 60 at most, for it to finish."""
        path = f"/v1/studies/{quote(study_id, safe='')}"
        return self._call(StoredStudy, "GET", path, params={"wait": wait})

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Any route, with the same retries and errors. `options` are those of httpx."""
        if "json" in options:
            options["json"] = _plain(options["json"])
        query = options.pop("params", {}).items()
        options["params"] = {
            name: _plain(value) for name, value in query if value is not None
        } or None
        if method == "POST":
            key = {"Idempotency-Key": str(uuid.uuid4())}
            options["headers"] = key | options.get("headers", {})
        attempt = 0
        while True:
            is_last, wait = attempt >= self._retries, min(0.25 * 2**attempt, 5)
            try:
                response = self._http.request(method, path, **options)
                if response.is_success:
                    return response
                if is_last or response.status_code not in _RETRY_STATUSES:
                    raise ApiError(response)
                if (
                    response.status_code == 429
                    and (asked := response.headers.get("retry-after", "")).isdecimal()
                ):
                    wait = min(int(asked), 60)
            except (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError):
                if is_last:
                    raise
            time.sleep(wait)
            attempt += 1

    def items(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        """Every item of any list, page by page."""
        while True:
            page = self.request("GET", path, params=query).json()
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def _call(self, reply: type[Model], method: str, path: str, **options: Any) -> Model:
        content = self.request(method, path, **options).content
        return reply.model_validate_json(content, extra="ignore")

    def _list(self, item: type[Model], path: str, **query: Any) -> Iterator[Model]:
        return (item.model_validate(each, extra="ignore") for each in self.items(path, **query))


def _path(*parts: object) -> str:
    escaped = (quote(str(part), safe="").replace(".", "%2E") for part in parts)
    return "/".join(["/v1/schemes", *escaped])


def _condition(if_match: str | None) -> dict[str, str]:
    return {"If-Match": if_match} if if_match else {}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value if isinstance(value, str | int | float | None) else str(value)
