"""Recomputing a declared month's member rows from their inputs."""

from collections.abc import Iterator

from sqlalchemy import Connection, func, select

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.db.partitions import Partition, releasing_locks
from meitheal.members import account_rows
from meitheal.members.credit import Crediting
from meitheal.members.month_totals import read_ledger_month
from meitheal.members.run import Run
from meitheal.members.tables import movements, standing_blocks
from meitheal.schemes.books import Books
from meitheal.schemes.differences import Mismatch, compare_rows
from meitheal.schemes.records import Declared


def check_members(connection: Connection, books: Books, declared: Declared) -> list[Mismatch]:
    """`books` stand as they did before the month was declared."""
    with releasing_locks(connection):
        mismatches = (
            each for each in _comparisons(connection, books, declared) if each[1] != each[2]
        )
        first = next(mismatches, None)
    return [first] if first else []


def _comparisons(connection: Connection, books: Books, declared: Declared) -> Iterator[Mismatch]:
    month = declared.figures.month
    crediting = Crediting(connection, books, declared.figures, write=False)
    counts = dict.fromkeys([*account_rows.ACCOUNT_TABLES, movements], 0)
    for run in crediting.runs():
        selection = Selection(run.accounts.member_id)
        for table in account_rows.ACCOUNT_TABLES:
            expected = account_rows.rows_of(table, run.accounts)
            stored = Partition(table, books.id, month).read(connection, selection)
            counts[table] += len(expected["member_id"])
            yield from compare_rows(table.name, stored, expected)
        stored = account_rows.STANDINGS.read(connection, books.id, month, selection)
        expected = account_rows.rows_of(standing_blocks, run.accounts)
        yield from compare_rows(standing_blocks.name, stored, expected)
        counts[movements] += len(run.movements)
        yield from _compare_movements(connection, books, run, selection)

    # Rows of members who do not exist would fall outside every slice.
    for table, count in counts.items():
        if table is movements:
            query = (
                select(func.count()).select_from(table).filter_by(scheme_id=books.id, month=month)
            )
            stored_count = connection.scalar(query)
        else:
            name = Partition(table, books.id, month).name
            (stored_count,) = bulk.fetch_row(connection, f"SELECT count(*) FROM {name}")
        yield f"{table.name} rows", str(stored_count), str(count)
    recomputed, members_hash = crediting.result()
    held = read_ledger_month(connection, books, month)
    for name, value in recomputed.amounts.items():
        yield name, held.amounts[name], value
    yield "members_hash", declared.members_hash, members_hash


def _compare_movements(
    connection: Connection, books: Books, run: Run, selection: Selection
) -> Iterator[Mismatch]:
    found = account_rows.declared_movements(connection, books, selection, run.month, run.month)
    stored = {movement for _, movement in found}
    for movement in stored ^ set(run.movements):
        held, due = (str(movement), None) if movement in stored else (None, str(movement))
        yield f"movements, member_id {movement.member_id}", held, due
