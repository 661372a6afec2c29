"""A month's figures, explanation and restatements, alike whether it is open or declared."""

from collections.abc import Iterable, Sequence

from meitheal.fields import Notice
from meitheal.members.schemas.restatements import Restatement
from meitheal.pages.cells import amount, amounts_of, links, rate, words
from meitheal.pages.forms import in_page_words
from meitheal.pages.places import Place, member_cell, returned_payments_path
from meitheal.schemes.schemas.months import Explanation, SchemeMonth
from meitheal.schemes.state import SchemeState
from meitheal.web.document import AlertBlock, Block, Facts, Folded, TableBlock

CASH = ("contributions", "benefits", "fund_cashflow", "buffer_transfer", "external_support")


def results(month: SchemeMonth) -> Facts:
    name = "Declared return" if month.status == "declared" else "Return, in preview"
    returns = {
        name: rate(month.declared_return, 4),
        "Market return": rate(month.market_return),
        "Smoothed to market": rate(month.ratio, 1),
    }
    values = amounts_of(month, "smoothed_value", "market_value", "buffer_balance")
    return Facts([*((label, text) for label, text in returns.items() if text), *values])


def warnings(scheme: str, notices: Iterable[Notice], prefix: str = "") -> list[Block]:
    """In the pages' words. One that counts returned payments leads to their list."""
    blocks: list[Block] = []
    for each in notices:
        blocks.append(AlertBlock(prefix + in_page_words(each.detail)))
        if each.code == "payments_returned":
            blocks += links(("See the returned payments", returned_payments_path(scheme)))
    return blocks


def dealing_instruction(month: SchemeMonth) -> str:
    """The money to move, in words, so that nobody has to know which way a sign points."""
    fund, buffer = month.fund_cashflow, month.buffer_transfer
    moves = []
    if fund:
        moves.append(
            f"Invest {amount(fund)} in the fund."
            if fund > 0
            else f"Raise {amount(-fund)} from the fund."
        )
    if buffer:
        moves.append(
            f"Pay {amount(buffer)} into the buffer."
            if buffer > 0
            else f"Take {amount(-buffer)} from the buffer."
        )
    if month.external_support:
        moves.append(f"Call for {amount(month.external_support)} of external support.")
    return " ".join(moves) or "No money moves into or out of the fund."


def explanation(told: Explanation) -> list[Block]:
    rows = [
        (
            words(term.name),
            "" if term.value is None else f"{term.value:,f}",
            term.symbol or "",
            term.formula,
            term.working or "",
        )
        for term in told.terms
    ]
    headers = ("Term", "Value", "Symbol", "Formula", "Working")
    table = TableBlock("Term by term", headers, rows, is_text=True)
    return [told.summary, Folded("Show the working", [table])]


def restatement_table(scheme: str, restated: Sequence[Restatement]) -> TableBlock:
    rows = [(member_cell(scheme, each.member), each.explanation) for each in restated]
    return TableBlock("What is put right", ("Member", "Explanation"), rows, is_text=True)


def payments_link(scheme: SchemeState, at: Place) -> tuple[str, str | None]:
    """For a month that is dealt, so that nobody pays from a draft. Each row has one payee."""
    path = f"{at.month_path}/payments.csv?by_payee=true"
    return "Download the payments (CSV)", path if scheme.has_ledger else None


def journal_link(at: Place) -> tuple[str, str]:
    return "Download the journal (CSV)", f"{at.month_path}/journal.csv"
