"""Whose money a refund over the earnings cap is. An account holds only the month's whole refund."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.contributions import amounts_sent, refunds_by_line
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.movements import CAP_REFUNDS, OVERPAYMENTS, PAYERS, AccountMovement
from meitheal.kernel.ledger.step import survivors_of
from meitheal.kernel.numbers import Ints
from meitheal.members.storage.payroll_store import with_batches
from meitheal.schemes.state import SchemeState

KEY = ["member_id", "batch_id"]
_CREDITED = [f"credited_{payer}" for payer in PAYERS]
# An `entry` is one member's month. `way` is −1 if pay was taken back, so that its refund is negative.
_COLUMNS = dict.fromkeys([*KEY, *PAYERS, *_CREDITED, "entry", "way", "sign"], pl.Int64)


@dataclass
class CapRefunds:
    """Adds up some months' refunds for each member, batch and payer."""

    connection: Connection
    scheme: SchemeState
    _rows: list[Ints] = field(default_factory=list)
    _entries: int = 0

    def add(
        self,
        accounts: Accounts,
        lines: Lines,
        movements: Sequence[AccountMovement],
        survivors: Mapping[int, int],
        sign: int = 1,
    ) -> None:
        """One month, with the lines that were worked out in it and the movements that they made."""
        owing = [each.member_id for each in movements if each.type == "cap_refund"]
        capped = np.union1d(accounts.member_id[accounts.refund > 0], np.array(owing, np.int64))
        if not len(capped):
            return
        whose = survivors_of(lines.member_id, survivors)
        is_capped = np.isin(whose, capped)
        theirs = lines.where(is_capped)
        sent = amounts_sent(theirs, self.scheme.member_rules)
        rows = np.stack([whose[is_capped], theirs.batch_id, *(sent[it] for it in PAYERS)], axis=1)
        uncounted = by_payer((it for it in movements if it.type in OVERPAYMENTS), OVERPAYMENTS)
        uncounted[:, len(KEY) :] *= -1
        rows = np.concatenate([rows, uncounted[np.isin(uncounted[:, 0], capped)]])
        who = rows[:, 0]
        at = accounts.member_id.searchsorted(who)
        credited = (getattr(accounts, payer)[at] for payer in PAYERS)
        entry, way = self._entries + capped.searchsorted(who), np.where(np.isin(who, owing), -1, 1)
        self._rows.append(np.column_stack([rows, *credited, entry, way, np.full_like(who, sign)]))
        self._entries += len(capped)

    def by_batch(self) -> pl.DataFrame:
        """A row for each member and batch, with each payer's cents."""
        rows = np.concatenate([np.zeros((0, len(_COLUMNS)), np.int64), *self._rows])
        frame = pl.DataFrame(rows, _COLUMNS, orient="row")
        frame = frame.group_by(pl.exclude(PAYERS)).agg(pl.col(PAYERS).sum())
        frame = with_batches(self.connection, self.scheme, frame).sort("entry", maintain_order=True)
        entries, way = frame["entry"].to_numpy(), frame["way"].to_numpy()
        for payer, credited in zip(PAYERS, _CREDITED, strict=True):
            sums = (way * frame[name].to_numpy() for name in (payer, credited))
            refunds = pl.Series(way * refunds_by_line(entries, *sums))
            frame = frame.with_columns((refunds * pl.col("sign")).alias(payer))
        batch = [*KEY, "batch", "employer_reference"]
        frame = frame.group_by(batch, maintain_order=True).agg(pl.col(PAYERS).sum())
        return frame.select(*KEY, *PAYERS, "batch", "employer_reference")

    def movements(self) -> list[AccountMovement]:
        if not self._rows:
            return []
        frame = self.by_batch()
        return [
            AccountMovement(who, 0, kind, suspense_account=cents, batch_id=batch_id)
            for kind, payer in CAP_REFUNDS.items()
            for who, batch_id, cents in frame.select(*KEY, payer).filter(pl.col(payer) != 0).rows()
        ]


def by_payer(movements: Iterable[AccountMovement], payers: Mapping[str, str]) -> Ints:
    """A row for each: its member, its batch, and what suspense holds for each of `PAYERS`."""
    rows = [
        (
            *(it.member_id, it.batch_id),
            *(it.suspense_account * (payers[it.plain_type] == payer) for payer in PAYERS),
        )
        for it in movements
    ]
    return np.array(rows, np.int64).reshape(-1, len(KEY) + len(PAYERS))
