"""A month's lists, the protection fund and the wind-up."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import ValuationMissing
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.fields import Reference
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import IfMatch, example_body
from meitheal.kernel.ledger.wind_up import NobodyToPay
from meitheal.members import refusals, wind_up
from meitheal.members.reports import (
    monthly,
    protection_fund,
    refunds,
)
from meitheal.members.routes.paths import (
    DeclaredMonth,
    DryRun,
    OpenMonth,
    SchemeName,
    closing,
    own_reading,
    routes,
)
from meitheal.members.schemas.reports import (
    Credit,
    ProtectionBasis,
    ProtectionFund,
    Reconciliation,
    Refund,
    WindUp,
    WindUpInput,
)
from meitheal.schemes import refusals as scheme_refusals


@own_reading.listing("/months/{month}/refunds", "reader", Refund, scheme_refusals.MonthOutOfOrder)
def list_refunds(
    call: Call,
    scheme: SchemeName,
    month: OpenMonth,
    listing: Listing,
    employer: Reference | None = None,
) -> Response:
    """Split the refunds of contributions by batch and by payer, for all employers or for one."""
    return listing.of_frames(
        lambda window: call.read(refunds.list_refunds, call.caller, scheme, month, employer, window)
    )


@routes.listing("/months/{month}/credits", "reader", Credit, scheme_refusals.MonthNotDeclared)
def list_credits(
    call: Call, scheme: SchemeName, month: DeclaredMonth, listing: Listing
) -> Response:
    """List every account's crediting in a declared month."""
    return listing.of_frames(lambda window: call.read(monthly.list_credits, scheme, month, window))


@routes.get("/months/{month}/reconciliation", "reader", scheme_refusals.MonthNotDeclared)
def get_reconciliation(call: Call, scheme: SchemeName, month: DeclaredMonth) -> Reconciliation:
    """Show how a declared month's accounts add up to the smoothed value."""
    return call.read(monthly.reconciliation, scheme, month)


@routes.get("/protection-fund", "reader", scheme_refusals.SchemeWoundUp, *TABLE_REFUSALS)
def get_protection_fund(
    call: Call, scheme: SchemeName, basis: Annotated[ProtectionBasis, Query()]
) -> ProtectionFund:
    """Value the Longevity Protection Fund's promises, and find the deduction that balances it."""
    return call.read(protection_fund.position, scheme, basis)


@closing.post(
    "/wind-up",
    "admin",
    refusals.InputsPending,
    ValuationMissing,
    NobodyToPay,
    *TABLE_REFUSALS,
    creates=True,
)
def wind_up_scheme(
    call: Call,
    scheme: SchemeName,
    basis: Annotated[WindUpInput | None, example_body({})] = None,
    dry_run: DryRun = False,
    if_match: IfMatch = None,
) -> WindUp:
    """Pay out all of the market value and the buffer, and close the scheme for good.

    Under either second-key term this only proposes it, until the same request comes from another
    key, which must have posted none of its inputs.
    """
    done = call.write(wind_up.wind_up, scheme, basis or WindUpInput(), dry_run, if_match)
    return call.tagged(done, WindUp)


@routes.get("/wind-up", "reader", refusals.NotWoundUp)
def get_wind_up(call: Call, scheme: SchemeName) -> WindUp:
    """Read the wind-up. Its payments are listed under its month."""
    return call.tagged(call.read(wind_up.get_wind_up, scheme), WindUp)
