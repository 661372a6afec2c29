"""A month of the books as double entry, for a general ledger. docs/journal.md lists the accounts.

An amount is whole cents: a debit is positive, and a credit negative.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from meitheal.kernel.cycle import Figures, Position
from meitheal.kernel.ledger.month import Funds
from meitheal.kernel.ledger.movements import PAYERS, AccountMovement
from meitheal.kernel.ledger.restatement import SCHEDULED
from meitheal.kernel.vocabulary import Account as Account

# In the order of a movement's `amounts`.
_MOVED = ("pension_accounts", "lif_accounts", "protection_fund", "suspense_account")
_PAID_FROM_COLUMNS = ("pension_paid", "from_account", "from_protection_fund")


class Unbalanced(ArithmeticError):
    pass


@dataclass(frozen=True)
class JournalEntry:
    name: str
    amounts: Mapping[str, int]  # by account
    is_at_month_end: bool = False

    def __post_init__(self) -> None:
        if difference := sum(self.amounts.values()):
            raise Unbalanced(f"The entry {self.name} is out by {difference} cents.")

    @property
    def lines(self) -> list[tuple[str, int]]:
        """Debits first."""
        return sorted((it for it in self.amounts.items() if it[1]), key=lambda it: it[1] < 0)


@dataclass(frozen=True)
class Liabilities:
    """What the smoothed value is made of."""

    pension_accounts: int
    lif_accounts: int = 0
    funds: Funds = Funds()  # noqa: RUF009 (it is frozen)

    @property
    def by_account(self) -> dict[str, int]:
        own = {"pension_accounts": self.pension_accounts, "lif_accounts": self.lif_accounts}
        return own | vars(self.funds)


@dataclass(frozen=True)
class MemberFlows:
    """A ledger's month, summed over its members."""

    columns: Mapping[str, int]  # by the name of a flow in `Accounts`
    movements: Sequence[AccountMovement]  # one for each type
    opening: Liabilities
    closing: Liabilities


def opening_entry(position: Position, held: Liabilities) -> JournalEntry:
    amounts = _assets(position) | {name: -cents for name, cents in held.by_account.items()}
    return JournalEntry("opening_balances", amounts | {"smoothing_reserve": -sum(amounts.values())})


def month_entries(
    before: Position, figures: Figures, flows: MemberFlows | None, actions: Mapping[str, int]
) -> list[JournalEntry]:
    """`before` is the position as last declared. A scheme that posts totals has no `flows`.

    `actions` are the month's sums for returned payments, by action.
    """
    cash = list(_members_cash(flows) if flows else _posted_cash(figures))
    interest = _members_interest(figures, flows, cash) if flows else [_posted_interest(figures)]
    entries = [
        _correction(before, figures.opening_market_value),
        *cash,
        *_returned_payments(actions),
        *_dealing(figures),
        *(replace(each, is_at_month_end=True) for each in (*_valuation(figures), *interest)),
    ]
    if flows:
        _require_agreement(entries, flows)
    return entries


def wind_up_entries(
    before: Position, final: Position, held: Liabilities, actions: Mapping[str, int]
) -> list[JournalEntry]:
    """All the assets are paid out. What they differ by from the accounts goes to the reserve."""
    assets = _assets(final)
    paid = sum(assets.values())
    closed = held.by_account | {"bank": -paid}
    return [
        _correction(before, final.market_value),
        JournalEntry("wind_up_sale", {"bank": paid} | {it: -cents for it, cents in assets.items()}),
        JournalEntry("wind_up", closed | {"smoothing_reserve": -sum(closed.values())}),
        *_returned_payments(actions),
    ]


def _transfer(name: str, debit: Account, credit: Account, cents: int) -> JournalEntry:
    return JournalEntry(name, {debit: cents, credit: -cents})


def _assets(position: Position) -> dict[str, int]:
    return {"fund_assets": position.market_value, "buffer_assets": position.buffer_balance}


def _correction(before: Position, market_value: int) -> JournalEntry:
    """Only a correction of the last month's value, made before the dealing, replaces that value."""
    change = market_value - before.market_value
    return _transfer("market_value_correction", "fund_assets", "investment_return", change)


def _posted_cash(figures: Figures) -> Iterator[JournalEntry]:
    yield _transfer("contributions", "bank", "pension_accounts", figures.contributions)
    yield _transfer("benefits", "pension_accounts", "bank", figures.benefits)


