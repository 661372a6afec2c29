"""A payroll as it was sent, and the checks that each line must pass on its own."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.fields import Notice
from meitheal.files.cells import ROW
from meitheal.files.table import Table, shown
from meitheal.files.vocabulary import plain
from meitheal.kernel.ledger.contributions import PAYERS, amounts_sent
from meitheal.kernel.ledger.lines import Lines, first_days
from meitheal.kernel.money import money_text, to_cents
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.inputs.line_faults import LineFaults
from meitheal.members.roll import lookup
from meitheal.members.schemas.events import MAX_EARNINGS
from meitheal.members.schemas.payroll import PayrollFileOptions
from meitheal.schemes.state import SchemeState

_MOST_EARNINGS = to_cents(Decimal(MAX_EARNINGS))
_OLD_AFTER_MONTHS = 3


@dataclass(frozen=True)
class SentLines:
    """In order of member. Until they are stored, a line's `batch_id` is its place in `employers`."""

    table: Table
    employers: list[str]  # the empty reference stands for none
    lines: Lines
    rows: Ints  # each line's place in the table's frame
    enrolled: Ints

    @property
    def faults(self) -> LineFaults:
        assert isinstance(self.table.faults, LineFaults)
        return self.table.faults

    @property
    def references(self) -> pl.Series | None:
        column = self.table.frame["reference"]
        return column.gather(self.rows) if column.count() else None

    def where(self, kept: Flags) -> Self:
        if kept.all():
            return self
        return replace(
            self, lines=self.lines.where(kept), rows=self.rows[kept], enrolled=self.enrolled[kept]
        )

    def reject(
        self, wrong: Flags, column: str, detail: str | pl.Expr, code: str | None, **more: Ints
    ) -> None:
        """`detail` may use the columns in `more`, which have an entry for each line."""
        if wrong.any():
            own = {name: pl.Series(values[wrong]) for name, values in more.items()}
            self.table.reject_rows(
                self.table.frame[self.rows[wrong]].with_columns(**own), column, detail, code
            )

    def without_faults(self) -> Self:
        if not self.faults.count:
            return self
        numbers = self.table.frame[ROW].to_numpy()[self.rows]
        return self.where(~np.isin(numbers, self.faults.by_row()[ROW].drop_nulls().to_numpy()))


def read_sent(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    table: Table,
    options: PayrollFileOptions,
    employer: str | None,
) -> SentLines:
    """The lines of known members. Whatever is wrong goes to the table's faults."""
    frame, true_month = table.frame, options.for_month or month
    member_ids, enrolled = lookup.member_ids(connection, scheme.id, frame["member"])
    if (member_ids < 0).any():
        strangers = frame.filter(member_ids < 0).drop_nulls("member")
        table.reject_rows(strangers, "member", "is not enrolled", "unknown_member")
    employers, batches = [employer or ""], np.zeros(frame.height, np.int64)
    if "employer_reference" in frame.columns:
        employers = frame["employer_reference"].drop_nulls().unique().sort().to_list()
        places = frame["employer_reference"].cast(pl.Enum(employers)).to_physical()
        batches = _whole(places.cast(pl.Int64), -1)

    earnings, days_before = _whole(frame["earnings"], 0), _days_before(table, true_month)
    if (is_huge := np.abs(earnings) > _MOST_EARNINGS).any():
        table.reject_rows(frame.filter(is_huge), "earnings", f"is over {MAX_EARNINGS}")
        earnings = earnings * ~is_huge
    order = member_ids.argsort()
    if not np.diff(member_ids[order]).all():
        order = np.lexsort((earnings, -days_before, batches, member_ids))
    rows = order[(member_ids[order] >= 0) & (batches[order] >= 0)]
    lines = Lines.of(
        member_ids[rows],
        batch_id=batches[rows],
        earnings=earnings[rows],
        month=month.index,
        months_late=month.since(true_month),
        days_before=days_before[rows],
    )
    sent = SentLines(table, employers, lines, rows, enrolled[rows])
    _check_repeats(sent, options.repeated_members)
    return _with_amounts(sent, scheme)


