"""Crediting every account with a month's return; and doing it again, to verify what is stored."""

import hashlib
import json
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.partitions import Partition, PartitionWriter
from meitheal.errors import HistoryDamaged
from meitheal.hashing import digest
from meitheal.kernel import lif
from meitheal.kernel.cycle import Figures
from meitheal.kernel.ledger import month as ledger_month
from meitheal.kernel.ledger.month import Totals
from meitheal.members import account_rows, roll
from meitheal.members.account_rows import STANDINGS
from meitheal.members.month_totals import LedgerMonth, opening_funds
from meitheal.members.run import Run, run_open_month
from meitheal.members.tables import ledger_months, movements, standing_blocks
from meitheal.schemes.books import Books

# Who posted what. The lines themselves are hashed as they are read.
_INPUTS_HASH = """
    SELECT (SELECT {hashed} FROM (
                SELECT id, employer_reference, name, lines, earnings, employee, employer, state,
                    content_hash, posted_by FROM payroll_batches WHERE {where}) AS input),
           (SELECT {hashed} FROM (
                SELECT id, member_id, type, amount, drawdown_rate, gratuity, earnings, for_month,
                    date, circumstances, beneficiary, set_off, reason, made_by
                FROM member_events WHERE {where}) AS input)
"""
_HASHED = "sha256(string_agg(sha256(convert_to(to_json(input)::text, 'UTF8')), '' ORDER BY id))"


class Crediting:
    """One pass over the members, a slice at a time. Its hash does not depend on the slices."""

    def __init__(self, connection: Connection, books: Books, figures: Figures, write: bool) -> None:
        self._connection, self._books, self._figures = connection, books, figures
        self.writers = {
            table: PartitionWriter(
                Partition(table, books.id, figures.month), connection if write else None
            )
            for table in account_rows.ACCOUNT_TABLES
        }
        self._digests = {
            name: hashlib.sha256()
            for name in ("enrolments", "names", "lines", "moves", "standings")
        }
        self._totals, self._write = Totals(), write

    def runs(self) -> Iterator[Run]:
        rates = lif.Rates(self._figures.declared_return, self._figures.lif_deduction)
        for selection in roll.slices(self._connection, self._books.id):
            run = run_open_month(self._connection, self._books, selection)
            ledger_month.credit(run.accounts, rates)
            self._totals += Totals.of(run.accounts, run.movements)
            for table, writer in self.writers.items():
                writer.write(account_rows.rows_of(table, run.accounts))
            standings = STANDINGS.pack(account_rows.rows_of(standing_blocks, run.accounts))
            self._digests["standings"].update(standings.view(np.uint8).data)
            if self._write:
                STANDINGS.write(self._connection, self._books.id, run.month, standings)
            self._hash_inputs(run)
            yield run

    def result(self) -> tuple[LedgerMonth, str]:
        """The month's totals and hash, once `runs` is exhausted."""
        totals, figures = self._totals, self._figures
        month = LedgerMonth(
            totals, opening_funds(self._connection, self._books).after(totals, figures)
        )
        if totals.cashflow != figures.cashflow or month.held != figures.smoothed_value:
            raise HistoryDamaged(f"The members' records of {figures.month} do not give its totals.")
        where = f"scheme_id = {self._books.id} AND month = '{figures.month.first_day}'"
        inputs = bulk.fetch_row(self._connection, _INPUTS_HASH.format(hashed=_HASHED, where=where))
        streams = [*(writer.digest for writer in self.writers.values()), *self._digests.values()]
        return month, digest(
            [stream.hexdigest() for stream in streams],
            [part and part.hex() for part in inputs],
            month.amounts,
        )

    def _hash_inputs(self, run: Run) -> None:
        self._digests["lines"].update(run.lines.canonical())
        for movement in run.movements:
            self._digests["moves"].update(json.dumps(list(vars(movement).values())).encode())
        if len(ids := run.enrolments["id"]):
            rows = np.stack(list(run.enrolments.values()), axis=1)[ids.argsort()]
            self._digests["enrolments"].update(rows.astype(">i8").tobytes())
            names = roll.references(self._connection, self._books.id, Selection.of(ids))
            text = names.sort("member_id")["member"].str.join("\n").item()
            self._digests["names"].update(f"{text}\n".encode())


def credit_members(connection: Connection, books: Books, figures: Figures) -> str:
    """Store every account's month, and return the hash that covers them and their inputs."""
    crediting, key = Crediting(connection, books, figures, write=True), {"scheme_id": books.id}
    for run in crediting.runs():
        if run.movements:
            rows = [
                {**vars(movement), **key, "month": figures.month.index, "position": position}
                for _, its_own in groupby(run.movements, key=lambda each: each.member_id)
                for position, movement in enumerate(its_own)
            ]
            bulk.copy_frame(connection, movements, pl.DataFrame(rows))
    month, members_hash = crediting.result()
    row = {**key, "month": figures.month, **month.amounts}
    connection.execute(ledger_months.insert(), row)
    for writer in crediting.writers.values():
        writer.seal()
    for writer in crediting.writers.values():
        writer.attach()
    return members_hash
