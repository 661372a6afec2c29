"""The examples tell one story, from top to bottom: Fagan's (2022) first six months of 2020."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.errors import HistoryDamaged
from meitheal.fields import MonthField, Page, PositiveMoney
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing, bulk_response
from meitheal.http.routing import (
    FileBody,
    IfMatch,
    Routes,
    example_body,
    in_path,
    in_query,
    name_in_path,
)
from meitheal.kernel import cycle, terms
from meitheal.kernel.alerts import OutlierNotConfirmed
from meitheal.kernel.money import FigureOutOfRange
from meitheal.members.refusals import DEALING_REFUSALS
from meitheal.schemes import (
    correct,
    create,
    deal,
    declare,
    explain,
    import_months,
    lif_payouts,
    months,
    post,
    refusals,
    review,
    verify,
)
from meitheal.schemes.schemas.changes import Correction, CorrectionInput, ReviewInput, SchemeReview
from meitheal.schemes.schemas.lif import (
    TAKEN_ON,
    LifPayouts,
    LifSchedule,
    PolicyList,
    PolicyOptions,
)
from meitheal.schemes.schemas.months import (
    CashflowInput,
    Explanation,
    MonthInput,
    MonthsImport,
    SchemeMonth,
    ValuationInput,
    Verification,
)
from meitheal.schemes.schemas.terms import Scheme, SchemeSummary, SchemeTerms
from meitheal.schemes.sign_off import SIGN_OFF_REFUSALS

catalogue = Routes("/v1/schemes", "Schemes")
routes = catalogue.under("/{scheme}", refusals.SchemeNotFound, HistoryDamaged)

SchemeName = Annotated[str, name_in_path("example")]
January = Annotated[MonthField, in_path("2020-01")]
February = Annotated[MonthField, in_path("2020-02")]


_CASH = (
    refusals.SchemeWoundUp,
    *DEALING_REFUSALS,
    refusals.MonthOutOfOrder,
    cycle.BenefitsExceedFund,
    FigureOutOfRange,
)
_VALUE = (
    *_CASH,
    OutlierNotConfirmed,
    cycle.EmptyFund,
    cycle.BondYieldRequired,
    cycle.NoBuffer,
    cycle.CorrectionExceedsFund,
)
_INCOMPLETE = (refusals.CashflowMissing, refusals.ValuationMissing)
_FROZEN = (refusals.MonthDealt, refusals.MonthDeclared)
_ONE_STEP = (*_VALUE, *_FROZEN, refusals.SecondKeyRequired)


@catalogue.put(
    "/{scheme}",
    "admin",
    refusals.SchemeExists,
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


@routes.put("/months/{month}/cashflow", "operator", *_CASH, *_FROZEN, creates=True)
def post_cashflow(
    call: Call,
    scheme: SchemeName,
    month: January,
    cashflow: Annotated[CashflowInput, example_body({"contributions": "10.00", "benefits": "0"})],
) -> SchemeMonth:
    """Post a month's cash and get the dealing instruction. Replaceable until dealt.

    At net exit the fund pays at market value and the buffer takes the difference. For a month
    further ahead, the instruction is null until the month before it is declared.
    """
    return call.tagged(call.write(post.post_cashflow, scheme, month, cashflow), SchemeMonth)


@routes.post("/months/{month}/dealing", "operator", *_CASH, refusals.CashflowMissing, creates=True)
def deal_month(call: Call, scheme: SchemeName, month: January) -> SchemeMonth:
    """Freeze the month's cash, and get the final dealing instruction. Then move the money."""
    return call.tagged(call.write(deal.deal, scheme, month), SchemeMonth)


@routes.delete("/months/{month}/dealing", "admin", refusals.MonthDeclared, refusals.MonthNotFound)
def withdraw_dealing(call: Call, scheme: SchemeName, month: January) -> SchemeMonth:
    """Reopen a month that is dealt but not declared. The withdrawn instruction is recorded."""
    return call.tagged(call.write(deal.withdraw_dealing, scheme, month), SchemeMonth)


@routes.put("/months/{month}/valuation", "operator", *_VALUE, refusals.MonthDeclared, creates=True)
def post_valuation(
    call: Call,
    scheme: SchemeName,
    month: January,
    valuation: Annotated[ValuationInput, example_body({"market_value": "9.67"})],
) -> SchemeMonth:
    """Post the month's closing market value and preview its return. Replaceable until declared."""
    return call.tagged(call.write(post.post_valuation, scheme, month, valuation), SchemeMonth)


@routes.post(
    "/months/{month}/declaration",
    "operator",
    *_VALUE,
    *_INCOMPLETE,
    *SIGN_OFF_REFUSALS,
    creates=True,
)
def declare_month(
    call: Call,
    scheme: SchemeName,
    month: January,
    if_match: IfMatch = None,
) -> SchemeMonth:
    """Make the month final, dealing it first if need be. A repeat returns the same month."""
    return call.tagged(call.write(declare.declare, scheme, month, if_match), SchemeMonth)


