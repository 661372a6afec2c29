"""The changes to a proposal that test it against the Pensions Council's (2023) questions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.studies.plans import as_decimal, following_one_generation
from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.feasibility import Feasibility
from meitheal.studies.schemas.inputs import Change
from meitheal.studies.schemas.markets import MarketFall, MortalityFall, ReturnShift, Shock
from meitheal.studies.schemas.policies import FailSafeRule
from meitheal.studies.simulation import SharedInputs

EVENTS_AFTER = (20, 50, 100)
# Solvency II's 1-in-200 longevity stress. Lesser ones are scaled as if it were normal.
MORTALITY_1_IN_200 = 0.2
PAPERS_YEARS = 60
RUN_OFF = "closed_to_entrants"


@dataclass(frozen=True)
class Variant:
    name: str
    group: str
    description: str
    study: Feasibility
    event_year: int | None = None
    is_cut_short: bool = False
    # For what a study's inputs cannot say.
    adjust: Callable[[ProjectionPlan], ProjectionPlan] = lambda plan: plan
    follows_every_generation: bool = True

    def plan(self, shared: SharedInputs) -> ProjectionPlan:
        plan = self.adjust(shared.for_market_of(self.study).plan(self.study))
        return plan if self.follows_every_generation else following_one_generation(plan)


def stresses(shared: SharedInputs, given: Feasibility) -> list[Variant]:
    return [
        _papers_basis(given),
        *events(given),
        *_later_shifts(given),
        *closures(shared, given),
        *_sensitivities(given),
        *_formulas(given),
    ]


def varied(given: Feasibility, part: str | None = None, **changes: Any) -> Feasibility:
    if part:
        changes = {part: getattr(given, part).model_copy(update=changes)}
    return given.model_copy(update=changes)


def _shocked(given: Feasibility, *shocks: Shock) -> Feasibility:
    return varied(given, shocks=[*given.shocks, *shocks])


def _papers_basis(given: Feasibility) -> Variant:
    """As short as Fagan's (2022) runs, with none of our harsher assumptions, but our cashflow."""
    study = varied(given, years=min(given.years, PAPERS_YEARS))
    words = f"{study.years} years"
    if isinstance(given.cashflow, PopulationCashflow):
        study = varied(study, "cashflow", stopping_share=0, fixed_costs=0)
        words += ", with no fixed costs, and nobody stopping"
    return Variant("papers_basis", "paper", words, study)