def sent_warnings(sent: SentLines, scheme: SchemeState, month: Month) -> list[Notice]:
    lines, reading, found = sent.lines, sent.table.reading, {}
    if reading and any(plain(each) == "employerreference" for each in reading.ignored_columns):
        found["employer_column_ignored"] = (
            "Every line is booked to one employer, whatever its employer_reference. For a file of "
            f"many employers, withdraw this and use months/{month}/payrolls."
        )
    paid = lines.pay_month if lines.days_before.any() else lines.month[:0]
    first = scheme.rules.members.contribution_rates[0][0]
    if early := np.count_nonzero(paid < first.index):
        found["pay_before_rates"] = (
            f"Lines paid before the rates begin in {first}, and charged at the first rates: {early:,}."
        )
    old = np.count_nonzero(paid < (month - _OLD_AFTER_MONTHS).index)
    if old and not lines.months_late.any():
        found["old_pay_dates"] = (
            f"Lines paid more than three months before {month}: {old:,}. They earn interest only from "
            f"{month}. If they should have been dealt earlier, withdraw them and send them with for_month."
        )
    return [Notice(code=code, detail=detail) for code, detail in found.items()]


def _whole(column: pl.Series, empty: int) -> Ints:
    return np.asarray(
        (column.fill_null(empty) if column.has_nulls() else column).to_numpy(), np.int64
    )


def _days_before(table: Table, month: Month) -> Ints:
    """A month of pay counts as its first day."""
    frame = table.frame
    days = np.zeros(frame.height, np.int64)
    end, earliest = first_days(np.array([(month + 1).index, Month.of(month.year - 1, 1).index]))
    for column in ("pay_month", "pay_date"):
        if not frame[column].count():
            continue
        is_given, given = (
            frame[column].is_not_null().to_numpy(),
            _whole(frame[column].to_physical(), 0),
        )
        given = first_days(given) if column == "pay_month" else given
        is_late, is_early = is_given & (given >= end), is_given & (given < earliest)
        for wrong, detail in (
            (is_late, f"is after {month}, the month in which this payroll is dealt"),
            (
                is_early,
                f"is before {month.year - 1}: send it with for_month, the month that it was due in",
            ),
        ):
            if wrong.any():
                table.reject_rows(frame.filter(wrong), column, detail, "impossible_date")
        days = np.where(is_given & ~is_late & ~is_early, end - given, days)
    return days


def _check_repeats(sent: SentLines, may_repeat: bool) -> None:
    lines, references = sent.lines, sent.references
    if np.diff(lines.member_id).all():
        return
    keys = pl.DataFrame(
        {"member": lines.member_id, "batch": lines.batch_id, "days": lines.days_before}
    )
    has_reference = np.zeros(len(lines), bool)
    if references is not None:
        # A reference is a line's identity within its month of pay, whatever the day.
        has_reference = references.is_not_null().to_numpy()
        keys = keys.with_columns(
            references, days=np.where(has_reference, lines.pay_month, lines.days_before)
        )
    is_repeated = keys.is_duplicated().to_numpy()
    sent.reject(
        is_repeated & has_reference,
        "reference",
        "is on more than one of the member's lines",
        "duplicate_line",
    )
    if not may_repeat:
        detail = (
            "is on more than one line. If each is meant, give them different pay dates or "
            "references, or set repeated_members=true"
        )
        sent.reject(is_repeated & ~has_reference, "member", detail, "duplicate_line")


def _with_amounts(sent: SentLines, scheme: SchemeState) -> SentLines:
    """An amount that is given must be near enough to the rate, and is then kept as a difference."""
    frame, lines = sent.table.frame, sent.lines
    if not (given := [payer for payer in PAYERS if frame[payer].count()]):
        return sent
    due, off_rate = amounts_sent(lines, scheme.member_rules), {}
    month = Month(int(lines.true_month[0])) if len(lines) else scheme.open_month
    room = scheme.member_rules(month).amount_tolerance
    near = f"within {money_text(room)} of " if room else ""
    detail = pl.format(
        f"must be {near}{{}}, the scheme's rate on these earnings, rounded by its contribution_rounding",
        shown("due", "money"),
    )
    has_earnings = frame["earnings"].is_not_null().to_numpy()[sent.rows]
    for payer in given:
        is_given = frame[payer].is_not_null().to_numpy()[sent.rows] & has_earnings
        off = (_whole(frame[payer], 0)[sent.rows] - due[payer]) * is_given
        is_wrong = (np.abs(off) > room) | ((due[payer] + off) * np.sign(lines.earnings) < 0)
        is_wrong |= (lines.earnings == 0) & (off != 0)
        sent.reject(is_wrong, payer, detail, "amount_off_rate", due=due[payer])
        off_rate[payer] = off
    return replace(sent, lines=replace(lines, **off_rate))
