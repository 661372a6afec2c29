"""Creating a scheme, and reviewing its terms."""

from typing import Annotated

from fastapi import Response

from meitheal.books.refusals import BookExists, BookNotFound
from meitheal.errors import HistoryDamaged
from meitheal.fields import Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path
from meitheal.kernel import cycle, terms
from meitheal.schemes import create, refusals, review
from meitheal.schemes.schemas.changes import ReviewInput, SchemeReview
from meitheal.schemes.schemas.terms import Scheme, SchemeSummary, SchemeTerms

catalogue = Routes("/v1/schemes", "Schemes")
routes = catalogue.under("/{scheme}", BookNotFound, HistoryDamaged)

SchemeName = Annotated[str, name_in_path("example")]


@catalogue.put(
    "/{scheme}",
    "admin",
    BookExists,
    terms.MarginAboveCharge,
    cycle.NoBuffer,
    creates=True,
)
def create_scheme(
    call: Call,
    scheme: SchemeName,
    settings: Annotated[
        SchemeTerms,
        example_body({"start_month": "2020-01", "smoothing": {"expected_return": "0.0396"}}),
    ],
) -> Scheme:
    """Create a scheme: a new one, or one taken on with `opening` values.

    Only `start_month` is required. The terms are final; a review changes them for future months.
    """
    return call.write(create.create_scheme, scheme, settings)


@routes.get("", "reader")
def get_scheme(call: Call, scheme: SchemeName) -> Scheme:
    """Read a scheme's original terms, those now in force, and its open month."""
    return call.read(create.get_scheme, scheme)


@catalogue.listing("", "reader", SchemeSummary)
def list_schemes(call: Call, listing: Listing) -> Page[SchemeSummary] | Response:
    """List the schemes that this key may see."""
    return listing.of(lambda window: call.read(create.list_schemes, call.caller, window))


@routes.post(
    "/reviews",
    "admin",
    refusals.ReviewNotInFuture,
    terms.ReviewNotAllowed,
    terms.ReviewTooSoon,
    terms.ReviewTooLarge,
    terms.MarginAboveCharge,
    creates=True,
)
def review_terms(
    call: Call,
    scheme: SchemeName,
    changes: Annotated[
        ReviewInput, example_body({"effective_month": "2021-01", "expected_return": "0.0425"})
    ],
) -> SchemeReview:
    """Change terms from a future month. To mend a review, post another for the same month."""
    return call.write(review.review, scheme, changes)


@routes.listing("/reviews", "reader", SchemeReview)
def list_reviews(call: Call, scheme: SchemeName, listing: Listing) -> Page[SchemeReview] | Response:
    """List the reviews, in the order made."""
    return listing.of(lambda window: call.read(review.list_reviews, scheme, window))
