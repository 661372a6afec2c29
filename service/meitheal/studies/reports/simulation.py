"""A simulation and a sweep, in words."""

from collections.abc import Sequence

from meitheal.studies.reports.burdens import (
    conversion,
    final_buffer,
    last_generation,
    price,
    transfers,
)
from meitheal.studies.reports.departures import departures
from meitheal.studies.reports.parts import chance, fan
from meitheal.studies.schemas.inputs import SimulatedStudy, Sweep
from meitheal.studies.schemas.results import (
    Generation,
    Outcomes,
    SimulatedYear,
    SimulationResult,
    SweepResult,
)
from meitheal.web.document import Block, Chart, Document, Section, TableBlock, money, percent

_TERMS = (
    "The ratio is smoothed value over market value. Support is money that the State must put into "
    "an empty buffer. Amounts are in the currency of the inputs. A figure after ± is a standard "
    "error, in points."
)
_FUNDS = ("", " at market value", " in lifestyle")
RISK_HEADERS = (
    "Months negative",
    "Ratio ever over 150%",
    "Support needed",
    "Mean support",
    "1-in-200 support",
)


def risks(found: Outcomes) -> list[str]:
    return [
        percent(found.share_of_months_negative),
        percent(found.probability_ratio_above_150),
        chance(found, "external_support"),
        money(found.real_external_support.mean),
        money(found.real_external_support.p99_5),
    ]


def simulation_document(given: SimulatedStudy, found: SimulationResult) -> Document:
    sections = [
        Section("What was run", what_was_run(given, found)),
        Section("Returns, and the gap to market value", returns_and_ratio(found)),
        Section("The buffer and external support", buffer_and_support(found)),
    ]
    if found.transfers:
        sections.append(Section("Transfers from other schemes", transfers(found.transfers)))
    if found.probability_conversion is not None:
        sections.append(Section("The closing conversion", [conversion(found)]))
    if found.generations:
        sections.append(Section("Generations", generations(given, found.generations)))
    if found.worst_lif_change:
        sections.append(Section("The Lifetime Income Fund", lif_and_protection(found)))
    return Document("Simulation of the smoothed scheme", sections)


def sweep_document(given: Sweep, found: SweepResult) -> Document:
    rows = [
        (f"p {percent(case.market_weight, 2)}, i {percent(case.expected_return)}", *risks(case))
        for case in found.cases
    ]
    blocks: list[Block] = [
        f"Each of {len(rows)} cases meets the same {given.paths:,} paths of {given.years} years. "
        "Support is in the first year's money.",
        *departures(given),
        TableBlock("Risks by market weight p and expected return i", ("Case", *RISK_HEADERS), rows),
    ]
    by_rate: dict[str, dict[float, Outcomes]] = {}
    for case in found.cases:
        by_rate.setdefault(f"i {percent(case.expected_return)}", {})[case.market_weight] = case
    weights = sorted({case.market_weight for case in found.cases})
    for title, name in (
        ("Share of months that are negative", "share_of_months_negative"),
        ("Chance that the ratio ever passes 150%", "probability_ratio_above_150"),
    ):
        lines = {
            label: [getattr(cases[p], name) for p in weights] for label, cases in by_rate.items()
        }
        blocks.append(Chart(title, "Market weight p, %", [100 * p for p in weights], lines))
    return Document("Sweep of the smoothing formula", [Section("Results", blocks)])


def what_was_run(given: SimulatedStudy, found: SimulationResult) -> list[Block]:
    market = found.market
    run = (
        f"{given.paths:,} paths of {given.years} years, with the {given.cashflow.shape} cashflow and "
        f"{given.smoothing.method}-rate smoothing. In the {given.market.model.replace('_', '-')} "
        f"market model a median year returns {percent(market.median_return)}, one year in 25 "
        f"returns {percent(market.one_in_25)} or less, and one in 200 "
        f"{percent(market.one_in_200)} or less."
    )
    return [run, *departures(given), _TERMS]


def returns_and_ratio(found: SimulationResult) -> list[Block]:
    x = [year.year for year in found.years]
    return [
        f"{percent(found.share_of_months_negative)} of months and "
        f"{percent(found.share_of_years_negative)} of years have a negative return. The chance of "
        f"at least one negative month is {chance(found, 'negative_month')}.",
        fan("Declared return for the year", x, [year.declared_return for year in found.years]),
        f"The chance that smoothed value ever passes 133% of market value is "
        f"{chance(found, 'ratio_above_133')}; for 150% it is {chance(found, 'ratio_above_150')}, "
        f"and for 170% it is {chance(found, 'ratio_above_170')}. Fagan (2022) gives those as the "
        "points at which old, middle-aged and young members would do better to stop paying.",
        fan("Smoothed to market value", x, [year.ratio for year in found.years]),
    ]


