"""The cases that explain a feasibility study's verdict, and that test what it recommends."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from meitheal.kernel.cashflows import irish_projection
from meitheal.kernel.projection.plan import Population, ProjectionOpening, ProjectionPlan
from meitheal.kernel.scenarios.lognormal import median_of
from meitheal.schemes.schemas.member_rules import DatedRates
from meitheal.studies.plans import as_decimal
from meitheal.studies.schemas.cashflows import Explicit, PopulationCashflow
from meitheal.studies.schemas.feasibility import Feasibility
from meitheal.studies.schemas.markets import LognormalMarket, MeanRevertingMarket
from meitheal.studies.schemas.policies import (
    ChargeCut,
    ClosingConversionRule,
    FailSafeRule,
    PhasedTransferRule,
    RateReviewRule,
)
from meitheal.studies.simulation import SharedInputs
from meitheal.studies.variants import PAPERS_YEARS, Variant, closures, events, varied
from meitheal.web.document import money

_PAPERS_FUNDING_YEARS = 20
_DEDUCTION_STEP = 0.0005
_TRANSFERS_OVER_PAYROLL = 1 / 60
# Ireland's Automatic Enrolment Retirement Savings System Act 2024, sections 61 and 70.
_ENACTED_FIRST_RATES = {"employee": 0.015, "employer": 0.015, "state": 0.005}
_ENACTED_STEPS, _YEARS_IN_A_STEP = 4, 3
_MEDIUM_RISK_YEARS, _LOWER_RISK_YEARS = 15, 5


def follow_ups(
    shared: SharedInputs, given: Feasibility, adopted: Feasibility, break_even: float | None
) -> list[Variant]:
    """`adopted` is the proposal with the recommended terms, or with the nearest that were found."""
    in_brief = [
        *_bridge(given, min(PAPERS_YEARS, shared.market.longest_years)),
        *_other_markets(given, "reading"),
        *_fail_safe(given),
        *_other_markets(adopted, "recommended"),
        *_policies(adopted),
        *_endings(shared, given, adopted, break_even),
    ]
    return [
        *_recommended(adopted),
        *_government(adopted),
        *(replace(each, follows_every_generation=each.name == "charge_cut") for each in in_brief),
    ]


def _bridge(given: Feasibility, years: int) -> Iterator[Variant]:
    """From this study's basis to Fagan's (2021), each step on top of those before it."""
    study = given
    if isinstance(given.cashflow, PopulationCashflow) and given.cashflow.stopping_share:
        study = varied(study, "cashflow", stopping_share=0)
        yield Variant("bridge_nobody_stops", "bridge", "Nobody stops contributing", study)
    if given.years != years:
        study = varied(study, years=years)
        yield Variant("bridge_years", "bridge", f"The run ends after {years} years", study)

    def as_new(plan: ProjectionPlan, waiting_years: int) -> ProjectionPlan:
        return replace(plan, opening=ProjectionOpening(), buffer_funding_from=12 * waiting_years)

    amounts = irish_projection(12 * study.years)
    cashflow = Explicit(shape="explicit", amounts=amounts)
    study = varied(study, cashflow=cashflow, phased_transfers=None, closing_conversion=None)
    waits = {"bridge_cashflow": ("Fagan's cashflow", given.buffer.funding_after_years)}
    if given.buffer.funding_after_years != _PAPERS_FUNDING_YEARS:
        words = f"The buffer is funded after {_PAPERS_FUNDING_YEARS} years"
        waits["bridge_funding"] = (words, _PAPERS_FUNDING_YEARS)
    for name, (words, wait) in waits.items():
        yield Variant(name, "bridge", words, study, adjust=partial(as_new, waiting_years=wait))


def _other_markets(study: Feasibility, group: str) -> Iterator[Variant]:
    market = study.market
    if isinstance(market, LognormalMarket | MeanRevertingMarket):
        median = median_of(market.median_return, market.volatility)
        words = f"{market.median_return:.1%} is the mean return, so the median is {median:.1%}"
        lower = varied(study, "market", median_return=median)
        yield Variant(f"{group}_return_as_mean", group, words, lower)
    if isinstance(market, LognormalMarket):
        reverting = MeanRevertingMarket(**dict(market) | {"model": "mean_reverting"})
        words = f"Markets undo {reverting.reverting_share:.0%} of each surprise, and prices vary"
        yield Variant(f"{group}_mean_reverting", group, words, varied(study, market=reverting))


def _fail_safe(given: Feasibility) -> Iterator[Variant]:
    if given.buffer.enabled and not given.fail_safe:
        guarded = varied(given, fail_safe=FailSafeRule())
        yield Variant("with_fail_safe", "reading", "With the trustees' fail-safe", guarded)


def _recommended(adopted: Feasibility) -> Iterator[Variant]:
    yield Variant("recommended", "recommended", "No further event", adopted)
    for event in events(adopted):
        if event.name.startswith("market_1_in_200"):
            yield replace(event, name=f"recommended_{event.name}", group="recommended")


def _policies(adopted: Feasibility) -> Iterator[Variant]:
    """What the papers suggest, one at a time, where the study does not have it already."""
    studies = {}
    if adopted.valuation_every_months == 1:
        studies["quarterly"] = ("Valued once a quarter", varied(adopted, valuation_every_months=3))
    if adopted.buffer.enabled and not adopted.charge_cut:
        cut = ChargeCut()
        words = f"No margin while the buffer is above {cut.buffer_share:.0%} of smoothed value"
        studies["charge_cut"] = (words, varied(adopted, charge_cut=cut))
    if adopted.smoothing.method == "fixed" and not adopted.rate_review:
        review = RateReviewRule()
        words = f"i reviewed toward the bond yield plus {review.premium:.0%}, less the charge"
        studies["rate_review"] = (words, varied(adopted, rate_review=review))
    people = adopted.cashflow
    if isinstance(people, PopulationCashflow) and people.entrants and not adopted.phased_transfers:
        payroll = people.entrants * (people.retirement_age - people.entry_age) * people.earnings
        rule = PhasedTransferRule(amount=min(payroll * _TRANSFERS_OVER_PAYROLL, 1e15))
        offered = f"Transfers of {money(rule.amount)} a year"
        for name, words, years in (
            ("transfers_phased", f"{offered}, phased over {rule.years} years", rule.years),
            ("transfers_at_once", f"{offered}, credited at once", 0),
        ):
            own = rule.model_copy(update={"years": years})
            if rule.from_year <= adopted.years:
                studies[name] = (words, varied(adopted, phased_transfers=own))
    for name, (words, study) in studies.items():
        yield Variant(name, "policy", words, study)


def sufficient_deduction(given: Feasibility, break_even: float | None) -> float | None:
    """The next round figure above break-even, if the proposal's own deduction is below it."""
    people = given.cashflow
    if not isinstance(people, PopulationCashflow) or break_even is None:
        return None
    if break_even <= people.lif.deduction:
        return None
    return math.ceil(break_even / _DEDUCTION_STEP) * _DEDUCTION_STEP


