"""Recomputing a declared month's member rows from their inputs."""

from collections.abc import Iterator
from itertools import islice

from sqlalchemy import Connection, func, select

from meitheal.books.chain import LinkRecord
from meitheal.books.differences import Mismatch, compare_rows
from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.partitions import Partition
from meitheal.kernel.cycle import Figures
from meitheal.members.month.credit import Crediting
from meitheal.members.month.run import Run
from meitheal.members.month.totals import read_ledger_month
from meitheal.members.storage import account_rows
from meitheal.members.tables import ledger_months, movements, standing_blocks
from meitheal.schemes.state import SchemeState


def check_members(
    connection: Connection, scheme: SchemeState, figures: Figures, link: LinkRecord
) -> Iterator[Mismatch]:
    """The first difference. The scheme stands as it did before the month was declared."""
    comparisons = _comparisons(connection, scheme, figures, link)
    return islice((each for each in comparisons if each[1] != each[2]), 1)


def _comparisons(
    connection: Connection, scheme: SchemeState, figures: Figures, link: LinkRecord
) -> Iterator[Mismatch]:
    month, crediting = figures.month, Crediting(connection, scheme, figures)
    counts = dict.fromkeys([*account_rows.ACCOUNT_TABLES, movements], 0)
    for run in crediting.runs(is_verifying=True):
        selection = Selection(run.accounts.member_id)
        for table in account_rows.ACCOUNT_TABLES:
            expected = account_rows.rows_of(table, run.accounts)
            stored = Partition(table, scheme.id, month).read(connection, selection)
            counts[table] += len(expected["member_id"])
            yield from compare_rows(table.name, stored, expected, link.covered(table.name))
        stored = account_rows.STANDINGS.read(connection, scheme.id, month, selection)
        expected = account_rows.standing_rows(run.accounts, link.rules_version)
        yield from compare_rows(standing_blocks.name, stored, expected, list(expected))
        counts[movements] += len(run.movements)
        yield from _compare_movements(connection, scheme, run, selection)

    # Rows of members who do not exist would fall outside every slice.
    for table, count in counts.items():
        if table is movements:
            query = (
                select(func.count()).select_from(table).filter_by(scheme_id=scheme.id, month=month)
            )
            stored_count = connection.scalar(query)
        else:
            name = Partition(table, scheme.id, month).name
            (stored_count,) = bulk.fetch_row(connection, f"SELECT count(*) FROM {name}")
        yield f"{table.name} rows", str(stored_count), str(count)
    recomputed, held = crediting.result(), read_ledger_month(connection, scheme, month)
    for name in link.covered(ledger_months.name):
        yield name, held.amounts[name], recomputed.amounts[name]


def _compare_movements(
    connection: Connection, scheme: SchemeState, run: Run, selection: Selection
) -> Iterator[Mismatch]:
    found = account_rows.declared_movements(connection, scheme, selection, run.month, run.month)
    stored = {movement for _, movement in found}
    for movement in stored ^ set(run.movements):
        held, due = (str(movement), None) if movement in stored else (None, str(movement))
        yield f"movements, member_id {movement.member_id}", held, due
