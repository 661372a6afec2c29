"""Splitting a year's contributions by employer.

The books keep what each member was credited, and the lines keep who sent what. Most members have one
employer all year, which takes their whole sum. Only the others' lines are priced again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel.annual import CONTRIBUTIONS
from meitheal.kernel.ledger.contributions import amounts_sent, refunds_by_line
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.movements import OVERPAYMENTS, PAYERS, AccountMovement
from meitheal.kernel.ledger.step import survivors_of
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.storage import event_store
from meitheal.members.storage.event_store import MergeRecord
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.storage.restatement_store import NEVER_RECEIVED, Marks
from meitheal.statements.period import Period

_NO_LINES = -1
_UNNAMED = 0
# A booking is a member's ordinary contributions in one month, or their restated ones.
_BOOKING = ["member_id", "month", "is_restated"]
# The columns of an array of amounts.
_COLUMNS = [*_BOOKING, "batch_id", *PAYERS]
_MEMBER, _BATCH = _COLUMNS.index("member_id"), _COLUMNS.index("batch_id")

Movements = Sequence[tuple[Month, AccountMovement]]


@dataclass(frozen=True)
class Employers:
    """The employers of some batches, numbered in order of reference."""

    batch_ids: Ints  # in order, from a 0 that stands for any other
    numbers: Ints  # by batch
    references: pl.Series  # by number

    @classmethod
    def of_batches(cls, connection: Connection, batch_ids: Ints) -> Self:
        listed = ",".join(map(str, np.unique(batch_ids).tolist()))
        return cls._read(connection, [f"id = ANY('{{{listed}}}'::bigint[])"])

    @classmethod
    def of_period(cls, connection: Connection, period: Period) -> Self:
        """Of every batch that the year booked or restated, for a list that will need them all."""
        scheme, first, last = period.scheme.id, period.first.first_day, period.last.first_day
        within = f"scheme_id = {scheme} AND month BETWEEN '{first}' AND '{last}'"
        older = (
            f"month < '{first}' AND id IN (SELECT batch_id FROM reversals WHERE {within} "
            f"UNION SELECT batch_id FROM movements WHERE {within})"
        )
        own = [f"scheme_id = {scheme} AND month = '{it.month.first_day}'" for it in period.months]
        return cls._read(connection, [older, *own])

    @classmethod
    def _read(cls, connection: Connection, conditions: Sequence[str]) -> Self:
        ids, references = [np.zeros(1, np.int64)], [pl.Series([""])]
        for where in conditions:
            # A reference never holds a line end.
            text, packed = bulk.fetch_row(
                connection,
                "SELECT string_agg(employer_reference, E'\\n'), string_agg(int8send(id), '') "
                f"FROM payroll_batches WHERE {where}",
            )
            if packed:
                ids.append(np.frombuffer(packed, ">i8").astype(np.int64))
                references.append(pl.Series([text]).str.split("\n").explode())
        batch_ids, named = np.concatenate(ids), pl.concat(references)
        distinct, order = named.unique().sort(), batch_ids.argsort(kind="stable")
        numbers = named.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
        return cls(batch_ids[order], numbers[order], distinct.replace("", None))

    def numbers_of(self, batch_ids: Ints) -> Ints:
        """An adjustment has no batch, and so no employer."""
        if not len(batch_ids):
            return batch_ids
        low, high = self.batch_ids.searchsorted([batch_ids.min(), batch_ids.max() + 1])
        ids = self.batch_ids[low:high]
        if len(ids) == batch_ids.max() - batch_ids.min() + 1:  # no gaps, so no need to search
            return self.numbers[low:high][batch_ids - int(ids[0])]
        return self.numbers[self.batch_ids.searchsorted(np.maximum(batch_ids, 0))]


_KEPT = 4
_latest: dict[tuple[int, str, int], Employers] = {}


def employers_of_period(connection: Connection, period: Period) -> Employers:
    """Declared batches never change, so the latest lists' are kept for their next pages."""
    key = period.scheme.id, period.scheme.last_hash, period.year
    if (employers := _latest.get(key)) is None:
        employers = Employers.of_period(connection, period)
        for old in list(_latest)[: 1 - _KEPT]:
            _latest.pop(old, None)
        _latest[key] = employers
    return employers


