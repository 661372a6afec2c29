from typing import Annotated

from fastapi import Request, Response

from meitheal.calculators import lif, smoothing
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.http.call import Call
from meitheal.http.listing import as_asked
from meitheal.http.routing import Routes, example_body
from meitheal.kernel.cycle import BenefitsExceedFund, BondYieldRequired
from meitheal.kernel.money import FigureOutOfRange

routes = Routes("/v1/calculators", "Calculators")


@routes.post(
    "/smoothing",
    "reader",
    BenefitsExceedFund,
    BondYieldRequired,
    FigureOutOfRange,
    reply=smoothing.SmoothingResult,
    csv=True,
)
def calculate_smoothing(
    request: Request, given: Annotated[smoothing.SmoothingInput, example_body({})]
) -> smoothing.SmoothingResult | Response:
    """Smooth any cashflows and market returns.

    `{}` runs Fagan (2022), Table 1. `{"smoothing": {"method": "adaptive"}}` runs Appendix 2 of
    the 2018 submission.
    """
    return as_asked(request, smoothing.calculate(given))


@routes.post("/lif", "reader", *TABLE_REFUSALS, reply=lif.LifResult, csv=True)
def calculate_lif(
    call: Call, given: Annotated[lif.LifInput, example_body({})]
) -> lif.LifResult | Response:
    """Project the Lifetime Income Fund for a cohort, by year. `{}` runs Fagan (2022), Table 4."""
    return as_asked(call.request, call.read(lif.calculate, given))
