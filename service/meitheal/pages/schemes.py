"""A scheme's overview, and its declared months."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.kernel.months import Month
from meitheal.members.reports import monthly
from meitheal.months.show import show_declared, show_draft
from meitheal.pages.cells import amount, floats, links, rate
from meitheal.pages.figures import results, warnings
from meitheal.pages.places import address, month_path, scheme_document, scheme_path
from meitheal.pages.progress import next_step
from meitheal.schemes import store
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.state import SchemeState, get_declared, read_draft, read_scheme
from meitheal.web.document import (
    Block,
    Chart,
    Document,
    Hyperlink,
    Row,
    Section,
    TableBlock,
)

_LATEST_MONTHS, _MONTHS_A_PAGE = 6, 24


def scheme_page(connection: Connection, caller: Caller, name: str) -> Document:
    scheme = read_scheme(connection, name)
    declared = [show_declared(each) for each in store.all_declared(connection, scheme.id)]
    now = standing(connection, caller, scheme)
    if not declared:
        blocks = ["No month has been declared yet.", *now]
        return scheme_document(scheme, caller, "Overview", [Section("", blocks)])
    charts = _charts(declared)
    if scheme.has_ledger:
        history = monthly.protection_fund_history(connection, name)[: len(declared)]
        balances = {"Balance": list(map(float, history))}
        charts.append(Chart("Longevity Protection Fund", *_axis(declared), balances, "money"))
    latest = _month_table(name, declared[-_LATEST_MONTHS:])
    sections = [
        Section(f"Declared for {declared[-1].month}", [results(declared[-1]), *now]),
        Section("Latest months", [latest, *links(("All months", f"{scheme_path(name)}/months"))]),
        Section("History", charts),
    ]
    return scheme_document(scheme, caller, "Overview", sections)


def months_page(connection: Connection, caller: Caller, name: str, until: Month | None) -> Document:
    scheme, path = read_scheme(connection, name), f"{scheme_path(name)}/months"
    start, newest = scheme.settings.start_month, scheme.open_month - 1
    last = min(max(until or newest, start), newest)
    first = max(last - (_MONTHS_A_PAGE - 1), start)
    shown = [
        show_declared(get_declared(connection, scheme, first + offset))
        for offset in range(last.since(first) + 1)
    ]
    blocks: list[Block] = [
        _month_table(name, shown) if shown else "No month has been declared yet."
    ]
    blocks += links(
        ("Later months", address(path, until=last + _MONTHS_A_PAGE) if last < newest else None),
        ("Earlier months", address(path, until=first - 1) if start < first else None),
        ("Download every month (CSV)", f"{path}.csv" if shown else None),
    )
    return scheme_document(scheme, caller, "Declared months", [Section("", blocks)])


def standing(connection: Connection, caller: Caller, scheme: SchemeState) -> list[Block]:
    """The warnings of the last declared month and of the open one, and the next thing to do."""
    if scheme.is_wound_up:
        text = f"The scheme was wound up in {scheme.open_month}, and takes no more months"
        return [Hyperlink(text, month_path(scheme.name, scheme.open_month))]
    draft = read_draft(connection, scheme, scheme.open_month)
    months = [show_declared(scheme.last)] if scheme.last else []
    months.append(show_draft(scheme, draft))
    alerts = [
        block for it in months for block in warnings(scheme.name, it.warnings, f"{it.month}: ")
    ]
    return [*alerts, next_step(connection, caller, scheme, draft)]


def _axis(declared: Sequence[SchemeMonth]) -> tuple[str, Sequence[float]]:
    if len(declared) < 36:
        return f"Month, from {declared[0].month}", range(1, len(declared) + 1)
    return "Year", [each.month.year + each.month.number / 12 for each in declared]


def _charts(declared: Sequence[SchemeMonth]) -> list[Block]:
    axis, market = _axis(declared), floats(declared, "market_return")
    indices = {
        "Smoothed": floats(declared, "smoothed_index"),
        "Market": (100 * np.nancumprod(np.add(market, 1))).tolist(),
    }
    transfers = {"Transfer in or out": floats(declared, "buffer_transfer")}
    return [
        Chart("Smoothed index against the market", *axis, indices, "number"),
        Chart(
            "Monthly returns",
            *axis,
            {"Declared": floats(declared, "declared_return")},
            bars={"Market": market},
        ),
        Chart("Smoothed value over market value", *axis, {"Ratio": floats(declared, "ratio")}),
        Chart(
            "The buffer",
            *axis,
            {"Balance": floats(declared, "buffer_balance")},
            "money",
            bars=transfers,
        ),
    ]


def _month_table(name: str, declared: Sequence[SchemeMonth]) -> TableBlock:
    rows: list[Row] = [
        (
            Hyperlink(str(m.month), month_path(name, m.month)),
            *(rate(m.declared_return, 4), rate(m.market_return), rate(m.ratio, 1)),
            *map(amount, (m.net_cashflow, m.smoothed_value, m.buffer_balance)),
            str(len(m.warnings) or ""),
        )
        for m in reversed(declared)
    ]
    headers = ("Month", "Declared", "Market", "Ratio", "Net cashflow", "Smoothed value", "Buffer")
    return TableBlock("Newest first", (*headers, "Warnings"), rows)