@dataclass(frozen=True)
class Credited:
    """What some members were credited, by payer."""

    selection: Selection
    by_month: Mapping[Month, Arrays]  # from each month's own payrolls
    movements: Movements
    in_all: Arrays


def by_employer(
    connection: Connection, period: Period, credited: Credited, employers: Employers | None
) -> pl.DataFrame:
    """`member_id`, `employer_reference` and the payers' amounts, which add up to `in_all`."""
    selection = credited.selection
    merges = event_store.read_merges(connection, period.scheme, selection)
    payable = selection
    if merges:
        payable = Selection(np.union1d(selection.ids, event_store.members_of(merges).ids))
    lines = {
        month: _as_credited(each, month, selection, merges)
        for month in credited.by_month
        for each in [_lines_of(connection, period, month, selection, payable)]
    }
    restated = _moved(credited.movements, CONTRIBUTIONS, "pension_account")
    taken_back = np.concatenate(
        [
            _moved(credited.movements, OVERPAYMENTS, "suspense_account", sign=-1),
            *_never_received(connection, period, selection, payable, merges),
        ]
    )
    if employers is None:
        batches = [taken_back[:, _BATCH], *(it.batch_id for it in lines.values())]
        employers = Employers.of_batches(connection, np.concatenate(batches))

    usual, has_several = _usual_employers(selection, list(lines.values()), employers)
    is_split = has_several.copy()
    is_split[selection.positions(restated[:, _MEMBER])] = True
    whole = {"member_id": selection.ids, "number": np.maximum(usual, _UNNAMED), **credited.in_all}
    frame = pl.DataFrame(whole)
    if is_split.any():
        split = Selection(selection.ids[is_split])
        sent = [taken_back[split.contains(taken_back[:, _MEMBER])]]
        booked = [restated]
        for month, its_own in lines.items():
            theirs = its_own.where(is_split[selection.positions(its_own.member_id)])
            sent.append(_sent(period, theirs, month, theirs.months_late > 0))
            amounts = {payer: credited.by_month[month][payer][is_split] for payer in PAYERS}
            booked.append(_rows(split.ids, month, 0, 0, amounts))
        otherwise = frame.select("member_id", usual=pl.col("number") * pl.Series(~has_several))
        shared = _shared_out(_as_frame(booked), _as_frame(sent), employers, otherwise)
        frame = pl.concat([frame.filter(~is_split), shared]).sort("member_id", "number")
    frame = frame.filter(pl.any_horizontal(pl.col(PAYERS) != 0))
    return frame.select(
        "member_id", *PAYERS, employer_reference=employers.references.gather(frame["number"])
    )


def _lines_of(
    connection: Connection, period: Period, month: Month, selection: Selection, payable: Selection
) -> Lines:
    """A range of members is far quicker to read than a list, so the few others are read apart."""
    lines = read_lines(connection, period.scheme, month, selection)
    if len(payable.ids) == len(selection.ids):
        return lines
    others = Selection(payable.ids[~selection.contains(payable.ids)])
    return Lines.joined([lines, read_lines(connection, period.scheme, month, others)])


def _as_credited(
    lines: Lines, month: Month, selection: Selection, merges: Sequence[MergeRecord]
) -> Lines:
    """A line for a merged member is the survivor's."""
    if not merges:
        return lines
    whose = survivors_of(lines.member_id, event_store.survivors_in(month, merges))
    return replace(lines, member_id=whose).where(selection.contains(whose))


def _usual_employers(
    selection: Selection, lines: Sequence[Lines], employers: Employers
) -> tuple[Ints, Flags]:
    """One employer of each member, and whether they have another."""
    usual, has_several = np.full_like(selection.ids, _NO_LINES), np.zeros(len(selection.ids), bool)
    found = [(selection.positions(it.member_id), employers.numbers_of(it.batch_id)) for it in lines]
    for at, numbers in found:
        usual[at] = numbers
    for at, numbers in found:
        has_several[at[usual[at] != numbers]] = True
    return usual, has_several


