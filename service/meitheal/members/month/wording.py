"""A restatement in words that a member could follow."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from meitheal.kernel.alerts import Alert
from meitheal.kernel.ledger.movements import (
    CAP_REFUNDS,
    OVERPAYMENTS,
    PAYEES,
    AccountMovement,
    Payee,
)
from meitheal.kernel.money import money_text

_PARTIES: dict[Payee, str] = {
    "member": "the member",
    "estate": "the member's estate or beneficiary",
    "other_scheme": "the scheme that took the transfer",
    "payers": "those who paid the contributions",
    "overpayers": "those who paid the contributions",
}
# The subject of a sentence about each type of movement that can be restated.
_SUBJECTS = {
    "employee_contribution": "The member's own contributions",
    "employer_contribution": "Employers' contributions",
    "state_contribution": "The State's contributions",
    "voluntary_contribution": "Voluntary contributions",
    "transfer_in": "Transfers in",
    "transfer_out": "Transfers out",
    "interest": "Interest",
    "pension": "Pension payments",
    "gratuity": "The lump sum at retirement",
    "withdrawal": "Withdrawals",
    "opt_out_refund": "The refund on opting out",
    "death": "The payment on death",
    "lif_entry": "The amount moved into the Lifetime Income Fund",
    "lif_exit": "The amount moved back from the Lifetime Income Fund",
    "lif_instalment": "Lifetime Income Fund instalments",
    "inherited_instalment": "Instalments to the beneficiary",
    "lif_deduction": "Deductions for the Longevity Protection Fund",
    "protection_fund": "Payments from the Longevity Protection Fund",
    "paid_after_death": "The amount counted as paid after the death",
    "recovery": "The amount recovered",
    "write_off": "The amount written off",
    **dict.fromkeys(CAP_REFUNDS, "Refunds on earnings over the yearly cap"),
}


def effects(movements: Sequence[AccountMovement]) -> Iterator[str]:
    """A sentence for each thing that one member's restatement changed."""
    changes = Counter[str]()
    for each in movements:
        if each.is_restated and each.plain_type in _SUBJECTS:
            changes[_SUBJECTS[each.plain_type]] += _growth(each)
    for subject, change in changes.items():
        if change:
            yield f"{subject} should have been {money_text(abs(change))} {'more' if change > 0 else 'less'}."
    for each in movements:
        if each.type == "paid_after_death":
            yield f"{money_text(each.size)} was paid after the death. It is put back for the estate, and is owed."
        elif each.plain_type == "merge" and (moved := each.cash):
            yield f"{money_text(abs(moved))} moves {'from' if moved > 0 else 'to'} the other record."
    if change := sum(it.pension_account + it.lif_account for it in movements if is_restatement(it)):
        yield f"To put this right, the balance goes {'up' if change > 0 else 'down'} by {money_text(abs(change))}."
    for each in movements:
        if each.type in ("arrears", "refund"):
            paid = "is refunded" if each.type == "refund" else "of arrears is paid"
            yield f"{money_text(each.size)} {paid} to {_PARTIES[each.party]}."
    for party, owed in debts_made(movements).items():
        yield (
            f"{money_text(owed)} is now owed to the scheme by {_PARTIES[party]}, who received too much."
            if owed > 0
            else f"{money_text(-owed)} that was owed by {_PARTIES[party]} is cancelled."
        )


def is_restatement(movement: AccountMovement) -> bool:
    return movement.is_restated or movement.type == "merge"


def debts_made(movements: Iterable[AccountMovement]) -> dict[Payee, int]:
    """By the restatement and what settles it, apart from the month's own events."""
    debts = Counter[Payee]()
    for each in movements:
        debts[each.party] += 0 if each.event_id else each.owed
    return {party: owed for party, owed in debts.items() if owed}


def _growth(movement: AccountMovement) -> int:
    """How much larger the thing itself should have been."""
    kind = movement.plain_type
    if kind in (*PAYEES, "recovery", *CAP_REFUNDS, *OVERPAYMENTS):
        return movement.suspense_account
    if kind in ("interest", "paid_after_death"):
        return -movement.suspense_account
    by_kind = {
        "lif_entry": movement.lif_account,
        "lif_deduction": movement.protection_fund,
        "write_off": movement.written_off,
    }
    return by_kind.get(kind, movement.pension_account)


@dataclass
class RestatementSummary:
    """For the month's preview."""

    members: int = 0
    amounts: Counter[str] = field(default_factory=Counter)

    def add(self, movements: Sequence[AccountMovement]) -> None:
        """Of members who have not been added before."""
        self.members += len({each.member_id for each in movements if is_restatement(each)})
        for each in movements:
            if not each.event_id:
                self.amounts["cash"] += 0 if each.is_benefit else each.cash
                self.amounts["arrears"] += each.size if each.is_benefit else 0
                self.amounts["owed"] += each.owed

    def alerts(self) -> list[Alert]:
        cash, arrears, owed = (money_text(self.amounts[it]) for it in ("cash", "arrears", "owed"))
        detail = (
            f"The past of {self.members:,} {'member is' if self.members == 1 else 'members is'} "
            f"restated. That changes contributions by {cash}, pays {arrears} of arrears, and changes "
            f"what is owed to the scheme by {owed}. The month's restatements explain each."
        )
        return [Alert("restatements", detail)] if self.members else []