@routes.put("/months/{month}", "operator", *_ONE_STEP, creates=True)
def post_and_declare_month(
    call: Call,
    scheme: SchemeName,
    month: February,
    inputs: Annotated[
        MonthInput,
        example_body({"contributions": "20.00", "benefits": "0", "market_value": "27.04"}),
    ],
) -> SchemeMonth:
    """Post, deal and declare a month in one transaction."""
    return call.tagged(call.write(declare.post_and_declare, scheme, month, inputs), SchemeMonth)


@routes.get("/months/{month}", "reader", refusals.MonthNotFound)
def get_month(call: Call, scheme: SchemeName, month: February) -> SchemeMonth:
    """Read a month: as declared, or as it stands so far."""
    return call.tagged(call.read(months.get_month, scheme, month), SchemeMonth)


@routes.post(
    "/months/import",
    "operator",
    *_ONE_STEP,
    creates=True,
    file=FileBody(
        "month,contributions,benefits,market_value\n"
        "2020-03,30,0,48.44\n2020-04,40,0,92.79\n2020-05,50,0,147.68\n2020-06,60,0,210.87\n"
    ),
)
def import_month_file(
    call: Call, scheme: SchemeName, upload: Upload, options: Annotated[ImportOptions, Query()]
) -> MonthsImport:
    """Declare a file of months, all or none.

    Columns: `month`, `contributions`, `benefits`, `market_value`, and optionally `bond_yield`,
    `buffer_value` and `confirm_outlier`. A row that repeats a declared month is passed over.
    """
    call.dry_run = options.dry_run
    file = import_months.read_months(upload.path, options)
    return call.write(import_months.import_months, scheme, file, options.dry_run)


@routes.listing("/months", "reader", SchemeMonth)
def list_months(call: Call, scheme: SchemeName, listing: Listing) -> Page[SchemeMonth] | Response:
    """List the declared months, oldest first, then any that have inputs posted."""
    return listing.of(lambda window: call.read(months.list_months, scheme, window))


@routes.get("/months/{month}/explanation", "reader", refusals.MonthNotFound, *_INCOMPLETE, *_VALUE)
def explain_month(call: Call, scheme: SchemeName, month: February) -> Explanation:
    """Show each term of a month with its formula and its numbers. It works on a preview too."""
    return call.read(explain.explain, scheme, month)


@routes.post(
    "/months/{month}/corrections",
    "operator",
    refusals.MonthNotDeclared,
    OutlierNotConfirmed,
    cycle.EmptyFund,
    FigureOutOfRange,
    creates=True,
)
def correct_month(
    call: Call,
    scheme: SchemeName,
    month: February,
    correction: Annotated[
        CorrectionInput, example_body({"market_value": "27.00", "reason": "A stale price."})
    ],
) -> Correction:
    """Restate a declared month's market value.

    No declared return changes. History is replayed, and the next return gains a separate term
    that puts the fund back on the replayed path.
    """
    return call.write(correct.correct, scheme, month, correction)


@routes.listing("/corrections", "reader", Correction)
def list_corrections(
    call: Call, scheme: SchemeName, listing: Listing
) -> Page[Correction] | Response:
    """List the corrections, in the order made."""
    return listing.of(lambda window: call.read(correct.list_corrections, scheme, window))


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


@routes.get(
    "/lif-payouts",
    "reader",
    refusals.NoDeclaredReturns,
    FigureOutOfRange,
    reply=LifSchedule,
    csv=True,
)
def list_lif_payouts(
    call: Call,
    scheme: SchemeName,
    entry_month: Annotated[MonthField, in_query("2020-01", "When the amount entered the LIF.")],
    amount: Annotated[PositiveMoney, in_query("150000.00", "The amount that entered.")],
    listing: Listing,
    taken_on: Annotated[bool, Query(description=TAKEN_ON)] = False,
) -> LifSchedule | Response:
    """List one policy's instalments, up to the month after the last declared.

    The account pays for 15 years, and the Longevity Protection Fund after that.
    """
    return listing.of(
        lambda window: call.read(
            lif_payouts.policy_schedule, scheme, entry_month, amount, taken_on, window
        )
    )


@routes.post(
    "/lif-payouts",
    "reader",
    refusals.NoDeclaredReturns,
    FigureOutOfRange,
    reply=LifPayouts,
    csv=True,
    file=FileBody(
        "policy,entry_month,amount\nP-001,2020-01,150000.00\n",
        PolicyList,
        {"items": [{"policy": "P-001", "entry_month": "2020-01", "amount": "150000.00"}]},
    ),
)
def get_lif_payouts(
    call: Call, scheme: SchemeName, upload: Upload, options: Annotated[PolicyOptions, Query()]
) -> Response:
    """Work out one month's payouts for up to 1,000,000 policies, with totals. Nothing is stored.

    Send JSON, or a file with the columns `policy`, `entry_month` and `amount`.
    """
    policies, month = lif_payouts.read_policies(upload.json_as(PolicyList) or upload.path, options)
    return bulk_response(
        call.request,
        call.read(lif_payouts.month_payouts, scheme, policies, month, options.taken_on),
    )


@routes.get("/verification", "reader")
def verify_scheme(call: Call, scheme: SchemeName) -> Verification:
    """Recompute every declared month and its hash. If one differs, the reply names the first."""
    return call.read(verify.verify, scheme)
