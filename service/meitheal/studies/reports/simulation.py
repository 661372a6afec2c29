"""A backtest, a simulation and a sweep, in words."""

from collections.abc import Sequence
from itertools import accumulate

from meitheal.studies.reports.parts import chance, fan
from meitheal.studies.schemas.inputs import Backtest, SimulatedStudy, Sweep
from meitheal.studies.schemas.results import (
    BacktestResult,
    Generation,
    Outcomes,
    SimulatedYear,
    SimulationResult,
    SweepResult,
)
from meitheal.web.document import Block, Chart, Document, Section, Table, money, percent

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
        percent(found.probability_external_support),
        money(found.real_external_support.mean),
        money(found.real_external_support.p99_5),
    ]


def backtest_document(given: Backtest, found: BacktestResult) -> Document:
    months = found.months
    x = [month.month.index / 12 for month in months]

    def index(name: str) -> list[float]:
        return list(
            accumulate((1 + getattr(m, name) for m in months), lambda a, b: a * b, initial=100.0)
        )[1:]

    blocks: list[Block] = [
        f"From {found.start_month} to {months[-1].month} the scheme declares "
        f"{percent(found.annualised_return, 2)} a year. {found.negative_months} of its "
        f"{len(months)} months are negative, and the lowest return is "
        f"{percent(found.lowest_monthly_return, 2)}. Smoothed value peaks at "
        f"{percent(found.peak_ratio)} of market value in {found.peak_ratio_month}, and ends at "
        f"{percent(found.final_ratio)}. External support comes to {money(found.external_support)}.",
        Chart(
            "Growth of 100",
            "",
            x,
            {"Smoothed": index("declared_return"), "Market": index("market_return")},
            "number",
        ),
        Chart(
            "Monthly returns",
            "",
            x,
            {"Declared": [m.declared_return for m in months]},
            bars={"Market": [m.market_return for m in months]},
        ),
        Chart("Smoothed to market value", "", x, {"Ratio": [m.ratio for m in months]}),
        Table(
            "Returns by scheme year",
            ("Year from", "Market", "Declared"),
            [
                (
                    str(found.start_month + 12 * at),
                    percent(market),
                    percent(found.annual_returns[at], 2),
                )
                for at, market in enumerate(found.annual_market_returns)
            ],
        ),
    ]
    sections = [Section(f"From {found.start_month}", blocks)]
    if len(found.starts) > 1:
        rows = [
            (
                str(y.year),
                percent(y.lowest, 2),
                str(y.lowest_start_month),
                percent(y.highest, 2),
                str(y.highest_start_month),
            )
            for y in found.scheme_years
        ]
        table = Table(
            "Declared return by scheme year", ("Year", "Lowest", "Start", "Highest", "Start"), rows
        )
        starts = [each.start_month.index / 12 for each in found.starts]
        peaks = Chart(
            "Peak ratio by start", "Start", starts, {"Peak": [s.peak_ratio for s in found.starts]}
        )
        sections.append(Section(f"From each of {len(found.starts)} starts", [table, peaks]))
    return Document(f"Backtest on {given.series}", sections)


def simulation_document(given: SimulatedStudy, found: SimulationResult) -> Document:
    sections = [
        Section("What was run", [what_was_run(given, found)]),
        Section("Returns, and the gap to market value", returns_and_ratio(found)),
        Section("The buffer and external support", buffer_and_support(found)),
    ]
    if found.generations:
        sections.append(Section("Generations", generations(found.generations)))
    return Document("Simulation of the smoothed scheme", sections)


def sweep_document(given: Sweep, found: SweepResult) -> Document:
    rows = [
        (f"p {percent(case.market_weight, 2)}, i {percent(case.expected_return)}", *risks(case))
        for case in found.cases
    ]
    blocks: list[Block] = [
        f"Each of {len(rows)} cases meets the same {given.paths:,} paths of {given.years} years. "
        "Support is in the first year's money.",
        Table("Risks by market weight p and expected return i", ("Case", *RISK_HEADERS), rows),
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


def what_was_run(given: SimulatedStudy, found: SimulationResult) -> str:
    market = found.market
    return (
        f"{given.paths:,} paths of {given.years} years, with a {given.cashflow.shape} cashflow and "
        f"{given.smoothing.method}-rate smoothing. In the {given.market.model.replace('_', '-')} "
        f"market model a median year returns {percent(market.median_return)}, one year in 25 "
        f"returns {percent(market.one_in_25)} or less, and one in 200 "
        f"{percent(market.one_in_200)} or less. A figure after ± is a standard error, in points."
    )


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
    blocks: list[Block] = [words, real_fan("The buffer", found.years, "buffer_balance")]
    if found.first_support_year:
        so_far = [year.probability_external_support_so_far for year in found.years]
        x = [year.year for year in found.years]
        blocks.append(Chart("Chance that support has been needed", "Year", x, {"So far": so_far}))
    return blocks


def generations(found: Sequence[Generation]) -> list[Block]:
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
    others = ("At market value", "Lifestyle")
    headers = (
        "Retires after years",
        "Pension",
        *others,
        "Return",
        *others,
        "Pension below lifestyle",
    )
    return [
        "Each generation is set beside the same contributions under the same rules at market value, "
        "and in a lifestyle fund. A pension is the first year's, after the gratuity, as a share of "
        "earnings. A return is money-weighted over the whole life.",
        Table("Median pension and return", headers, rows),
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
