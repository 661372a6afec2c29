"""Turning the lines of a payroll into a batch for each employer, and storing them."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.db import bulk
from meitheal.files.cells import ROW
from meitheal.kernel.ledger.contributions import PAYERS, amounts_sent
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.money import require_bookable, total
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members import tables
from meitheal.members.inputs.sent_lines import SentLines
from meitheal.members.refusals import ReferenceReused
from meitheal.members.storage import restatement_store
from meitheal.members.storage.payroll_store import LINES, write_lines
from meitheal.members.tables import line_references, payroll_batches, reversals
from meitheal.schemes.state import SchemeState

MOST_HELD = 100_000
AMOUNTS = ("earnings", *PAYERS)

Columns = dict[str, list[Any]]  # of `payroll_batches`, with an entry for each employer

_NEW_BATCH = payroll_batches.insert().returning(payroll_batches.c.id)
# The inner query looks the sequence up once, and not for each id.
_NEW_IDS = (
    "SELECT nextval((SELECT pg_get_serial_sequence('payroll_batches', 'id')::regclass)) AS id "
    "FROM generate_series(1, {})"
)


def content_hashes(sent: SentLines) -> list[str]:
    """By employer. A batch of plain lines has the hash that release 0.1 gave it."""
    lines, references = sent.lines, sent.references
    order, edges = _by_batch(lines, len(sent.employers))
    plain = np.empty(len(lines), ">i4,>i8")
    plain["f0"], plain["f1"] = lines.member_id[order], lines.earnings[order]
    more = [lines.days_before, *lines.off_rate.values()]
    extras = (
        np.stack(more, axis=1, dtype=">i8")[order] if any(each.any() for each in more) else None
    )
    names = None if references is None else references.gather(order).fill_null("").to_list()
    packed, hashes = plain.view(np.uint8).data, []
    for start, end in pairwise(edges):
        digest = hashlib.sha256(packed[start * plain.itemsize : end * plain.itemsize])
        if extras is not None and extras[start:end].any():
            digest.update(extras[start:end].tobytes())
        if names and any(names[start:end]):
            digest.update("\n".join(names[start:end]).encode())
        hashes.append(digest.hexdigest())
    return hashes


def sums_by_batch(lines: Lines, scheme: SchemeState, count: int) -> dict[str, Ints]:
    """Each line's `batch_id` must be from 0 to below `count`."""
    require_bookable(total(np.abs(lines.earnings)))
    sums = {}
    for name, values in {
        "earnings": lines.earnings,
        **amounts_sent(lines, scheme.member_rules),
    }.items():
        sums[name] = np.zeros(count, np.int64)
        np.add.at(sums[name], lines.batch_id, values)
    return sums


def passed_over(
    connection: Connection, scheme: SchemeState, month: Month, sent: SentLines, batch: str
) -> Flags:
    """Lines whose `reference` another batch of the same employer has already, and so are repeats."""
    lines, is_repeat = sent.lines, np.zeros(len(sent.lines), bool)
    if (references := sent.references) is None:
        return is_repeat
    line, its, marks = line_references.c, payroll_batches.c, tables.restated_members.c
    is_reversed = select(marks.member_id).join(reversals, reversals.c.id == marks.reversal_id)
    is_reversed = is_reversed.where(
        marks.member_id == line.member_id, marks.batch_id == line.batch_id
    )
    query = select(
        line.member_id, line.pay_month, line.reference, its.employer_reference, line.earnings
    )
    query = query.join(payroll_batches, its.id == line.batch_id).where(
        line.scheme_id == scheme.id,
        line.member_id == bulk.any_of(lines.member_id),
        line.pay_month.in_([Month(each) for each in np.unique(lines.pay_month).tolist()]),
        (its.month != month) | (its.name != batch),
        ~is_reversed.exists(),
    )
    known = {
        (who, when.index, *names): cents for who, when, *names, cents in connection.execute(query)
    }
    if known:
        employers = (sent.employers[place] for place in lines.batch_id.tolist())
        keys = zip(
            lines.member_id.tolist(), lines.pay_month.tolist(), references, employers, strict=True
        )
        earlier = np.array([known.get(key) for key in keys], dtype=object)
        is_repeat = earlier == lines.earnings
        is_other = np.array([each is not None for each in earlier]) & ~is_repeat
        detail = "is that of a line in another batch, with other earnings for the same month of pay"
        sent.reject(is_other, "reference", detail, ReferenceReused.code)
    return is_repeat


