"""A simulation's tally, as results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meitheal.kernel.numbers import Flags, Floats
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.tally import Tally
from meitheal.studies.schemas.results import (
    Distribution,
    Generation,
    SimulatedYear,
    TransferOutcome,
    Transfers,
)

_SAMPLES = (
    "lowest_monthly_return",
    "peak_ratio",
    "external_support",
    "real_external_support",
    "real_unfunded_benefits",
    "real_final_buffer",
    "real_final_smoothed_value",
    "charge_rise",
    "lowest_yearly_return",
    "annualised_return",
    "real_shortfall_from_fund",
    "final_uncovered_share",
)
_MEMBERS_SAMPLES = ("worst_lif_change", "real_protection_fund_deficit", "real_final_debt")


def probability(name: str, happened: Flags) -> dict[str, float]:
    share = float(happened.mean())
    error = float(np.sqrt(share * (1 - share) / len(happened)))
    return {f"probability_{name}": share, f"probability_{name}_standard_error": error}


def outcomes(plan: ProjectionPlan, tally: Tally) -> dict[str, Any]:
    """The fields of `Outcomes`."""
    each = tally.samples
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
        "first_support_year": _among(each["first_support_year"], each["external_support"] > 0),
        **probability("fund_pays_shortfall", each["real_shortfall_from_fund"] > 0),
        "final_buffer_share": _among(each["final_buffer_share"], each["ends_with_fund"] > 0),
    }
    if plan.closing_conversion:
        converts = each["conversion_year"] > 0
        found |= probability("conversion", converts)
        found |= {n: _among(each[n], converts) for n in ("conversion_year", "conversion_bonus")}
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


def _among(sample: Floats, counts: Flags) -> Distribution | None:
    return Distribution.of(sample[counts]) if counts.any() else None


def guarantee(priced: Tally) -> dict[str, float]:
    if not priced.paths:
        return {}
    value, unit_charge = (float(priced.mean(name)) for name in ("support", "unit_charge"))
    return {
        "guarantee_value": value,
        "guarantee_value_standard_error": float(priced.standard_error("support")),
        "guarantee_yearly_charge": value / unit_charge if unit_charge else 0,
    }


def transfer_costs(phased: Tally, at_once: Tally, without: Tally) -> Transfers:
    return Transfers(
        phased=_transfer_outcome(phased, without), at_once=_transfer_outcome(at_once, without)
    )


def _transfer_outcome(with_them: Tally, without: Tally) -> TransferOutcome:
    each = with_them.samples
    cost = without.samples["annualised_return"] - each["annualised_return"]
    return TransferOutcome(
        cost_to_other_members=cost.mean(),
        cost_to_other_members_standard_error=cost.std() / np.sqrt(len(cost)),
        gain_at_entry=each["transfer_gain"].sum() / max(each["transferred"].sum(), 1e-300),
        peak_leverage=Distribution.of(each["peak_leverage"]),
        probability_external_support=(each["external_support"] > 0).mean(),
    )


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
