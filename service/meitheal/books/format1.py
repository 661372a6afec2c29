"""Format 1: the hashes of release 0.1, frozen.

Every list of fields is written out, and rows are read with plain SQL, so that nothing here moves
when a class or a table does. It only checks: no link is made in this format any more.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from psycopg.rows import dict_row
from sqlalchemy import Connection

from meitheal.books.differences import Mismatch
from meitheal.books.hashing import digest
from meitheal.books.register import Book
from meitheal.db import bulk
from meitheal.db.partitions import partition_name
from meitheal.kernel.months import Month

Row = Mapping[str, Any]

# The columns that the hashes cover, in the order hashed.
_LISTS = {
    "declared_months": "month opening_smoothed_value opening_market_value opening_buffer_balance "
    "contributions benefits fund_cashflow buffer_transfer external_support market_value bond_yield "
    "buffer_value market_weight expected_return management_charge buffer_margin lif_deduction "
    "correction declared_return smoothed_value smoothed_index charge buffer_funding buffer_balance",
    "reviews": "number effective_month changes reason made_by",
    "corrections": "number month market_value previous_market_value smoothed_difference applies_in "
    "reason made_by",
    "ledger_months": "accounts opening_balances contributions benefits refunds interest deductions "
    "protection_fund_flow suspense_flow pension_accounts lif_accounts protection_fund "
    "suspense_account rounding_account",
    "pension_accounts": "member_id status employee employer state refund events pension_paid "
    "interest balance",
    "lif_accounts": "member_id lif_years lif_events from_account from_protection_fund lif_interest "
    "lif_deduction lif_balance",
    "movements": "member_id event_id type pension_account lif_account protection_fund "
    "suspense_account",
    "payroll_batches": "id employer_reference name lines earnings employee employer state "
    "content_hash posted_by",
    "member_events": "id member_id type amount drawdown_rate gratuity earnings for_month date "
    "circumstances beneficiary set_off reason made_by",
    "wind_ups": "month basis members assets protection_fund entitlements",
    "wind_up_payments": "member_id promise entitlement amount",
    "pool_stakes": "member_id date_of_birth sex chosen_allocation allocation q balance stake "
    "sum_at_risk expected_credit",
    "pool_settlements": "member_id died account_earnings pool_earnings inflow drawdown expenses "
    "forfeited mortality_credit to_estate closing_balance",
    "cdc_benefits": "member_id age lives opening_pension increase salary contribution new_pension "
    "accrued_pension pension_due",
}
COLUMNS = {table: names.split() for table, names in _LISTS.items()}

_SIGNATURES = ("cashflow_by", "valuation_by", "dealt_by", "declared_by")
_STEP_TABLES = {"opening": "pool_stakes", "settlement": "pool_settlements", "year": "cdc_benefits"}
_STEP_KINDS = {"opening": "survival pool", "settlement": "survival pool", "year": "CDC plan"}
_MONTH_INDEX = "12 * extract(year FROM {0}) + extract(month FROM {0}) - 1"
_ENROLMENT = (
    *("id", "date_of_birth - '1970-01-01'", "opening_balance", "pension"),
    *map(_MONTH_INDEX.format, ("retirement_month", "left_month", "lif_entry_month")),
    *("lif_balance", "lif_payout", "earnings_this_year"),
)
_LINE = np.dtype([("member_id", ">i4"), ("earnings", ">i8")])
_BLOCKS_AT_ONCE = 512


def check(connection: Connection, book: Book, link: Row) -> Iterator[Mismatch]:
    """Is what is stored what was hashed? `link` is a row of `links`."""
    yield "link", f"{link['rules_version']}, {link['payload']}", "1, None"
    yield "books.kind", book.kind, _STEP_KINDS.get(link["type"], "scheme")
    own = {"month": _month, "wind_up": _wind_up}.get(link["type"], _step)
    yield from own(connection, book.id, link)


def entry_hash(table: str, row: Row) -> str:
    """Of a review or a correction."""
    return digest({name: row[name] for name in COLUMNS[table]})


def step_content_hash(
    connection: Connection, book_id: int, link: Row, figures: object, rows_hash: str
) -> str:
    """`link` needs only its `number`, `type`, `month` and `previous`."""
    enrolled = None
    if link["type"] != "settlement":
        (enrolled,) = bulk.fetch_row(
            connection,
            "SELECT encode(sha256(string_agg(sha256(record_send(member)), '' ORDER BY id)), 'hex') "
            "FROM (SELECT id, reference, date_of_birth, opening_balance, pension, sex, allocation, "
            f"lives FROM members WHERE {_of_month(book_id, link['month'])}) AS member",
        )
    inputs = _rows(
        connection,
        "name, content, encode(sha256(records), 'hex') AS records, posted_by",
        f"step_inputs WHERE scheme_id = {book_id} AND number = {link['number'] - 1}",
    )
    posted = {row["name"]: [row["content"], row["records"], row["posted_by"]] for row in inputs}
    return digest(link["previous"], posted, enrolled, figures, rows_hash)


def _month(connection: Connection, book_id: int, link: Row) -> Iterator[Mismatch]:
    month = link["month"]
    row = _one(connection, "declared_months", _of_month(book_id, month))
    entries = []
    for table, when in (("corrections", "applies_in"), ("reviews", "effective_month")):
        where = f"scheme_id = {book_id} AND {when} = '{month.first_day}'"
        for entry in _rows(connection, "*", f"{table} WHERE {where} ORDER BY number"):
            entries.append(entry_hash(table, entry))
            yield f"{table}.{entry['number']}.hash", entry["hash"], entries[-1]
    figures = {name: row[name] for name in COLUMNS["declared_months"]}
    counts = [row["corrections_at_dealing"], row["corrections_applied"]]
    content_hash = digest(link["previous"], figures, row["warnings"], counts, entries)
    yield "content_hash", row["content_hash"], content_hash
    if row["members_hash"] is not None:
        yield "members_hash", row["members_hash"], _members_hash(connection, book_id, month)
    signatures = {name: row[name] for name in _SIGNATURES}
    yield "hash", row["hash"], digest(content_hash, row["members_hash"], signatures)
    yield from _copies(link, row["hash"], row["declared_by"], row["declared_at"])


def _members_hash(connection: Connection, book_id: int, month: Month) -> str:
    where = _of_month(book_id, month)
    enrolment = " || ".join(f"int8send(coalesce({each}, -1)::bigint)" for each in _ENROLMENT)
    moves = _rows(
        connection,
        ", ".join(COLUMNS["movements"]),
        f"movements WHERE {where} ORDER BY member_id, position",
    )
    streams = [
        _partition_hash(connection, "pension_accounts", book_id, month),
        _partition_hash(connection, "lif_accounts", book_id, month),
        _hashed(_joined(connection, enrolment, "members", where, "id", bulk.SLICE)),
        _hashed(
            _joined(connection, "textsend(reference || E'\\n')", "members", where, "id", bulk.SLICE)
        ),
        _hashed(_lines(connection, where)),
        _hashed(json.dumps(list(row.values())).encode() for row in moves),
        _hashed(_joined(connection, "records", "standing_blocks", where, "block", _BLOCKS_AT_ONCE)),
    ]
    inputs = [
        bulk.fetch_row(
            connection,
            "SELECT encode(sha256(string_agg(sha256(convert_to(to_json(input)::text, 'UTF8')), '' "
            f"ORDER BY id)), 'hex') FROM (SELECT {', '.join(COLUMNS[table])} FROM {table} "
            f"WHERE {where}) AS input",
        )[0]
        for table in ("payroll_batches", "member_events")
    ]
    totals = _one(connection, "ledger_months", where)
    return digest(streams, inputs, {name: totals[name] for name in COLUMNS["ledger_months"]})


def _lines(connection: Connection, where: str) -> Iterator[bytes]:
    """Each line's member, earnings and batch, in order of member and then of batch."""
    for some in _ranges(connection, "payroll_blocks", where, "block", _BLOCKS_AT_ONCE):
        blocks = _rows(connection, "batch_id, records", f"payroll_blocks WHERE {some}")
        lines = np.frombuffer(b"".join(block["records"] for block in blocks), _LINE)
        counts = [len(block["records"]) // _LINE.itemsize for block in blocks]
        batches = np.repeat([block["batch_id"] for block in blocks], counts)
        rows = np.stack([lines["member_id"], lines["earnings"], batches], axis=1, dtype=">i8")
        yield rows[np.lexsort((batches, lines["member_id"]))].tobytes()


def _wind_up(connection: Connection, book_id: int, link: Row) -> Iterator[Mismatch]:
    row = _one(connection, "wind_ups", _of_month(book_id, link["month"]))
    rows_hash = _partition_hash(connection, "wind_up_payments", book_id, link["month"])
    summary = {name: row[name] for name in COLUMNS["wind_ups"]}
    yield "wind_up.hash", row["hash"], digest(link["previous"], summary, rows_hash)
    yield from _copies(link, row["hash"], row["made_by"], row["made_at"])


def _step(connection: Connection, book_id: int, link: Row) -> Iterator[Mismatch]:
    where = f"{_of_month(book_id, link['month'])} AND number = {link['number'] - 1}"
    row = _one(connection, "steps", where)
    rows_hash = _partition_hash(connection, _STEP_TABLES[link["type"]], book_id, link["month"])
    content_hash = step_content_hash(connection, book_id, link, row["figures"], rows_hash)
    yield "content_hash", row["content_hash"], content_hash
    yield "hash", row["hash"], digest(content_hash, row["declared_by"])
    yield from _copies(link, row["hash"], row["declared_by"], row["declared_at"])


def _copies(link: Row, *own: object) -> Iterator[Mismatch]:
    for name, value in zip(("hash", "sealed_by", "sealed_at"), own, strict=True):
        yield f"link.{name}", str(link[name]), str(value)


def _partition_hash(connection: Connection, table: str, book_id: int, month: Month) -> str:
    source = f"{partition_name(table, book_id, month)} ORDER BY member_id"
    return _hashed(bulk.copied_out(connection, f"SELECT {', '.join(COLUMNS[table])} FROM {source}"))


def _joined(
    connection: Connection, value: str, table: str, where: str, order: str, size: int
) -> Iterator[bytes]:
    for some in _ranges(connection, table, where, order, size):
        query = f"SELECT string_agg({value}, '' ORDER BY {order}) FROM {table} WHERE {some}"
        yield bulk.fetch_row(connection, query)[0]


def _ranges(
    connection: Connection, table: str, where: str, column: str, size: int
) -> Iterator[str]:
    """Conditions that split the rows into parts which fit in memory, in order of the column."""
    lowest, start = f"SELECT min({column}) FROM {table} WHERE {where}", -(2**31)
    while (start := bulk.fetch_row(connection, f"{lowest} AND {column} >= {start}")[0]) is not None:
        yield f"{where} AND {column} BETWEEN {start} AND {start + size - 1}"
        start += size


def _hashed(parts: Iterable[bytes | bytearray]) -> str:
    stream = hashlib.sha256()
    for part in parts:
        stream.update(part)
    return stream.hexdigest()


def _of_month(book_id: int, month: Month) -> str:
    return f"scheme_id = {book_id} AND month = '{month.first_day}'"


def _one(connection: Connection, table: str, where: str) -> Row:
    if not (rows := _rows(connection, "*", f"{table} WHERE {where}")):
        raise LookupError(f"A row of {table} is missing.")
    return rows[0]


def _rows(connection: Connection, columns: str, source: str) -> Sequence[Row]:
    with bulk.driver(connection).cursor(row_factory=dict_row, binary=True) as cursor:
        rows = cursor.execute(f"SELECT {columns} FROM {source}", prepare=False).fetchall()
    return [{name: _as_hashed(value) for name, value in row.items()} for row in rows]


def _as_hashed(value: object) -> object:
    """Every date in these rows is a month, which is stored as its first day."""
    return Month.containing(value) if type(value) is date and value.day == 1 else value
