"""A scheme, one of its months, and a member's statement."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from sqlalchemy import Connection

from meitheal.db.paging import every_item
from meitheal.errors import Conflict, Invalid
from meitheal.kernel.months import Month
from meitheal.members.reports import monthly, statement, summary
from meitheal.members.schemas.members import Entry
from meitheal.months import explain, show
from meitheal.pages.cells import alerts, amount, amounts_of, floats, rate, words
from meitheal.schemes import create
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.schemas.terms import Scheme
from meitheal.web.document import (
    AlertBlock,
    Block,
    Chart,
    Document,
    Facts,
    Hyperlink,
    Lookup,
    Section,
    TableBlock,
)

_CASH = ("contributions", "benefits", "fund_cashflow", "buffer_transfer", "external_support")
_VALUES = ("smoothed_value", "market_value", "buffer_balance")
_FUNDS = (
    "pension_accounts",
    "lif_accounts",
    "protection_fund",
    "suspense_account",
    "rounding_account",
)


def scheme_page(connection: Connection, name: str) -> Document:
    scheme = create.get_scheme(connection, name)
    listed = list(every_item(lambda window: show.list_months(connection, name, window)))
    declared = [each for each in listed if each.status == "declared"]
    latest: list[Block] = ["No month has been declared yet."]
    if declared:
        last = declared[-1]
        latest = [Facts([*_returns(last), *amounts_of(last, *_VALUES)]), *alerts(last.warnings)]
    sections = [
        Section(f"Declared for {declared[-1].month}" if declared else "", latest),
        _open_month(
            scheme, next((each for each in listed if each.month == scheme.open_month), None)
        ),
    ]
    charts = _charts(declared) if declared else []
    if scheme.member_records == "ledger":
        sections.append(Section("Members", [Lookup(f"/schemes/{name}/statement")]))
        if declared:
            balances = {
                "Balance": list(map(float, monthly.protection_fund_history(connection, name)))[
                    : len(declared)
                ]
            }
            charts.append(Chart("Longevity Protection Fund", *_axis(declared), balances, "money"))
    if declared:
        sections += [Section("History", charts), Section("Months", [_month_table(name, declared)])]
    return Document(f"{name} ({scheme.currency})", sections)


def month_page(connection: Connection, name: str, month: Month) -> Document:
    found = show.get_month(connection, name, month)
    figures = Facts(
        [("Status", found.status), *_returns(found), *amounts_of(found, *_CASH, *_VALUES)]
    )
    sections = [
        Section(
            "", [Hyperlink(f"Back to {name}", f"/schemes/{name}"), figures, *alerts(found.warnings)]
        )
    ]
    with suppress(Conflict, Invalid):  # an open month may lack some of its inputs
        told = explain.explain(connection, name, month)
        rows = [
            (
                words(t.name),
                "" if t.value is None else f"{t.value:,f}",
                t.symbol or "",
                t.formula,
                t.working or "",
            )
            for t in told.terms
        ]
        table = TableBlock(
            "Term by term", ("Term", "Value", "Symbol", "Formula", "Working"), rows, is_text=True
        )
        sections.append(Section("Explanation", [told.summary, table]))
    if found.status == "declared":
        if create.get_scheme(connection, name).member_records == "ledger":
            rows_of_funds = amounts_of(
                monthly.reconciliation(connection, name, month),
                *_FUNDS,
                "smoothed_value",
                "difference",
            )
            table = TableBlock(
                "The accounts add up to the smoothed value", ("Account", "Balance"), rows_of_funds
            )
            sections.append(Section("Reconciliation", [table]))
        sections.append(
            Section(
                "Record", [f"Declared with the key {found.declared_by}. Its hash is {found.hash}."]
            )
        )
    return Document(f"{name}, {month}", sections)


def statement_page(connection: Connection, name: str, reference: str) -> Document:
    member, scheme = (
        summary.get_member(connection, name, reference),
        create.get_scheme(connection, name),
    )
    lines = list(
        every_item(lambda window: statement.statement(connection, name, reference, window))
    )
    facts = [
        ("Scheme", f"{name} ({scheme.currency})"),
        ("Status", member.status),
        ("As at", str(member.as_at or "enrolment")),
    ]
    facts += amounts_of(member, "pension_balance", "lif_balance")
    headers = ("Month", "Return", "Opening", "In and out", "Interest", "Closing")
    pension = [
        (
            str(m.month),
            rate(m.declared_return, 8),
            amount(m.opening_balance),
            _entries(m.movements),
            amount(m.interest),
            amount(m.closing_balance),
        )
        for m in lines
    ]
    lif = [
        (
            str(m.month),
            amount(m.lif_opening_balance),
            _entries(m.lif_movements),
            *map(
                amount,
                (m.lif_interest, m.lif_deduction, m.lif_closing_balance, m.from_protection_fund),
            ),
        )
        for m in lines
        if m.lif_opening_balance or m.lif_movements or m.from_protection_fund
    ]
    tables = [
        TableBlock("Pension account", headers, pension),
        TableBlock(
            "Lifetime Income Fund",
            ("Month", *headers[2:5], "Deduction", "Closing", "From the protection fund"),
            lif,
        ),
        TableBlock(
            "What was put right",
            ("Month", "Explanation"),
            [(str(m.month), m.restatement) for m in lines if m.restatement],
            is_text=True,
        ),
        TableBlock(
            "Refunds on earnings over the cap",
            ("Month", "Refund"),
            [(str(m.month), amount(m.refund)) for m in lines if m.refund],
        ),
    ]
    note = "Interest is the balance, after what came in and went out, times the month's return."
    return Document(
        f"Statement for {reference}",
        [Section("", [Facts(facts), *(t for t in tables if t.rows), note])],
    )


def _entries(entries: Sequence[Entry]) -> str:
    return "\n".join(f"{words(each.type)} {amount(each.amount)}" for each in entries)


def _returns(month: SchemeMonth) -> list[tuple[str, str]]:
    shown = {
        "Declared return" if month.status == "declared" else "Return, in preview": rate(
            month.declared_return, 4
        ),
        "Market return": rate(month.market_return),
        "Smoothed to market value": rate(month.ratio, 1),
    }
    return [(label, text) for label, text in shown.items() if text]


def _open_month(scheme: Scheme, month: SchemeMonth | None) -> Section:
    if scheme.is_wound_up:
        return Section(
            "Wound up",
            [AlertBlock("The scheme has paid out everything, and takes no more months.")],
        )
    blocks: list[Block] = ["No cashflow or valuation has been posted."]
    if month:
        state = (
            "Dealt: its cash is final."
            if month.status == "dealt"
            else "Not yet dealt: its cash can change."
        )
        link = Hyperlink("See the month", f"/schemes/{scheme.scheme}/months/{month.month}")
        blocks = [
            state,
            Facts([*amounts_of(month, *_CASH), *_returns(month)]),
            *alerts(month.warnings),
            link,
        ]
    return Section(f"Open month: {scheme.open_month}", blocks)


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
    rows: list[Sequence[str | Hyperlink]] = [
        (
            Hyperlink(str(m.month), f"/schemes/{name}/months/{m.month}"),
            *(rate(m.declared_return, 4), rate(m.market_return), rate(m.ratio, 1)),
            *map(amount, (m.net_cashflow, m.smoothed_value)),
            str(len(m.warnings) or ""),
        )
        for m in reversed(declared)
    ]
    return TableBlock(
        "Newest first",
        ("Month", "Declared", "Market", "Ratio", "Net cashflow", "Smoothed value", "Warnings"),
        rows,
    )
