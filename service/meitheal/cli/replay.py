"""`meitheal replay`: a market history, posted month by month through the real API."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from meitheal.cli.options import ApiKey, Url
from meitheal.cli.remote import remote_or_scratch
from meitheal.cli.replay_report import report
from meitheal.client import Client
from meitheal.errors import Invalid
from meitheal.files.market import SeriesOptions, Values, read_series
from meitheal.files.options import DateOrder, DecimalMark
from meitheal.kernel import cashflows
from meitheal.kernel.cycle import with_interest
from meitheal.kernel.money import from_cents, to_cents
from meitheal.kernel.months import Month
from meitheal.schemes.schemas.months import SchemeMonth

_CENTS_PER_UNIT = 1000 * 100  # the paper's cashflows, in thousands
_MAX_EXIT = Fraction(1, 100)  # of the fund in a month, so that a poor history cannot empty it


def replay(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A market history.")],
    start: Annotated[str | None, typer.Option(help="The first month, as YYYY-MM.")] = None,
    months: Annotated[int | None, typer.Option(min=1, help="How many months to run.")] = None,
    cashflow: Annotated[
        Literal["maturing", "trapezoid"],
        typer.Option(help="maturing rises, falls and turns negative; trapezoid is Fagan's (2022)."),
    ] = "maturing",
    expected_return: Annotated[str | None, typer.Option(help="i, a year: 0.04.")] = None,
    market_weight: Annotated[
        str | None, typer.Option(help="p: 0.01, or 0.015 if adaptive.")
    ] = None,
    bond_yield: Annotated[
        str | None, typer.Option(help="Use adaptive smoothing, at this constant yield.")
    ] = None,
    scheme: Annotated[str, typer.Option(help="The name of the scheme to create.")] = "replay",
    column: Annotated[str | None, typer.Option(help="The header of the series.")] = None,
    values: Annotated[Values | None, typer.Option(help="What the series holds.")] = None,
    table: Annotated[str | None, typer.Option(help="Which of a file's tables.")] = None,
    first_month: Annotated[str | None, typer.Option(help="Read no earlier return.")] = None,
    last_month: Annotated[str | None, typer.Option(help="Read no later return.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as windows-1250.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="The decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Day, month and year.")] = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Run a market history through a live scheme, on a scratch service unless --url is given.

    The file's returns are taken as net of the charge.
    """
    options = SeriesOptions(
        column=column,
        values=values,
        table=table,
        first_month=first_month,
        last_month=last_month,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
    )
    history = _select(_read_history(file, options), start, months)
    shape = cashflows.trapezoid if cashflow == "trapezoid" else cashflows.maturing
    smoothing = {
        "method": "fixed" if bond_yield is None else "adaptive",
        "expected_return": expected_return,
        "market_weight": market_weight,
    }
    with remote_or_scratch(url, key) as client:
        client.create_scheme(
            scheme,
            start_month=min(history),
            smoothing={name: value for name, value in smoothing.items() if value},
        )
        declared = _post(client, scheme, history, shape(len(history)), bond_yield=bond_yield)
        if not report(client, scheme, declared):
            raise typer.Exit(1)


def _read_history(file: Path, options: SeriesOptions) -> dict[Month, Fraction]:
    series = read_series(file, options)
    columns = ", ".join(f"'{name}'" for name in series.reading.columns.values() if name)
    notes = [*series.reading.notices, *(warning.detail for warning in series.warnings)]
    print(f"Read {columns} from {file.name}.", *notes, sep="\n", end="\n\n", file=sys.stderr)
    returns = enumerate(series.returns.tolist())
    return {series.first_month + offset: Fraction(repr(rate)) for offset, rate in returns}


def _select(
    history: dict[Month, Fraction], start: str | None, count: int | None
) -> dict[Month, Fraction]:
    span = f"The history runs from {min(history)} to {max(history)}"
    first = next((month for month in history if start in (None, str(month))), None)
    if first is None:
        raise Invalid(f"{span}; --start must be one of those months, as YYYY-MM.")
    available = max(history).since(first) + 1
    if count and count > available:
        raise Invalid(f"{span}, which is only {available} months from {first}.")
    return {first + offset: history[first + offset] for offset in range(count or available)}


def _post(
    client: Client,
    scheme: str,
    history: dict[Month, Fraction],
    units: Sequence[int],
    **valuation: Any,
) -> list[SchemeMonth]:
    """Play the administrator and the custodian: deal, let the market move, declare."""
    declared, market, smoothed = [], 0, 0
    for (month, market_return), unit in zip(history.items(), units, strict=True):
        net = max(unit * _CENTS_PER_UNIT, -round(smoothed * _MAX_EXIT))
        client.post_cashflow(scheme, month, from_cents(max(net, 0)), from_cents(max(-net, 0)))
        dealt = client.deal(scheme, month)
        market = with_interest(market + to_cents(dealt.fund_cashflow or Decimal()), market_return)
        preview = client.post_valuation(
            scheme, month, from_cents(market), confirm_outlier=True, **valuation
        )
        declared.append(client.declare(scheme, month, if_match=preview.etag))
        smoothed = to_cents(declared[-1].smoothed_value or Decimal())
    return declared