def _endings(
    shared: SharedInputs, given: Feasibility, adopted: Feasibility, break_even: float | None
) -> Iterator[Variant]:
    """Closure with enough deduction for the protection fund, and then with the conversion too."""
    people = given.cashflow
    if isinstance(people, PopulationCashflow) and (new := sufficient_deduction(given, break_even)):
        lif = people.lif.model_copy(update={"deduction": as_decimal(new)})
        given, adopted = (varied(each, "cashflow", lif=lif) for each in (given, adopted))
        words = f"The LIF's deduction at {new:.2%}"
        yield Variant("sufficient_deduction", "longevity", words, given)
        for each in closures(shared, given):
            yield replace(each, name=f"deduction_{each.name}", group="sufficient_deduction")
    rule = given.closing_conversion or ClosingConversionRule()
    for group, study in (("acid_test", given), ("recommended_acid_test", adopted)):
        for each in closures(shared, varied(study, closing_conversion=rule)):
            yield replace(each, name=f"{group}_{each.name}", group=group)


def _government(adopted: Feasibility) -> Iterator[Variant]:
    """The enacted rates, so that the comparison fund is the government's design."""
    people, fund = adopted.cashflow, adopted.government_fund
    if not isinstance(people, PopulationCashflow):
        return
    rates = [
        DatedRates.model_validate(
            {payer: as_decimal(rate * (step + 1)) for payer, rate in _ENACTED_FIRST_RATES.items()}
            | {"from_month": f"{people.start_year + step * _YEARS_IN_A_STEP}-01"}
        )
        for step in range(_ENACTED_STEPS)
    ]
    rules = people.member_rules.model_copy(update={"contribution_rates": rates})
    steps = ((_MEDIUM_RISK_YEARS, fund.medium_risk), (_LOWER_RISK_YEARS, fund.lower_risk))

    def beside_enacted_fund(plan: ProjectionPlan) -> ProjectionPlan:
        assert isinstance(plan.cashflow, Population)
        lifestyle = replace(plan.cashflow.lifestyle, equity_share=fund.higher_risk, steps=steps)
        return replace(plan, cashflow=replace(plan.cashflow, lifestyle=lifestyle))

    steady = varied(adopted, "cashflow", stopping_share=0)
    yield Variant("own_rates", "government", "At its own rates, with nobody stopping", steady)
    enacted = varied(steady, "cashflow", member_rules=rules)
    words = "At the enacted rates, with nobody stopping"
    yield Variant("enacted_rates", "government", words, enacted, adjust=beside_enacted_fund)