def held_rows(sent: SentLines) -> pl.DataFrame:
    """The faulty lines, with their `batch_id` by place. Refuses the lot if any cannot be held."""
    frame, faults = sent.table.frame, sent.faults.by_row()
    held = faults.join(frame.with_columns(pl.col(ROW).cast(pl.Int64)), on=ROW, how="left")
    place = pl.lit(0)
    if "employer_reference" in frame.columns:
        place = pl.col("employer_reference").cast(pl.Enum(sent.employers)).to_physical()
    held = held.with_columns(batch_id=place.cast(pl.Int64))
    if held.height > MOST_HELD or held[ROW].has_nulls() or held["batch_id"].has_nulls():
        sent.faults.refuse_if_any()
    paid = pl.coalesce("pay_date", bulk.first_day("pay_month"))
    return held.select(
        "batch_id", "member", "earnings", "reference", "code", "reason", position=ROW, pay_date=paid
    )


def describe(
    sent: SentLines,
    scheme: SchemeState,
    hashes: Sequence[str],
    as_sent: Sequence[str],
    held: pl.DataFrame | None,
) -> Columns:
    lines, count = sent.lines, len(sent.employers)
    columns: Columns = {
        name: sums.tolist() for name, sums in sums_by_batch(lines, scheme, count).items()
    }
    places = lines.batch_id[:0] if held is None else held["batch_id"].to_numpy()
    return columns | {
        "employer_reference": list(sent.employers),
        "lines": np.bincount(lines.batch_id, minlength=count).tolist(),
        "held": np.bincount(places, minlength=count).tolist(),
        "content_hash": list(hashes),
        "sent_hash": [
            None if old == new else old for old, new in zip(as_sent, hashes, strict=True)
        ],
    }


def store(
    connection: Connection,
    scheme: SchemeState,
    sent: SentLines,
    held: pl.DataFrame | None,
    columns: Columns,
    same: dict[str, object],
) -> Ints:
    """`same` has the columns that are alike for every batch. Returns their ids, by employer."""
    month, for_month = same["month"], same["for_month"]
    assert isinstance(month, Month)
    if "employer_reference" in sent.table.frame.columns:
        ids = _store_file(connection, sent.lines, columns, same)
    else:
        row = {name: values[0] for name, values in columns.items()} | same
        ids = np.array([connection.execute(_NEW_BATCH, row).scalar_one()])
    lines, key = (
        replace(sent.lines, batch_id=ids[sent.lines.batch_id]),
        {"scheme_id": scheme.id, "month": month.index},
    )
    write_lines(connection, scheme.id, month, lines, ids.item(0))
    if isinstance(for_month, Month):
        restatement_store.mark(
            connection, scheme, month, for_month, lines.member_id, lines.batch_id
        )
    if (references := sent.references) is not None:
        own = {
            name: getattr(lines, name)
            for name in ("batch_id", "member_id", "pay_month", "earnings")
        }
        position = pl.int_range(pl.len()).over("batch_id")
        rows = pl.DataFrame(own).with_columns(references, position=position, **key)
        bulk.copy_frame(connection, line_references, rows.drop_nulls("reference"))
    if held is not None:
        rows = held.with_columns(batch_id=ids[held["batch_id"].to_numpy()], **key)
        bulk.copy_frame(connection, tables.held_lines, rows)
    return ids


def _store_file(
    connection: Connection, lines: Lines, columns: Columns, same: dict[str, object]
) -> Ints:
    count = len(columns["lines"])
    source = f"({_NEW_IDS.format(count)}) AS new"
    ids = np.sort(bulk.read_arrays(connection, [payroll_batches.c.id], source)["id"])
    blocks = pl.DataFrame({"place": lines.batch_id, "block": lines.member_id // LINES.members})
    listed = (
        blocks.unique(maintain_order=True)
        .group_by("place")
        .agg(pl.col("block").cast(pl.String).str.join(","))
    )
    rows = pl.DataFrame(columns, schema_overrides={"sent_hash": pl.String}).with_columns(
        id=ids,
        place=np.arange(count),
        file_id=ids.item(0),
        **{
            name: pl.lit(it.index if isinstance(it, Month) else it)
            for name, it in same.items()
            if it is not None
        },
    )
    rows = rows.join(listed, on="place", how="left", maintain_order="left")
    rows = rows.with_columns(blocks="{" + pl.col("block").fill_null("") + "}").drop(
        "place", "block"
    )
    bulk.copy_frame(connection, payroll_batches, rows)
    return ids


def _by_batch(lines: Lines, count: int) -> tuple[Ints, list[int]]:
    """An order that keeps each batch's lines together, and where each batch starts and ends in it."""
    order = lines.batch_id.argsort(kind="stable") if count > 1 else np.arange(len(lines))
    return order, [0, *np.bincount(lines.batch_id, minlength=count).cumsum().tolist()]