def _never_received(
    connection: Connection,
    period: Period,
    selection: Selection,
    payable: Selection,
    merges: Sequence[MergeRecord],
) -> Iterator[Ints]:
    """Lines whose money turned out never to have come; or, after that, to have come after all."""
    scheme, start = period.scheme, period.scheme.settings.start_month
    marks = Marks.read(
        connection, scheme, Selection.covering(payable.ids), period.first, period.last
    )
    is_ours = (marks.cash > 0) & payable.contains(marks.member_id)
    for month in map(Month, np.unique(marks.month[is_ours]).tolist()):
        is_then = is_ours & (marks.month == month.index)
        members = Selection.of(marks.member_id[is_then])
        since = Month(int(marks.from_month[is_then].min()))
        lines = Lines.joined(
            [
                read_lines(connection, scheme, since + it, members)
                for it in range(month.since(since) + 1)
            ]
        )
        before, after = (
            Marks.read(connection, scheme, members, start, until).cash_of(lines) == NEVER_RECEIVED
            for until in (month - 1, month)
        )
        for sign, changed in ((-1, after & ~before), (1, before & ~after)):
            theirs = _as_credited(lines.where(changed), month, selection, merges)
            yield _sent(period, theirs, month, 1, sign)


def _shared_out(
    booked: pl.DataFrame, sent: pl.DataFrame, employers: Employers, otherwise: pl.DataFrame
) -> pl.DataFrame:
    """Each booking goes to the employers behind it, less their parts of any refund over the cap.

    One that no line explains, such as an adjustment, goes to the member's `usual` employer.
    """
    sent = sent.with_columns(number=employers.numbers_of(sent["batch_id"].to_numpy()))
    sent = sent.group_by(*_BOOKING, "number").agg(pl.col(PAYERS).sum().name.prefix("sent_"))
    booked = booked.group_by(_BOOKING).agg(pl.col(PAYERS).sum())
    frame = booked.join(sent, on=_BOOKING, how="full", coalesce=True).join(otherwise, "member_id")
    frame = frame.with_columns(number=pl.coalesce("number", "usual")).fill_null(0)
    frame = frame.sort(*_BOOKING, "number")
    keys = frame.select(_BOOKING).to_numpy()
    is_first = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    booking, starts = is_first.cumsum() - 1, np.flatnonzero(is_first)
    for payer in PAYERS:
        due, kept = frame[payer].to_numpy(), frame[f"sent_{payer}"].to_numpy().copy()
        kept[(due == 0) & (np.minimum.reduceat(kept, starts) >= 0)[booking]] = 0  # all refunded
        odd = (np.add.reduceat(kept, starts) != due[starts])[booking]
        kept[odd] -= refunds_by_line(booking[odd], kept[odd], due[odd])
        # If every line is negative, none has taken the difference.
        kept[starts] += due[starts] - np.add.reduceat(kept, starts)
        frame = frame.with_columns(pl.Series(payer, kept))
    return frame.group_by("member_id", "number").agg(pl.col(PAYERS).sum())


def _sent(
    period: Period, lines: Lines, month: Month, is_restated: Flags | int, sign: int = 1
) -> Ints:
    sent = amounts_sent(lines, period.scheme.member_rules)
    amounts = {payer: sign * cents for payer, cents in sent.items()}
    return _rows(lines.member_id, month, is_restated, lines.batch_id, amounts)


def _rows(
    member_ids: Ints, month: Month, is_restated: Flags | int, batch_ids: Ints | int, amounts: Arrays
) -> Ints:
    rows = np.empty((len(member_ids), len(_COLUMNS)), np.int64)
    columns = (member_ids, month.index, is_restated, batch_ids, *(amounts[it] for it in PAYERS))
    for at, values in enumerate(columns):
        rows[:, at] = values
    return rows


def _moved(movements: Movements, payers: Mapping[str, str], account: str, sign: int = 1) -> Ints:
    """The movements of those types, each in its payer's column."""
    rows = [
        (
            *(it.member_id, month.index, int(it.is_restated or not it.batch_id), it.batch_id),
            *(sign * getattr(it, account) * (payers[it.plain_type] == payer) for payer in PAYERS),
        )
        for month, it in movements
        if it.plain_type in payers
    ]
    return np.array(rows, np.int64).reshape(-1, len(_COLUMNS))


def _as_frame(parts: Sequence[Ints]) -> pl.DataFrame:
    return pl.DataFrame(np.concatenate(parts), _COLUMNS, orient="row")
