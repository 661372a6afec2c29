"""The same three routes for each kind of book, and the job that verifies any of them."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books import chain
from meitheal.books.refusals import BookNotFound, LinkNotFound
from meitheal.books.schemas import Link, Verification, VerificationScope
from meitheal.cdc.year import PLANS
from meitheal.errors import HistoryDamaged
from meitheal.fields import NAME_PATTERN, Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, in_path
from meitheal.pools.cycle import POOLS
from meitheal.schemes.store import KIND as SCHEMES
from meitheal.verification import job, kinds
from meitheal.verification.schemas import VerificationInput, VerificationJob

routes = Routes("/v1", "History")

LinkNumber = Annotated[int, in_path(1, ge=1, lt=2**31, description="Counted from 1.")]


def _add_routes(kind: str, collection: str, word: str, example: str) -> None:
    """`word` names the book in the path, and in the ids of the operations."""
    below = routes.under(f"/{collection}/{{{word}}}", BookNotFound, HistoryDamaged)
    in_the_path = in_path(example, alias=word, pattern=NAME_PATTERN)

    @below.get("/verification", "reader", name=f"verify_{word}")
    def verify(
        call: Call,
        book: Annotated[str, in_the_path],
        scope: Annotated[VerificationScope, Query()],
    ) -> Verification:
        """Check the declared history, or some months of it. If a link differs, it names the first.

        For a long history of many members, queue a job with `POST /v1/verifications` instead.
        """
        return call.read(kinds.verify, kind, book, scope)

    @below.listing("/links", "reader", Link, name=f"list_{word}_links")
    def list_links(
        call: Call, book: Annotated[str, in_the_path], listing: Listing
    ) -> Page[Link] | Response:
        """List the chain, oldest first: a link for everything that has been made final."""
        return listing.of(lambda window: call.read(chain.list_links, kind, book, window))

    @below.get("/links/{number}", "reader", LinkNotFound, name=f"get_{word}_link")
    def get_link(call: Call, book: Annotated[str, in_the_path], number: LinkNumber) -> Link:
        """Read one link, with the text that was hashed."""
        return call.read(chain.get_link, kind, book, number)


_add_routes(SCHEMES, "schemes", "scheme", "example")
_add_routes(POOLS.kind, "survival-pools", "pool", "example-pool")
_add_routes(PLANS.kind, "cdc-plans", "plan", "example-plan")


@routes.post("/verifications", "reader", BookNotFound, job.VerificationExists, status=202)
def queue_verification(
    call: Call,
    scope: Annotated[
        VerificationInput | None, example_body({"id": "example", "since_last": True})
    ] = None,
) -> VerificationJob:
    """Verify schemes, pools and plans in the background. A worker must be running."""
    return call.write(job.queue_verification, scope or VerificationInput())


@routes.get("/verifications/{id}", "reader", job.VerificationNotFound)
def get_verification(
    call: Call, job_id: Annotated[str, in_path("example", alias="id", pattern=NAME_PATTERN)]
) -> VerificationJob:
    """Read a verification's status, its progress and, once it is done, its result."""
    return call.read(job.get_verification, call.caller, job_id)
