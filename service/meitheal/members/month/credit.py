"""Crediting every account with a month's return; and doing it again, to verify what is stored."""

from collections.abc import Iterator

import polars as pl
from sqlalchemy import Connection

from meitheal.books.seals import Seal, seal_partition, seal_values
from meitheal.db import bulk
from meitheal.db.partitions import Partition, PartitionWriter
from meitheal.errors import HistoryDamaged
from meitheal.kernel import lif
from meitheal.kernel.cycle import Figures
from meitheal.kernel.ledger import month as ledger_month
from meitheal.kernel.ledger.month import Totals
from meitheal.members.month import kept_replays
from meitheal.members.month.erased import restore_sealed
from meitheal.members.month.replay import Replay
from meitheal.members.month.run import Replayer, Run, run_open_month
from meitheal.members.month.seals import seal_month
from meitheal.members.month.totals import LedgerMonth, funded_totals, opening_funds
from meitheal.members.roll import lookup
from meitheal.members.storage import account_rows
from meitheal.members.storage.account_rows import STANDINGS
from meitheal.members.tables import ledger_months, movements
from meitheal.schemes.state import SchemeState


class Crediting:
    """One pass over the members, a slice at a time."""

    def __init__(self, connection: Connection, scheme: SchemeState, figures: Figures) -> None:
        self._connection, self._scheme, self._figures = connection, scheme, figures
        self._totals = funded_totals(connection, scheme)

    def runs(self, replayer: Replayer = Replay.run, is_verifying: bool = False) -> Iterator[Run]:
        rates = lif.Rates(self._figures.declared_return, self._figures.lif_deduction)
        for selection in lookup.slices(self._connection, self._scheme.id):
            run = run_open_month(self._connection, self._scheme, selection, replayer)
            ledger_month.credit(run.accounts, rates)
            if is_verifying:
                restore_sealed(
                    self._connection, self._scheme, run.month, run.accounts, run.movements
                )
            self._totals += Totals.of(run.accounts, run.movements)
            yield run

    def result(self) -> LedgerMonth:
        """The month's totals, once `runs` is exhausted."""
        totals, figures = self._totals, self._figures
        month = LedgerMonth(
            totals, opening_funds(self._connection, self._scheme).after(totals, figures)
        )
        if totals.cashflow != figures.cashflow or month.held != figures.smoothed_value:
            raise HistoryDamaged(f"The members' records of {figures.month} do not give its totals.")
        return month


def credit_members(connection: Connection, scheme: SchemeState, figures: Figures) -> list[Seal]:
    """Stores every account's month, and seals those rows and all the inputs behind them."""
    crediting, month = Crediting(connection, scheme, figures), figures.month
    writers = [
        PartitionWriter(Partition(table, scheme.id, month), connection)
        for table in account_rows.ACCOUNT_TABLES
    ]
    for run in crediting.runs(kept_replays.recall):
        for writer in writers:
            writer.write(account_rows.rows_of(writer.partition.table, run.accounts))
        standings = account_rows.standing_rows(run.accounts, scheme.terms(month).rules_version)
        STANDINGS.write(connection, scheme.id, month, standings)
        _write_movements(connection, scheme, run)
    kept_replays.forget(connection, scheme)
    key, amounts = {"scheme_id": scheme.id, "month": month}, crediting.result().amounts
    connection.execute(ledger_months.insert(), key | amounts)
    seals = [
        seal_values(ledger_months, key, [amounts]),
        *map(seal_partition, writers),
        *seal_month(connection, scheme),
    ]
    for writer in writers:
        writer.finish()
    for writer in writers:
        writer.attach()
    return seals


def _write_movements(connection: Connection, scheme: SchemeState, run: Run) -> None:
    """The run's movements are in order of member."""
    if run.movements:
        rows = pl.DataFrame([vars(each) for each in run.movements], infer_schema_length=1)
        position = pl.int_range(pl.len()).over("member_id")
        rows = rows.with_columns(scheme_id=scheme.id, month=run.month.index, position=position)
        bulk.copy_frame(connection, movements, rows)