def _posted_interest(figures: Figures) -> JournalEntry:
    return _transfer("interest", "interest_credited", "pension_accounts", figures.interest)


def _members_cash(flows: MemberFlows) -> Iterator[JournalEntry]:
    over_cap = flows.columns["refund"]
    yield from (_of_column(payer, flows) for payer in PAYERS)
    yield _transfer("contributions_over_cap", "bank", "refunds_payable", over_cap)
    yield _transfer("refund_over_cap", "refunds_payable", "bank", over_cap)
    yield from (_of_movement(each.type, each.amounts) for each in flows.movements)
    yield from (_of_column(name, flows) for name in _PAID_FROM_COLUMNS)


def _of_column(column: str, flows: MemberFlows) -> JournalEntry:
    name, effect = SCHEDULED[column]
    return _of_movement(name, [flows.columns[column] * each for each in effect])


def _of_movement(name: str, gains: Sequence[int]) -> JournalEntry:
    """What the four accounts gain is the cash that came in."""
    credits = {account: -cents for account, cents in zip(_MOVED, gains, strict=True)}
    return JournalEntry(name, {"bank": sum(gains)} | credits)


def _returned_payments(actions: Mapping[str, int]) -> Iterator[JournalEntry]:
    """A set-off frees the cash, which that month's `recovery` then brings into the fund."""
    yield _transfer("payment_return", "bank", "returned_payments", actions.get("return", 0))
    for action, name in (
        ("reversal", "payment_return_reversal"),
        ("set_off", "payment_set_off"),
        ("reissue", "reissue"),
    ):
        yield _transfer(name, "returned_payments", "bank", actions.get(action, 0))


def _dealing(figures: Figures) -> Iterator[JournalEntry]:
    shortfall = figures.shortfall_from_fund
    yield _transfer("dealing", "fund_assets", "bank", figures.fund_cashflow + shortfall)
    yield _transfer("buffer_transfer", "buffer_assets", "bank", figures.buffer_transfer - shortfall)
    yield _transfer("shortfall_from_fund", "buffer_assets", "fund_assets", shortfall)
    support = figures.external_support
    yield _transfer("external_support", "buffer_assets", "external_support", support)


def _valuation(figures: Figures) -> Iterator[JournalEntry]:
    """The market value is net of the charge, so the return before the charge is that much more."""
    earned = figures.market_value + figures.charge - figures.dealt_market_value
    name = "carried_return" if figures.formula.is_carried else "investment_return"
    yield _transfer(name, "fund_assets", "investment_return", earned)
    yield _transfer("management_charge", "management_charge", "fund_assets", figures.charge)
    funding = figures.buffer_funding
    earned = figures.buffer_balance - funding - figures.dealt_buffer_balance
    yield _transfer("buffer_return", "buffer_assets", "buffer_return", earned)
    yield _transfer("buffer_funding", "buffer_assets", "management_charge", funding)


def _members_interest(
    figures: Figures, flows: MemberFlows, cash: Sequence[JournalEntry]
) -> list[JournalEntry]:
    """The interest of the accounts that belong to no member is all else that they gained."""
    deduction = _of_column("lif_deduction", flows)
    moved, opening = _net([*cash, deduction]), vars(flows.opening.funds)
    amounts = {
        "interest_credited": figures.interest,
        "pension_accounts": -flows.columns["interest"],
        "lif_accounts": -flows.columns["lif_interest"],
    }
    for name, closing in vars(flows.closing.funds).items():
        amounts[name] = opening[name] - moved[name] - closing
    return [JournalEntry("interest", amounts), deduction]


def _net(entries: Iterable[JournalEntry]) -> Counter[str]:
    net: Counter[str] = Counter()
    for each in entries:
        net.update(each.amounts)
    return net


def _require_agreement(entries: Sequence[JournalEntry], flows: MemberFlows) -> None:
    net, opening = _net(entries), flows.opening.by_account
    for name, closing in flows.closing.by_account.items():
        if difference := opening[name] - net[name] - closing:
            raise Unbalanced(f"The account {name} is out by {difference} cents.")
    if difference := net["bank"] + net["returned_payments"]:
        raise Unbalanced(f"The account bank is out by {difference} cents.")
