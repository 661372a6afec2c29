"""A backtest, in words."""

from itertools import accumulate

from meitheal.studies.schemas.inputs import Backtest
from meitheal.studies.schemas.results import BacktestResult
from meitheal.web.document import (
    AlertBlock,
    Block,
    Chart,
    Document,
    Section,
    TableBlock,
    money,
    percent,
)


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
        "The two lines follow one payment made at the start. Later payments enter both values at "
        "par, so the gap between the lines is not the fund's ratio.",
        Chart(
            "Monthly returns",
            "",
            x,
            {"Declared": [m.declared_return for m in months]},
            bars={"Market": [m.market_return for m in months]},
        ),
        Chart("Smoothed to market value", "", x, {"Ratio": [m.ratio for m in months]}),
        TableBlock(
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
    if found.unfunded_benefits > 1e-9 * max(month.smoothed_value for month in months):
        words = (
            f"The fund runs out, and {money(found.unfunded_benefits)} of benefits cannot be paid. "
            "A month in which it is empty counts as a return of 0."
        )
        blocks.insert(0, AlertBlock(words))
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
        table = TableBlock(
            "Declared return by scheme year", ("Year", "Lowest", "Start", "Highest", "Start"), rows
        )
        starts = [each.start_month.index / 12 for each in found.starts]
        peaks = Chart(
            "Peak ratio by start", "Start", starts, {"Peak": [s.peak_ratio for s in found.starts]}
        )
        sections.append(Section(f"From each of {len(found.starts)} starts", [table, peaks]))
    return Document(f"Backtest on {given.series}", sections)
