"""Money that was paid in error and is owed back, and money that should have been paid and was not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from meitheal.kernel.ledger.event_types import Recovery, WriteOff
from meitheal.kernel.ledger.member import Member, Setting
from meitheal.kernel.ledger.movements import AccountMovement, Payee
from meitheal.kernel.ledger.rules import AmountTooLarge
from meitheal.kernel.money import money_text

# These close what a month leaves open. They are no part of a member's true history.
SETTLEMENTS = ("arrears", "refund", "write_off_adjustment")


def recover(member: Member, event: Recovery, setting: Setting) -> None:
    for payee, amount in _parts(member, event, setting):
        taken = min(amount, member.balance) if event.set_off else 0
        returned = taken if event.set_off else amount
        member.move(
            event, "recovery", pension_account=-taken, suspense_account=returned, payee=payee
        )


def write_off(member: Member, event: WriteOff, setting: Setting) -> None:
    for payee, amount in _parts(member, event, setting):
        member.move(event, "write_off", written_off=amount, payee=payee)


def settle(
    earlier: Iterable[AccountMovement], movements: Sequence[AccountMovement]
) -> list[AccountMovement]:
    """Pays whoever this month's movements leave in credit.

    What was too small is first set against what the same party was paid too much, whether or not
    that has been written off. Otherwise a mistake that is mended twice would be paid twice.
    """
    touched = {(each.member_id, each.party) for each in movements if each.owed}
    overpaid: dict[tuple[int, Payee], int] = defaultdict(int)
    written_off: dict[tuple[int, Payee], int] = defaultdict(int)
    for each in (*earlier, *movements):
        if (key := (each.member_id, each.party)) in touched:
            overpaid[key] += each.owed + each.written_off
            written_off[key] += each.written_off
    made = []
    for who, payee in sorted(touched):
        debt, forgiven = overpaid[who, payee], written_off[who, payee]
        if change := min(max(forgiven, 0), max(debt, 0)) - forgiven:
            made.append(
                AccountMovement(who, 0, "write_off_adjustment", written_off=change, payee=payee)
            )
        if debt < 0:
            kind = "refund" if payee == "overpayers" else "arrears"
            made.append(AccountMovement(who, 0, kind, suspense_account=debt, payee=payee))
    return made


def _parts(member: Member, event: Recovery | WriteOff, setting: Setting) -> list[tuple[Payee, int]]:
    """How much of each party's debt the event ends."""
    if setting.replayed_in:
        return [(it.party, -it.owed) for it in member.past.settlements.get(event.id, [])]
    debts = member.past.debts
    owed = sum(debts.values())
    left = event.amount or owed
    if not 0 < left <= owed:
        raise AmountTooLarge(
            f"{money_text(owed)} is owed for this member. To recover money that has been written "
            "off, undo the write-off first.",
            field="amount",
        )
    if isinstance(event, Recovery) and event.set_off:
        if not member.balance:
            raise AmountTooLarge("The account is empty: recover it in cash.", field="set_off")
        left = min(left, member.available(event.amount, setting))
    parts = []
    for payee, debt in debts.items():
        parts.append((payee, min(debt, left)))
        left -= min(debt, left)
    return parts
