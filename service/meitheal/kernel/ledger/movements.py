"""The entries that events and restatements make, and what they leave owing."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# Who a payment went to, and so who must give it back. A payment to one is never set against a debt
# of another. The payers of contributions appear twice, because their two kinds of money are listed
# apart: `payers` for refunds over the earnings cap, and `overpayers` for lines that do not count.
Payee = Literal["member", "estate", "other_scheme", "payers", "overpayers"]

# A restatement books the difference in each type of movement under this prefix.
RESTATED = "restated_"
PAYERS = ("employee", "employer", "state")
# Payments, by type.
PAYEES: dict[str, Payee] = {
    **dict.fromkeys(("pension", "lif_instalment", "protection_fund"), "member"),
    **dict.fromkeys(("gratuity", "withdrawal", "opt_out_refund"), "member"),
    **dict.fromkeys(("death", "inherited_instalment"), "estate"),
    "transfer_out": "other_scheme",
}
# Money that came in and is due back to its payers.
OVERPAYMENTS = {f"{payer}_overpayment": payer for payer in PAYERS}
# A restatement books the difference in refunds over the earnings cap by batch, under these types.
CAP_REFUNDS = {f"{payer}_cap_refund": payer for payer in PAYERS}
_CREDITORS: dict[str, Payee] = {
    **dict.fromkeys(("cap_refund", *CAP_REFUNDS), "payers"),
    **dict.fromkeys(OVERPAYMENTS, "overpayers"),
}
_INTEREST = ("interest", "missed_interest")


@dataclass(frozen=True)
class AccountMovement:
    """A balanced entry: what the four accounts gain is the cash that came in."""

    member_id: int
    event_id: int  # 0 if no one event made it
    type: str
    pension_account: int = 0
    lif_account: int = 0
    protection_fund: int = 0
    suspense_account: int = 0
    written_off: int = 0  # no longer owed, though suspense still bears it
    payee: Payee = "member"  # if its type does not say
    batch_id: int = 0  # of an overpayment, or of a restated refund

    @property
    def amounts(self) -> tuple[int, int, int, int]:
        return self.pension_account, self.lif_account, self.protection_fund, self.suspense_account

    @property
    def cash(self) -> int:
        return sum(self.amounts)

    @property
    def size(self) -> int:
        """The cash, or else what passes between accounts, or is written off."""
        passed = sum(amount for amount in self.amounts if amount > 0)
        return abs(self.cash) or passed or abs(self.written_off)

    @property
    def is_restated(self) -> bool:
        return self.type.startswith(RESTATED)

    @property
    def plain_type(self) -> str:
        return self.type.removeprefix(RESTATED)

    @property
    def party(self) -> Payee:
        return PAYEES.get(self.plain_type) or _CREDITORS.get(self.plain_type) or self.payee

    @property
    def owed(self) -> int:
        """What it adds to the party's debt: all that suspense bears, other than interest."""
        return 0 if self.plain_type in _INTEREST else -self.suspense_account - self.written_off

    @property
    def is_benefit(self) -> bool:
        """Any other cash is a contribution, which is negative if it goes back."""
        takes_back = self.is_restated or self.type in ("refund", "merge", *_CREDITORS)
        return self.cash < 0 and not takes_back


def paid_by_events(movements: Iterable[AccountMovement]) -> int:
    """Lump sums paid to a living member, or on their behalf."""
    return -sum(it.cash for it in movements if PAYEES.get(it.type) in ("member", "other_scheme"))
