"""A yearly statement as a page that a member can read, to print and post."""

from datetime import date
from decimal import Decimal

from meitheal.statements.schemas import AnnualStatement
from meitheal.web.document import percent
from meitheal.web.render import render

_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
_STATUSES = {
    "active": "Contributing",
    "left": "No longer contributing",
    "retired": "Retired",
    "dead": "Deceased",
    "opted_out": "Opted out",
    "suspended": "Contributions paused",
    "merged": "Joined to another account",
}


def printable(scheme: str, statement: AnnualStatement) -> str:
    symbol = _SYMBOLS.get(statement.currency, f"{statement.currency}\N{NO-BREAK SPACE}")

    def exactly(amount: Decimal, places: int = 2) -> str:
        return f"{'−' * (amount < 0)}{symbol}{abs(amount):,.{places}f}"

    def about(amount: Decimal) -> str:
        return exactly(round(amount, min(2 - amount.adjusted(), 0)), places=0)

    is_wound_up = any(each.code == "wound_up" for each in statement.changes)
    return render(
        "annual_statement.html",
        scheme=scheme,
        it=statement,
        lines=_lines(statement),
        statuses=_STATUSES,
        status="Scheme wound up" if is_wound_up else _STATUSES[statement.status],
        exactly=exactly,
        about=about,
        day=_day,
        percent=lambda rate, places=1: percent(float(rate), places),
    )


def _lines(statement: AnnualStatement) -> list[tuple[str, Decimal]]:
    """What takes the opening balance to the closing one. Lines of nothing are left out."""
    paid_in, paid_out = statement.contributions, statement.payments
    merged = "Brought over from" if statement.merged > 0 else "Moved to"
    lines = [
        ("You paid in", paid_in.employee),
        ("Your employer paid in", paid_in.employer),
        ("The State paid in", paid_in.state),
        ("Extra savings that you paid in", statement.voluntary_contributions),
        ("Transferred from another scheme", statement.transfers_in),
        (f"{merged} your other account", statement.merged),
        ("Investment return, after costs", statement.interest),
        ("Pension paid to you", -paid_out.pension),
        ("Paid from the Lifetime Income Fund", -paid_out.lif_instalments),
        (
            "Deducted so that your Lifetime Income Fund payments last for life",
            -statement.lif_deduction,
        ),
        ("Lump sum paid when you retired", -paid_out.gratuity),
        ("Withdrawn by you", -paid_out.withdrawals),
        ("Refunded when you opted out", -paid_out.opt_out_refund),
        ("Transferred to another scheme", -paid_out.transfers_out),
        ("Paid to the estate", -paid_out.death),
        ("Corrections to earlier payments", statement.corrections),
        ("Adjustment to your share of the fund at the wind-up", statement.wind_up_adjustment),
        ("Paid out at the wind-up", -paid_out.wind_up),
    ]
    return [(words, amount) for words, amount in lines if amount]


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
