from typing import Annotated

from fastapi import Request, Response

from meitheal.calculators import cdc, comparisons, lif, schemas, smoothing, survival_pool
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.http.call import Call
from meitheal.http.listing import as_asked
from meitheal.http.routing import Routes, example_body
from meitheal.kernel.cycle import BenefitsExceedFund, BondYieldRequired
from meitheal.kernel.money import FigureOutOfRange
from meitheal.pools.members import StakeBelowFloor
from meitheal.studies.schemas.cdc import CdcBasis

routes = Routes("/v1/calculators", "Calculators")


@routes.post(
    "/smoothing",
    "reader",
    BenefitsExceedFund,
    BondYieldRequired,
    FigureOutOfRange,
    reply=schemas.SmoothingResult,
    csv=True,
)
def calculate_smoothing(
    request: Request, given: Annotated[smoothing.SmoothingInput, example_body({})]
) -> schemas.SmoothingResult | Response:
    """Smooth any cashflows and market returns.

    `{}` runs Fagan (2022), Table 1. `{"smoothing": {"method": "adaptive"}}` runs Appendix 2 of
    the 2018 submission.
    """
    return as_asked(request, smoothing.calculate(given))


@routes.post("/lif", "reader", *TABLE_REFUSALS, reply=schemas.LifResult, csv=True)
def calculate_lif(
    call: Call, given: Annotated[lif.LifInput, example_body({})]
) -> schemas.LifResult | Response:
    """Project the Lifetime Income Fund for a cohort, by year. `{}` runs Fagan (2022), Table 4."""
    return as_asked(call.request, call.read(lif.calculate, given))


@routes.post("/pension-comparison", "reader")
def compare_pensions(
    given: Annotated[comparisons.ComparisonInput, example_body({})],
) -> schemas.PensionComparison:
    """Set a smoothed pension against one from a scheme like NEST. `{}` runs the 2018 Appendix 1."""
    return comparisons.compare_pensions(given)


@routes.post("/added-value", "reader", reply=schemas.AddedValueResult, csv=True)
def calculate_added_value(
    request: Request, given: Annotated[comparisons.AddedValueInput, example_body({})]
) -> schemas.AddedValueResult | Response:
    """Split the value added over a lifestyle fund by source. `{}` runs Fagan (2022), Appendix 1."""
    return as_asked(request, comparisons.value_added(given))


@routes.post(
    "/survival-pool",
    "reader",
    StakeBelowFloor,
    FigureOutOfRange,
    reply=schemas.PoolResult,
    csv=True,
)
def calculate_survival_pool(
    request: Request, given: Annotated[survival_pool.PoolInput, example_body({})]
) -> schemas.PoolResult | Response:
    """Share the stakes of those who died. `{}` runs Newfield (2014), Tables 1 to 3."""
    return as_asked(request, survival_pool.calculate(given))


@routes.post("/cdc-contribution-rate", "reader", *TABLE_REFUSALS)
def calculate_cdc_contribution_rate(
    call: Call, given: Annotated[CdcBasis, example_body({})]
) -> schemas.ContributionRate:
    """Find the rate that holds indexation at its target: Armstrong, Dalby and Donnelly's equation 10."""
    return call.read(cdc.contribution_rate, given)


@routes.post("/cdc-cross-subsidy", "reader", reply=schemas.CrossSubsidy, csv=True)
def calculate_cdc_cross_subsidy(
    request: Request, given: Annotated[cdc.CrossSubsidyInput, example_body({})]
) -> schemas.CrossSubsidy | Response:
    """Show what flat accrual gives each age: Armstrong, Dalby and Donnelly's Theorem 1."""
    return as_asked(request, cdc.cross_subsidy(given))
