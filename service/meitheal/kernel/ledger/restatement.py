"""The difference between members' history as replayed and as booked.

Both are added up by type of movement. Each difference is then booked in the open month under its
own name, which brings the accounts to what the replay gave. Contributions move cash. A payment cannot
be made in the past, so its difference goes to suspense, as arrears to pay or as a debt.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from meitheal.kernel.ledger.accounts import STANDING, Accounts, Status
from meitheal.kernel.ledger.movements import PAYEES, PAYERS, RESTATED, AccountMovement, Payee
from meitheal.kernel.ledger.owed import SETTLEMENTS
from meitheal.kernel.ledger.step import positions
from meitheal.kernel.numbers import Ints

# The flows that accounts hold as columns: the type of movement that each amounts to, and what a
# cent of it does to the pension account, the LIF account, the protection fund and suspense.
SCHEDULED = {
    **{payer: (f"{payer}_contribution", (1, 0, 0, 0)) for payer in PAYERS},
    "pension_paid": ("pension", (-1, 0, 0, 0)),
    "from_account": ("lif_instalment", (0, -1, 0, 0)),
    "inherited": ("inherited_instalment", (0, -1, 0, 0)),
    "from_protection_fund": ("protection_fund", (0, 0, -1, 0)),
    "interest": ("interest", (1, 0, 0, -1)),
    "lif_interest": ("interest", (0, 1, 0, -1)),
    "lif_deduction": ("lif_deduction", (0, -1, 1, 0)),
}
SCHEDULED_FIELDS = ["status", "refund", *(name for name in SCHEDULED if name != "inherited")]
_NOT_MONEY = [name for name in STANDING if name not in ("balance", "lif_balance")]

_Key = tuple[int, str, Payee, int]  # member, type, payee, batch


class DoesNotAddUp(ArithmeticError):
    pass


class Differences:
    """Replayed less booked, for some members. What a merged member booked counts as the survivor's."""

    def __init__(self, member_ids: Ints, survivors: Mapping[int, int]) -> None:
        self._ids, self._survivors = member_ids, survivors
        self._scheduled = {name: np.zeros_like(member_ids) for name in SCHEDULED}
        self._moved: dict[_Key, list[int]] = defaultdict(lambda: [0] * 5)

    def add(
        self, sign: int, ids: Ints, accounts: Accounts, movements: Iterable[AccountMovement]
    ) -> None:
        """One month of these members: `sign` is 1 as replayed, or −1 as booked.

        Refunds over the earnings cap are left out, to be given by batch to `add_movements`.
        """
        ours, at = self._ids.searchsorted(ids), positions(accounts, ids)
        is_dead = accounts.status[at] == Status.DEAD
        for name, sums in self._scheduled.items():
            if name in ("from_account", "inherited"):
                sums[ours] += sign * accounts.from_account[at] * (is_dead == (name == "inherited"))
            else:
                sums[ours] += sign * getattr(accounts, name)[at]
        self.add_movements(sign, (each for each in movements if each.type != "cap_refund"))

    def add_movements(self, sign: int, movements: Iterable[AccountMovement]) -> None:
        for each in movements:
            if each.type not in SETTLEMENTS:
                *accounts_own, suspense = each.amounts
                suspense *= each.plain_type not in PAYEES  # it stood in for the cash
                key = (each.member_id, each.plain_type, each.payee, each.batch_id)
                self._add(key, [sign * it for it in (*accounts_own, suspense, each.written_off)])

    def movements(self) -> list[AccountMovement]:
        """Call this once, after every month has been added."""
        moved, self._moved = self._moved, defaultdict(lambda: [0] * 5)
        for name, (kind, effect) in SCHEDULED.items():
            at = np.flatnonzero(sums := self._scheduled[name])
            for who, cents in zip(self._ids[at].tolist(), sums[at].tolist(), strict=True):
                self._add((who, kind, "member", 0), [cents * each for each in (*effect, 0)])
        for key, amounts in moved.items():
            self._add(key, amounts)
        made = []
        for (who, kind, payee, batch_id), amounts in self._moved.items():
            pension, lif, protection, suspense, written_off = amounts
            if kind in PAYEES:
                suspense = -(pension + lif + protection)
            if any(amounts):
                own = (pension, lif, protection, suspense, written_off)
                made.append(AccountMovement(who, 0, RESTATED + kind, *own, payee, batch_id))
        return made

    def _add(self, key: _Key, amounts: Sequence[int]) -> None:
        who = self._survivors.get(key[0], key[0])
        sums = self._moved[who, *key[1:]]
        for place, cents in enumerate(amounts):
            sums[place] += cents


def book(
    accounts: Accounts,
    replayed: Accounts,
    differences: Sequence[AccountMovement],
    survivors: Mapping[int, int],
) -> list[AccountMovement]:
    """Brings accounts that have begun the month to where the replay left them."""
    ids, moved = replayed.member_id, list(differences)
    for merged in ids[np.isin(ids, list(survivors))].tolist():
        at = accounts.member_id.searchsorted(merged)
        if any(held := (accounts.balance.item(at), accounts.lif_balance.item(at))):
            moved.append(AccountMovement(merged, 0, "merge", -held[0], -held[1]))
            moved.append(AccountMovement(survivors[merged], 0, "merge", *held))
    at = positions(accounts, np.array([each.member_id for each in moved], np.int64))
    for name, columns in (
        ("pension_account", (accounts.balance, accounts.events)),
        ("lif_account", (accounts.lif_balance, accounts.lif_events)),
    ):
        for column in columns:
            np.add.at(column, at, np.array([getattr(each, name) for each in moved], np.int64))
    accounts.copy_from(replayed, ids, _NOT_MONEY)

    at = positions(accounts, ids)
    if (accounts.balance[at] != replayed.balance).any() or (
        accounts.lif_balance[at] != replayed.lif_balance
    ).any():
        raise DoesNotAddUp("The booked history of a member does not add up to their balance.")
    return moved
