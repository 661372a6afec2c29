"""Creating a scheme, and reading its terms."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookExists, BookNotFound
from meitheal.errors import HistoryDamaged
from meitheal.fields import MonthField, Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path
from meitheal.kernel import cycle, terms
from meitheal.schemes import create, presets
from meitheal.schemes.schemas.terms import (
    RulePreset,
    RulesInForce,
    Scheme,
    SchemeSummary,
    SchemeTerms,
)

everything = Routes("/v1", "Schemes")
catalogue = everything.under("/schemes")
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


@routes.get("/rules", "reader")
def get_rules(
    call: Call,
    scheme: SchemeName,
    month: Annotated[MonthField | None, Query(description="By default, the open month.")] = None,
) -> RulesInForce:
    """Read the terms and the member rules in force in a month, after every review."""
    return call.read(create.get_rules, scheme, month)


@everything.get("/rule-presets/{preset}", "reader", presets.PresetNotFound)
def get_rule_preset(preset: Annotated[str, name_in_path("ireland-2024")]) -> RulePreset:
    """Read the member rules that a law lays down, to use in a new scheme or in a review."""
    return presets.get_preset(preset)
