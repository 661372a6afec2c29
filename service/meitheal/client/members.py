"""A ledger's members, their events, and what each month comes to."""

from collections.abc import Iterator
from typing import Any, Unpack

from meitheal.client.arguments import (
    AnyDate,
    AnyMonth,
    ImportOptions,
    conditions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File
from meitheal.members.schemas.events import EventsImport, MemberEvent
from meitheal.members.schemas.members import (
    Erasure,
    MembersImport,
    MemberStatus,
    MemberSummary,
    StatementMonth,
)
from meitheal.members.schemas.reports import (
    Credit,
    ProtectionFund,
    Reconciliation,
    Refund,
    WindUp,
)
from meitheal.members.schemas.restatements import Reversal


class MemberMethods(Connection):
    def enrol(
        self, scheme: str, member: str, date_of_birth: AnyDate, **opening: Any
    ) -> MemberSummary:
        body = {"date_of_birth": date_of_birth, **opening}
        return self._call(
            MemberSummary, "PUT", path_of("schemes", scheme, "members", member), json=body
        )

    def import_members(
        self, scheme: str, file: File, **options: Unpack[ImportOptions]
    ) -> MembersImport:
        path = path_of("schemes", scheme, "members", "import")
        return self._call(MembersImport, "POST", path, content=file, params=options)

    def member(self, scheme: str, member: str) -> MemberSummary:
        return self._call(MemberSummary, "GET", path_of("schemes", scheme, "members", member))

    def members(
        self, scheme: str, *, status: MemberStatus | None = None, search: str | None = None
    ) -> Iterator[MemberSummary]:
        return self._list(
            MemberSummary, path_of("schemes", scheme, "members"), status=status, search=search
        )

    def erase_member(
        self,
        scheme: str,
        member: str,
        *,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> Erasure:
        """Erases a closed account's personal details. It cannot be undone."""
        path = path_of("schemes", scheme, "members", member, "erasure")
        query, headers = {"dry_run": dry_run}, conditions(idempotency_key=idempotency_key)
        return self._call(Erasure, "POST", path, params=query, headers=headers)

    def post_event(
        self,
        scheme: str,
        member: str,
        type: str,
        *,
        idempotency_key: str | None = None,
        **details: Any,
    ) -> MemberEvent:
        path = path_of("schemes", scheme, "members", member, "events")
        body, headers = {"type": type, **details}, conditions(idempotency_key=idempotency_key)
        return self._call(MemberEvent, "POST", path, json=body, headers=headers)

    def import_events(
        self,
        scheme: str,
        file: File,
        *,
        idempotency_key: str | None = None,
        **options: Unpack[ImportOptions],
    ) -> EventsImport:
        path = path_of("schemes", scheme, "events", "import")
        headers = conditions(idempotency_key=idempotency_key)
        return self._call(EventsImport, "POST", path, content=file, params=options, headers=headers)

    def events(self, scheme: str, member: str) -> Iterator[MemberEvent]:
        return self._list(MemberEvent, path_of("schemes", scheme, "members", member, "events"))

    def delete_event(self, scheme: str, member: str, event_id: int) -> MemberEvent:
        """Before its month is dealt. After that, reverse it."""
        path = path_of("schemes", scheme, "members", member, "events", event_id)
        return self._call(MemberEvent, "DELETE", path)

    def reverse_event(
        self,
        scheme: str,
        member: str,
        event_id: int,
        reason: str,
        *,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> Reversal:
        path = path_of("schemes", scheme, "members", member, "events", event_id, "reversal")
        query, headers = {"dry_run": dry_run}, conditions(idempotency_key=idempotency_key)
        return self._call(
            Reversal, "POST", path, json={"reason": reason}, params=query, headers=headers
        )

    def withdraw_event_reversal(self, scheme: str, member: str, event_id: int) -> Reversal:
        path = path_of("schemes", scheme, "members", member, "events", event_id, "reversal")
        return self._call(Reversal, "DELETE", path)

    def statement(self, scheme: str, member: str) -> Iterator[StatementMonth]:
        return self._list(
            StatementMonth, path_of("schemes", scheme, "members", member, "statement")
        )

    def refunds(
        self, scheme: str, month: AnyMonth, *, employer: str | None = None
    ) -> Iterator[Refund]:
        path = path_of("schemes", scheme, "months", month, "refunds")
        return self._list(Refund, path, employer=employer)

    def credits(self, scheme: str, month: AnyMonth) -> Iterator[Credit]:
        return self._list(Credit, path_of("schemes", scheme, "months", month, "credits"))

    def reconciliation(self, scheme: str, month: AnyMonth) -> Reconciliation:
        return self._call(
            Reconciliation, "GET", path_of("schemes", scheme, "months", month, "reconciliation")
        )

    def protection_fund(self, scheme: str, **basis: Any) -> ProtectionFund:
        """`basis` may have `mortality_table`, its adjustments, and `assumed_return`."""
        path = path_of("schemes", scheme, "protection-fund")
        return self._call(ProtectionFund, "GET", path, params=basis)

    def wind_up_scheme(
        self, scheme: str, *, dry_run: bool | None = None, if_match: str | None = None, **basis: Any
    ) -> WindUp:
        """It cannot be undone, so try it with `dry_run` first."""
        path, query = path_of("schemes", scheme, "wind-up"), {"dry_run": dry_run}
        return self._call(
            WindUp, "POST", path, json=basis, params=query, headers=conditions(if_match)
        )

    def wind_up_result(self, scheme: str) -> WindUp:
        return self._call(WindUp, "GET", path_of("schemes", scheme, "wind-up"))