def real_fan(title: str, years: Sequence[SimulatedYear], name: str) -> Chart:
    """Divided by each year's median prices."""
    spreads, prices = (
        [getattr(year, name) for year in years],
        [year.price_index.p50 for year in years],
    )
    title = f"{title}, in the first year's money"
    return fan(title, [year.year for year in years], spreads, "money", divisors=prices)


def buffer_and_support(found: SimulationResult) -> list[Block]:
    words = "No path needs external support."
    if when := found.first_support_year:
        support = found.real_external_support
        words = (
            f"The chance that the buffer runs out and the State must pay is "
            f"{chance(found, 'external_support')}. Where it does, the first call comes in year "
            f"{when.p50:.0f} at the median, and by year {when.p5:.0f} in one case in 20. In the "
            f"first year's money the cost is {money(support.mean)} on average over all paths, and "
            f"{money(support.p99_5)} on one path in 200."
        )
    if found.probability_run_out:
        words += (
            f" The chance that benefits come to exceed the whole fund is {chance(found, 'run_out')}, "
            f"leaving {money(found.real_unfunded_benefits.mean)} unfunded on average."
        )
    blocks: list[Block] = [words, *price(found), *last_generation(found), *final_buffer(found)]
    blocks.append(real_fan("The buffer", found.years, "buffer_balance"))
    if found.first_support_year:
        so_far = [year.probability_external_support_so_far for year in found.years]
        x = [year.year for year in found.years]
        blocks.append(Chart("Chance that support has been needed", "Year", x, {"So far": so_far}))
    return blocks


def lif_and_protection(found: SimulationResult) -> list[Block]:
    assert found.worst_lif_change and found.real_protection_fund_deficit
    x, worst = [year.year for year in found.years], found.worst_lif_change
    return [
        "The Lifetime Income Fund (LIF) pays an account out in instalments, and the Longevity "
        "Protection Fund (LPF) carries them on for life. An instalment moves with the declared "
        "return, less a deduction for the LPF. Its worst yearly change in the whole run is "
        f"{percent(worst.p50, signed=True)} on the median path, and "
        f"{percent(worst.p5, signed=True)} on one in 20.",
        fan(
            "Yearly change in a LIF instalment, before inflation",
            x,
            [year.lif_change for year in found.years],
        ),
        f"The chance that the LPF is ever in deficit is {chance(found, 'protection_fund_exhausted')}. "
        f"Its deficit at the end averages {money(found.real_protection_fund_deficit.mean)} in the "
        "first year's money. A deficit is not counted as support: the fund carries it, and it "
        "must be met by a higher deduction, by the last members, or by the State.",
        real_fan("The Longevity Protection Fund", found.years, "protection_fund"),
    ]


def generations(given: SimulatedStudy, found: Sequence[Generation]) -> list[Block]:
    x = [each.retires_after_years for each in found]
    rows = [
        (
            str(each.retires_after_years),
            *(
                percent(getattr(each, f"{fund}_pension").p50)
                for fund in ("smoothed", "market", "lifestyle")
            ),
            *(
                percent(getattr(each, f"{fund}_return").p50, 2)
                for fund in ("smoothed", "market", "lifestyle")
            ),
            percent(each.probability_pension_below_lifestyle),
        )
        for each in found
    ]
    headers = (
        "Retires after years",
        *(f"{what}{where}" for what in ("Pension", "Return") for where in _FUNDS),
        "Pension below lifestyle",
    )
    words = (
        "Each generation is set beside the same contributions under the same rules at market value, "
        "and in a lifestyle fund, which moves from equities to bonds as retirement nears. A pension "
        "is the first year's, after the gratuity, as a share of earnings. A return is "
        "money-weighted, until death or the end of the run, when what is left counts as received."
    )
    if given.scheme:
        words += " Only future contributions count: today's accounts are left out of these figures."
    return [
        words,
        TableBlock("Median pension and return", headers, rows),
        fan(
            "Pension, against the same cash at market value",
            x,
            [g.pension_against_market for g in found],
            x_label="Retires after years",
        ),
        fan(
            "Pension, against a lifestyle fund",
            x,
            [g.pension_against_lifestyle for g in found],
            x_label="Retires after years",
        ),
    ]
