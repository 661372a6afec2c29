"""The examples tell one story, from top to bottom: Fagan's (2022) first six months of 2020."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookNotFound, SecondKeyRequired, ValuationMissing
from meitheal.books.sign_off import SIGN_OFF_REFUSALS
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
from meitheal.members.refusals import DEALING_REFUSALS, BatchesPosted, PaymentActedOn
from meitheal.months import (
    correct,
    deal,
    declare,
    explain,
    import_months,
    lif_payouts,
    post,
    review,
    show,
)
from meitheal.schemes import refusals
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
)

routes = Routes("/v1/schemes", "Schemes").under("/{scheme}", BookNotFound, HistoryDamaged)
inputs = routes.also_for("clerk")

SchemeName = Annotated[str, name_in_path("example")]
January = Annotated[MonthField, in_path("2020-01")]
February = Annotated[MonthField, in_path("2020-02")]


_CASH = (
    refusals.SchemeWoundUp,
    *DEALING_REFUSALS,
    refusals.MonthOutOfOrder,
    refusals.MonthNotOver,
    cycle.BenefitsExceedFund,
    FigureOutOfRange,
)
_VALUE = (
    *_CASH,
    OutlierNotConfirmed,
    cycle.EmptyFund,
    cycle.BondYieldRequired,
    cycle.NoBuffer,
    cycle.ValuationNotDue,
    cycle.CorrectionExceedsFund,
)
_INCOMPLETE = (refusals.CashflowMissing, ValuationMissing)
_FROZEN = (refusals.MonthDealt, refusals.MonthDeclared)
_ONE_STEP = (*_VALUE, *_FROZEN, SecondKeyRequired)


@inputs.put("/months/{month}/cashflow", "operator", *_CASH, *_FROZEN, creates=True)
def post_cashflow(
    call: Call,
    scheme: SchemeName,
    month: January,
    cashflow: Annotated[CashflowInput, example_body({"contributions": "10.00", "benefits": "0"})],
    if_match: IfMatch = None,
) -> SchemeMonth:
    """Post a month's cash and get the dealing instruction. Replaceable until dealt.

    At net exit the fund pays at market value and the buffer takes the difference. For a month
    further ahead, the instruction is null until the month before it is declared.
    """
    return call.tagged(
        call.write(post.post_cashflow, scheme, month, cashflow, if_match), SchemeMonth
    )


@routes.post(
    "/months/{month}/dealing",
    "operator",
    *_CASH,
    refusals.CashflowMissing,
    *SIGN_OFF_REFUSALS,
    creates=True,
)
def deal_month(
    call: Call, scheme: SchemeName, month: January, if_match: IfMatch = None
) -> SchemeMonth:
    """Freeze the month's cash, and get the final dealing instruction. Then move the money.

    With `second_key_deals`, this needs `If-Match` and a key that posted none of the inputs.
    """
    return call.tagged(call.write(deal.deal, scheme, month, if_match), SchemeMonth)


@routes.delete(
    "/months/{month}/dealing",
    "admin",
    refusals.MonthDeclared,
    refusals.MonthNotFound,
    PaymentActedOn,
)
def withdraw_dealing(
    call: Call, scheme: SchemeName, month: January, if_match: IfMatch = None
) -> SchemeMonth:
    """Reopen a month that is dealt but not declared. The withdrawn instruction is recorded."""
    return call.tagged(call.write(deal.withdraw_dealing, scheme, month, if_match), SchemeMonth)


@inputs.put("/months/{month}/valuation", "operator", *_VALUE, refusals.MonthDeclared, creates=True)
def post_valuation(
    call: Call,
    scheme: SchemeName,
    month: January,
    valuation: Annotated[ValuationInput, example_body({"market_value": "9.67"})],
    if_match: IfMatch = None,
) -> SchemeMonth:
    """Post the month's closing market value and preview its return. Replaceable until declared."""
    return call.tagged(
        call.write(post.post_valuation, scheme, month, valuation, if_match), SchemeMonth
    )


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
    sent: Annotated[
        MonthInput,
        example_body({"contributions": "20.00", "benefits": "0", "market_value": "27.04"}),
    ],
    if_match: IfMatch = None,
) -> SchemeMonth:
    """Post, deal and declare a month in one transaction.

    `If-Match` may name the month's dealing, or a preview with the same market value.
    """
    return call.tagged(
        call.write(declare.post_and_declare, scheme, month, sent, if_match), SchemeMonth
    )


@routes.get("/months/{month}", "reader", refusals.MonthNotFound)
def get_month(call: Call, scheme: SchemeName, month: February) -> SchemeMonth:
    """Read a month: as declared, or as it stands so far."""
    return call.tagged(call.read(show.get_month, scheme, month), SchemeMonth)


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
    call: Call,
    scheme: SchemeName,
    upload: Upload,
    options: Annotated[ImportOptions, Query()],
    if_match: IfMatch = None,
) -> MonthsImport:
    """Declare a file of months, all or none.

    Columns: `month`, `contributions`, `benefits`, `market_value`, and optionally `bond_yield`,
    `buffer_value` and `confirm_outlier`. A row that repeats a declared month is passed over.
    `If-Match` is for the file's first month.
    """
    call.dry_run = options.dry_run
    may_be_carried = call.read(import_months.is_ever_quarterly, scheme)
    file = import_months.read_months(upload.path, options, may_be_carried)
    return call.write(import_months.import_months, scheme, file, options.dry_run, if_match)


@routes.listing("/months", "reader", SchemeMonth)
def list_months(call: Call, scheme: SchemeName, listing: Listing) -> Page[SchemeMonth] | Response:
    """List the declared months, oldest first, then any that have inputs posted."""
    return listing.of(lambda window: call.read(show.list_months, scheme, window))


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
    cycle.ValuationNotDue,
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
    if_match: IfMatch = None,
) -> Correction:
    """Restate a declared month's market value.

    No declared return changes. History is replayed, and the next return gains a separate term
    that puts the fund back on the replayed path.
    """
    return call.write(correct.correct, scheme, month, correction, if_match)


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
    BatchesPosted,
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
    """Change terms, guards or member rules from a future month. To mend a review, post another for the same month."""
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
