"""What a design did on the search's paths: its measures, its name in words, and who pays for it."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np

from meitheal.kernel.choice import is_on_frontier
from meitheal.kernel.projection.plan import Population, ProjectionPlan
from meitheal.kernel.tally import Tally
from meitheal.studies.outcomes import probability
from meitheal.studies.schemas.design import DesignSearch, DesignSettings, Payer, TriedDesign
from meitheal.studies.schemas.results import Distribution
from meitheal.web.document import money, percent

AS_GIVEN = "As given"
_CAREER_YEARS = 45
# Smaller differences than these are not called a cost: in a yearly return, and in a pension.
NOTICEABLE_RETURN = 0.005
_NOTICEABLE_PENSION = 0.01


def measured(
    settings: DesignSettings, own: DesignSettings, plan: ProjectionPlan, tally: Tally
) -> TriedDesign:
    """Its `payers` are left for `with_payers`, which needs the design that was given."""
    each, people = tally.samples, plan.cashflow
    if isinstance(people, Population) and people.reported_retirement_years:
        pension = Distribution.from_spread(tally.spreads["smoothed_pension"][0]).p50
    else:
        growth = 1 + float(np.median(each["annualised_return"]))
        pension = growth ** min(plan.years, _CAREER_YEARS)
    return TriedDesign(
        description=description(settings, own),
        settings=settings,
        **probability("external_support", each["external_support"] > 0),
        mean_external_support=each["real_external_support"].mean(),
        pension=pension,
        worst_year=Distribution.of(each["lowest_yearly_return"]).p5,
        worst_month=Distribution.of(each["lowest_monthly_return"]).p50,
        share_of_years_negative=each["negative_years"].mean() / plan.years,
        probability_fund_pays_shortfall=(each["real_shortfall_from_fund"] > 0).mean(),
        peak_ratio=Distribution.of(each["peak_ratio"]).p99_5,
        payers=[],
    )


def with_payers(design: TriedDesign, given: TriedDesign, target: float) -> TriedDesign:
    is_endowed = design.settings.opening_buffer > 0
    pays: dict[Payer, bool] = {
        "state": design.probability_external_support > target or is_endowed,
        "pensioners_in_a_bad_year": design.worst_year < given.worst_year - NOTICEABLE_RETURN,
        "every_member": design.pension < given.pension * (1 - _NOTICEABLE_PENSION),
        "last_generation": design.probability_fund_pays_shortfall > target,
    }
    return design.model_copy(update={"payers": [name for name, does in pays.items() if does]})


def ranked(
    designs: Sequence[TriedDesign],
    own: DesignSettings,
    aims: DesignSearch,
    upper_bound: Callable[[float], float],
) -> list[TriedDesign]:
    """The best first. `upper_bound` adds the room for sampling error that a confirmation will."""

    def doubt(design: TriedDesign) -> int:
        """A shortfall that the fund pays has only moved to the last members, so it counts too."""
        calls = max(design.probability_external_support, design.probability_fund_pays_shortfall)
        return (upper_bound(calls) > aims.target) + (calls > aims.target)

    meeting = [each for each in designs if each.probability_external_support <= aims.target]
    best = min(meeting, key=lambda each: (doubt(each), -each.pension), default=None)
    enough = best.pension * (1 - aims.pension_tolerance) if best else 0

    def demerits(design: TriedDesign) -> tuple[float, ...]:
        # Each term that changes must buy a noticeable gain in steadiness.
        fuss = NOTICEABLE_RETURN * len(list(changes(design.settings, own)))
        shortfall = max(enough - design.pension, 0)
        is_changed = design.settings != own
        return is_changed, doubt(design), shortfall, fuss - design.worst_year, -design.pension

    missing = [each for each in designs if each.probability_external_support > aims.target]
    return sorted(meeting, key=demerits) + sorted(
        missing, key=lambda each: (each.probability_external_support, each.mean_external_support)
    )


def caveat(design: TriedDesign) -> str:
    """A sentence to follow any claim that the design meets the target, if it needs one."""
    if "last_generation" not in design.payers:
        return ""
    return (
        " It does so only by moving the loss to the last generation: the fund pays in place of the "
        f"buffer on {percent(design.probability_fund_pays_shortfall)} of paths."
    )


def frontier(tried: Sequence[TriedDesign], own: DesignSettings) -> list[TriedDesign]:
    """From the most support to the least. Of designs that did exactly alike, the simplest stands."""
    by_merits: dict[tuple[float, ...], TriedDesign] = {}
    for each in sorted(tried, key=lambda design: len(list(changes(design.settings, own)))):
        merits = (-each.probability_external_support, each.pension, each.worst_year)
        by_merits.setdefault(merits, each)
    ordered = sorted(by_merits)
    return [by_merits[each] for each in compress(ordered, is_on_frontier(np.array(ordered)))]


def description(new: DesignSettings, own: DesignSettings) -> str:
    words = "; ".join(changes(new, own))
    return words[:1].upper() + words[1:] if words else AS_GIVEN


def changes(new: DesignSettings, own: DesignSettings) -> Iterator[str]:
    moved = {name for name, value in new if value != getattr(own, name)}
    if moved & {"stressed_above_ratio", "stressed_market_weight"}:
        yield (
            f"weight {_brief(new.stressed_market_weight)} above a ratio of "
            f"{_brief(new.stressed_above_ratio)}"
            if new.stressed_above_ratio
            else "no stressed weight"
        )
    words = {
        "ratio_cap": f"ratio capped at {_brief(new.ratio_cap)}" if new.ratio_cap else "no cap",
        "fund_pays_shortfall": f"the fund pays {'any' if new.fund_pays_shortfall else 'no'} shortfall",
        "market_weight": f"usual weight p {_brief(new.market_weight)}",
        "management_charge": f"charge {_brief(new.management_charge)}, with a margin of "
        f"{_brief(new.buffer_margin)}",
        "equity_share": f"equities {_brief(new.equity_share)}",
        "expected_return": f"expected return i {_brief(new.expected_return)}",
        "opening_buffer": f"an opening buffer of {money(new.opening_buffer)}",
    }
    yield from (each for name, each in words.items() if name in moved)


def _brief(rate: float | None) -> str:
    """With no more decimal places than it needs."""
    return re.sub(r"\.?0*%", "%", percent(rate, 2), count=1)
