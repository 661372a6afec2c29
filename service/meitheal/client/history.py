"""The sealed history of schemes, pools and plans."""

from collections.abc import Iterator
from typing import Any, TypedDict, Unpack

from meitheal.books.schemas import Depth, Link, Verification
from meitheal.client.arguments import (
    AnyMonth,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.verification.schemas import VerificationJob


class Scope(TypedDict, total=False):
    from_month: AnyMonth
    to_month: AnyMonth
    depth: Depth


class HistoryMethods(Connection):
    def verify(self, scheme: str, **scope: Unpack[Scope]) -> Verification:
        path = path_of("schemes", scheme, "verification")
        return self._call(Verification, "GET", path, params=scope)

    def links(self, scheme: str) -> Iterator[Link]:
        return self._list(Link, path_of("schemes", scheme, "links"))

    def link(self, scheme: str, number: int) -> Link:
        return self._call(Link, "GET", path_of("schemes", scheme, "links", number))

    def verify_pool(self, pool: str, **scope: Unpack[Scope]) -> Verification:
        path = path_of("survival-pools", pool, "verification")
        return self._call(Verification, "GET", path, params=scope)

    def pool_links(self, pool: str) -> Iterator[Link]:
        return self._list(Link, path_of("survival-pools", pool, "links"))

    def pool_link(self, pool: str, number: int) -> Link:
        return self._call(Link, "GET", path_of("survival-pools", pool, "links", number))

    def verify_plan(self, plan: str, **scope: Unpack[Scope]) -> Verification:
        path = path_of("cdc-plans", plan, "verification")
        return self._call(Verification, "GET", path, params=scope)

    def plan_links(self, plan: str) -> Iterator[Link]:
        return self._list(Link, path_of("cdc-plans", plan, "links"))

    def plan_link(self, plan: str, number: int) -> Link:
        return self._call(Link, "GET", path_of("cdc-plans", plan, "links", number))

    def queue_verification(self, books: list[str] | None = None, **options: Any) -> VerificationJob:
        """Every book, unless some are named. `options` may have `id`, `depth` and `since_last`."""
        body = {"books": books, **options}
        return self._call(VerificationJob, "POST", path_of("verifications"), json=body)

    def verification(self, job_id: str) -> VerificationJob:
        return self._call(VerificationJob, "GET", path_of("verifications", job_id))
