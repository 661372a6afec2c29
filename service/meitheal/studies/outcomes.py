"""A simulation's tally, as results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meitheal.kernel.numbers import Flags
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.tally import Tally
from meitheal.studies.schemas.results import Distribution, Generation, SimulatedYear

_SAMPLES = (
    "lowest_monthly_return",
    "peak_ratio",
    "external_support",
    "real_external_support",
    "real_unfunded_benefits",
    "real_final_buffer",
    "real_final_smoothed_value",
    "charge_rise",
)
_MEMBERS_SAMPLES = ("worst_lif_change", "real_protection_fund_deficit", "real_final_debt")


def probability(name: str, happened: Flags) -> dict[str, float]:
    share = float(happened.mean())
    error = float(np.sqrt(share * (1 - share) / len(happened)))
    return {f"probability_{name}": share, f"probability_{name}_standard_error": error}


def outcomes(plan: ProjectionPlan, tally: Tally) -> dict[str, Any]:
    """The fields of `Outcomes`."""
    each = tally.samples
    supported = each["first_support_year"][each["external_support"] > 0]
    is_unpaid = each["real_unfunded_benefits"] > each["real_final_buffer"]
    found: dict[str, Any] = {
        **{name: Distribution.of(each[name]) for name in _SAMPLES},
        **probability("negative_month", each["negative_months"] > 0),
        **probability("negative_year", each["negative_years"] > 0),
        **probability("external_support", each["external_support"] > 0),
        **probability("run_out", each["real_unfunded_benefits"] > 0),
        **probability("shortfall", (each["external_support"] > 0) | is_unpaid),
        "share_of_months_negative": each["negative_months"].mean() / plan.months,
        "share_of_years_negative": each["negative_years"].mean() / plan.years,
        "first_support_year": Distribution.of(supported) if len(supported) else None,
    }
    for level in (133, 150, 170):
        found |= probability(f"ratio_above_{level}", each["peak_ratio"] > level / 100)
    if isinstance(plan.cashflow, Population):
        retirements = plan.cashflow.reported_retirement_years
        found |= probability("protection_fund_exhausted", each["protection_fund_exhausted"] > 0)
        found |= {
            **{name: Distribution.of(each[name]) for name in _MEMBERS_SAMPLES},
            "last_year_in_debt": Distribution.of(each["debt_years"]),
            "largest_imbalance": (each["imbalance"] / np.maximum(each["largest_fund"], 1)).max(),
            "generations": [
                Generation(
                    retires_after_years=year, **row(tally, list(Generation.model_fields), at)
                )
                for at, year in enumerate(retirements)
            ],
        }
    return found


def yearly(plan: ProjectionPlan, tally: Tally) -> list[SimulatedYear]:
    fields = list(SimulatedYear.model_fields)
    return [SimulatedYear(year=at + 1, **row(tally, fields, at)) for at in range(plan.years)]


def row(tally: Tally, fields: Sequence[str], at: int | tuple[()]) -> dict[str, Any]:
    """One row of each spread and each mean that is named among the fields."""
    found: dict[str, Any] = {}
    for name in fields:
        if name in tally.spreads:
            found[name] = Distribution.from_spread(tally.spreads[name][at])
        elif name in tally.moments:
            found[name] = tally.mean(name)[at]
            found[f"{name}_standard_error"] = tally.standard_error(name)[at]
    return found
