"""`meitheal replay`: a market history, posted month by month through the real API."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from meitheal.cli.options import ApiKey, Url, remote_client
from meitheal.cli.replay_report import report
from meitheal.cli.scratch import scratch_service
from meitheal.client import Client
from meitheal.errors import Invalid
from meitheal.fields import Body, Exact, MonthField
from meitheal.files.plain_csv import read_rows
from meitheal.kernel import cashflows
from meitheal.kernel.cycle import with_interest
from meitheal.kernel.money import from_cents, to_cents
from meitheal.kernel.months import Month
from meitheal.schemes.schemas.months import SchemeMonth

_CENTS_PER_UNIT = 1000 * 100  # the paper's cashflows, in thousands
_MAX_EXIT = Fraction(1, 100)  # of the fund in a month, so that a poor history cannot empty it


class HistoryRow(Body):
    month: MonthField
    total_return: Annotated[Decimal, Exact("-1", "10", places=20)]


def replay(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="month,total_return")],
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
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Run a market history through a live scheme, on a scratch service unless --url is given.

    The file's returns are taken as net of the charge.
    """
    history = _select(_read_history(file), start, months)
    shape = cashflows.trapezoid if cashflow == "trapezoid" else cashflows.maturing
    smoothing = {
        "method": "fixed" if bond_yield is None else "adaptive",
        "expected_return": expected_return,
        "market_weight": market_weight,
    }
    with remote_client(url, key) if url else scratch_service() as client:
        client.create_scheme(scheme, start_month=min(history), smoothing=smoothing)
        declared = _post(client, scheme, history, shape(len(history)), bond_yield=bond_yield)
        if not report(client, scheme, declared):
            raise typer.Exit(1)


def _read_history(file: Path) -> dict[Month, Fraction]:
    rows = sorted((row for _, row in read_rows(file, HistoryRow)), key=lambda row: row.month)
    for offset, row in enumerate(rows):
        if row.month != rows[0].month + offset:
            raise Invalid(f"The history has a gap or a repeat at {row.month}.")
    return {row.month: Fraction(row.total_return) for row in rows}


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