def events(given: Feasibility) -> Iterator[Variant]:
    has_members = isinstance(given.cashflow, PopulationCashflow)
    afters = [after for after in EVENTS_AFTER if after < given.years] or [given.years // 2]
    for after in afters:
        for odds in (200, 25):
            fall = MarketFall(type="market_fall", year=after + 1, one_in=odds)
            size = (
                MORTALITY_1_IN_200 * NormalDist().inv_cdf(1 / odds) / NormalDist().inv_cdf(1 / 200)
            )
            longer = MortalityFall(type="mortality_fall", year=after + 1, size=size)
            events: dict[str, tuple[str, Feasibility]] = {
                "market": ("Market fall", _shocked(given, fall))
            }
            if has_members and (odds == 200 or after == afters[len(afters) // 2]):
                events["mortality"] = (f"Mortality down {size:.0%}", _shocked(given, longer))
            if has_members and odds == 200:
                events["both"] = ("Both", _shocked(given, fall, longer))
            if odds == 200 and after == afters[len(afters) // 2]:
                events |= _remedies(given, fall)
            for name, (words, study) in events.items():
                yield Variant(
                    f"{name}_1_in_{odds}_after_{after}",
                    f"1_in_{odds}",
                    f"After {after} years: {words}",
                    study,
                    after + 1,
                )


def _remedies(given: Feasibility, fall: MarketFall) -> dict[str, tuple[str, Feasibility]]:
    recovering, fallen = fall.model_copy(update={"recovery_years": 5}), _shocked(given, fall)
    cases = {"recovering": ("Market fall, made up in 5 years", _shocked(given, recovering))}
    if given.fail_safe:
        cases["no_fail_safe"] = ("Market fall, with no fail-safe", varied(fallen, fail_safe=None))
    else:
        guarded = varied(fallen, fail_safe=FailSafeRule())
        cases["fail_safe"] = ("Market fall, with the fail-safe", guarded)
    if given.smoothing.method == "fixed" and fall.year < given.years:
        earlier = sorted((c for c in given.changes if c.year <= fall.year), key=lambda c: c.year)
        weights = [float(given.smoothing.market_weight), *(c.market_weight for c in earlier)]
        weight = [each for each in weights if each is not None][-1]
        quicker = [
            Change.model_construct(year=fall.year + 1, market_weight=min(3 * weight, 1)),
            Change.model_construct(year=fall.year + 6, market_weight=weight),
        ]
        study = varied(fallen, changes=[*quicker, *given.changes])
        if 0 < 3 * weight <= 1:
            cases["quicker"] = ("Market fall, then p tripled for 5 years", study)
    return cases


def _turning_year(given: Feasibility) -> int:
    return min(50, given.years // 2) + 1


def _later_shifts(given: Feasibility) -> Iterator[Variant]:
    year = _turning_year(given)
    for change, words in ((-0.01, "lower"), (0.01, "higher")):
        shift = ReturnShift(type="return_shift", year=year, change=change)
        description = f"Returns 1 point {words} from year {year}"
        yield Variant(
            f"returns_{words}_later", "fairness", description, _shocked(given, shift), year
        )
    if isinstance(people := given.cashflow, PopulationCashflow):
        shrinking = varied(given, "cashflow", workforce_growth=people.workforce_growth - 0.01)
        yield Variant("shrinking", "fairness", "Entrants fall by a further 1% a year", shrinking)


def closures(shared: SharedInputs, given: Feasibility) -> Iterator[Variant]:
    people, year = given.cashflow, _turning_year(given)
    if not isinstance(people, PopulationCashflow) or shared.table is None:
        return
    last_death = year + shared.table.last_age - people.entry_age
    years = min(last_death, shared.market.longest_years)
    to_the_end = varied(given, years=years, buffer_earns_when_fund_is_empty=True)
    for name, what in ((RUN_OFF, "entrants"), ("closed_to_contributions", "all contributions")):
        first = min(getattr(people, f"{name}_from") or year, year)
        closed = varied(to_the_end, "cashflow", **{f"{name}_from": first})
        yield Variant(
            name,
            "closure",
            f"Closed to {what} from year {first}",
            closed,
            first,
            to_the_end.years < last_death,
        )


def _sensitivities(given: Feasibility) -> Iterator[Variant]:
    def shifted(**change: float) -> Feasibility:
        return _shocked(given, ReturnShift(type="return_shift", year=1, **change))

    buffer, market = given.buffer, given.market
    studies = {
        "returns_lower": ("Returns 1 point lower", shifted(change=-0.01)),
        "returns_higher": ("Returns 1 point higher", shifted(change=0.01)),
        "more_volatile": ("Volatility a third higher", shifted(volatility_multiple=4 / 3)),
        "half_margin": (
            "Half the buffer's margin",
            varied(given, "buffer", margin=buffer.margin / 2),
        ),
        "later_funding": (
            "The buffer funded 5 years later",
            varied(given, "buffer", funding_after_years=buffer.funding_after_years + 5),
        ),
    }
    if isinstance(given.cashflow, PopulationCashflow):
        if market.model != "scenarios":  # whose own rates may stand in for these
            rising = {name: getattr(market, name) + 0.01 for name in ("inflation", "wage_growth")}
            studies["higher_inflation"] = (
                "Prices and wages rise 1 point faster",
                varied(given, "market", **rising),
            )
            studies["higher_yield"] = (
                "Bond yields 1 point higher",
                varied(given, "market", bond_yield=market.bond_yield + 0.01),
            )
        for name, words, change in _other_members(given.cashflow):
            studies[name] = (words, varied(given, "cashflow", **change))
    for name, (words, study) in studies.items():
        yield Variant(name, "sensitivity", words, study)


def _other_members(people: PopulationCashflow) -> Iterator[tuple[str, str, dict[str, Any]]]:
    ceiling, table, lif = (
        float(people.member_rules.maximum_drawdown),
        people.mortality_table,
        people.lif,
    )
    yield "nobody_stops", "Nobody stops paying", {"stopping_share": 0}
    yield "everyone_stops", "Everyone stops paying past break-even", {"stopping_share": 1}
    yield "highest_drawdown", f"Drawdown at {ceiling:.0%}", {"drawdown_rate": ceiling}
    age = max(people.retirement_age - 3, people.entry_age + 1)
    yield "earlier_retirement", f"Retirement at {age}", {"retirement_age": age}
    yield "double_costs", "Twice the fixed costs", {"fixed_costs": 2 * people.fixed_costs}
    yield "higher_cost_rate", "Costs 0.1 point higher", {"cost_rate": people.cost_rate + 0.001}
    yield "all_in_lif", "Whole accounts go into the LIF", {"lif_share": 1}
    dearer = lif.model_copy(update={"deduction": lif.deduction + as_decimal(0.005)})
    yield "higher_deduction", f"The LIF's deduction at {dearer.deduction:.2%}", {"lif": dearer}
    better = table.model_copy(update={"improvement": table.improvement + 0.01})
    yield "improvement", "Mortality improves 1% a year faster", {"mortality_table": better}


def _formulas(given: Feasibility) -> Iterator[Variant]:
    weight = float(given.smoothing.market_weight)
    for name, factor in (("lower_weight", 0.5), ("higher_weight", 2)):
        new = min(weight * factor, 1)
        study = varied(given, "smoothing", market_weight=as_decimal(new))
        yield Variant(name, "formula", f"p at {new:.2%}", study)
    if given.smoothing.expected_return is None:
        return
    rate, year = float(given.smoothing.expected_return), min(25, given.years // 2) + 1
    for name, new in (("lower_rate", rate - 0.01), ("higher_rate", rate + 0.01)):
        study = varied(given, "smoothing", expected_return=as_decimal(new))
        yield Variant(name, "formula", f"i at {new:.1%}", study)
    review = Change.model_construct(
        year=year, market_weight=min(1.5 * weight, 1), expected_return=rate - 0.005
    )
    words = f"From year {year}: p at {review.market_weight:.2%}, i at {review.expected_return:.1%}"
    yield Variant(
        "reviewed", "formula", words, varied(given, changes=[*given.changes, review]), year
    )
