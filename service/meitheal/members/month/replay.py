"""Restating: replaying some members' past with the facts as they are now known.

Declared months never change. A member's stored standing at the end of a month is the truth as it was
known then, so a replay starts at a month before which nothing has been restated since.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlalchemy import Connection, select

from meitheal.db.bulk import Arrays, Selection
from meitheal.kernel import lif
from meitheal.kernel.ledger import month as ledger_month
from meitheal.kernel.ledger import retired_rules, step
from meitheal.kernel.ledger.accounts import STANDING, Accounts
from meitheal.kernel.ledger.event_types import Adjustment, Death, LedgerEvent, Merge, OptOut
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import Past, Setting
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.ledger.restatement import SCHEDULED_FIELDS, Differences
from meitheal.kernel.ledger.rules import AmountTooLarge, WrongStatus
from meitheal.kernel.money import money_text
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.kernel.rules_versions import RULES_VERSION
from meitheal.members.month.cap_refunds import CapRefunds
from meitheal.members.month.erased import left_out_of_replay
from meitheal.members.month.objections import Objections
from meitheal.members.storage import account_rows
from meitheal.members.storage.event_store import MergeRecord, read_events, survivors_in
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.storage.restatement_store import Marks
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import declared_months

# What the months that are not yet declared are expected to book.
Estimates = Mapping[Month, tuple[Accounts, list[AccountMovement]]]


@dataclass(frozen=True)
class Replayed:
    accounts: Accounts  # having begun the month of the restatement
    differences: list[AccountMovement]
    pasts: step.Pasts


@dataclass
class Replay:
    """Of `selection`, as known in `month`. It must have both members of each of its merges."""

    connection: Connection
    scheme: SchemeState
    selection: Selection
    month: Month
    merges: Sequence[MergeRecord]
    estimates: Estimates
    objections: Objections
    _pasts: step.Pasts = field(default_factory=lambda: defaultdict(Past))

    def run(self) -> Replayed | None:
        """None if nobody has a past to replay."""
        connection, scheme, month = self.connection, self.scheme, self.month
        posted = read_events(connection, scheme, self.selection, member_events.c.month <= month)
        marks = Marks.read(connection, scheme, self.selection, scheme.settings.start_month, month)
        enrolments = account_rows.read_enrolments(connection, scheme, None, self.selection)
        order = enrolments["id"].argsort()
        enrolments = {name: values[order] for name, values in enrolments.items()}
        starts = self._starts(posted, marks, enrolments["month"])
        survivors, undone = survivors_in(month, self.merges), set(marks.event_id.tolist())
        is_left_out = left_out_of_replay(connection, scheme, self.selection, survivors)
        # Their lines are still read: a month that wrongly merged them booked those to the other.
        reach, starts = starts, np.where(is_left_out, scheme.open_month.index, starts)
        if (first := Month(int(starts.min()))) >= month:
            return None

        events = [each for each in posted if each.id not in undone]
        events = [it for it in events if it.true_month.index >= reach[self._at(it.member_id)]]
        every_line = self._lines(first, reach, events)
        events = [it for it in events if not is_left_out[self._at(it.member_id)]]
        lines = marks.standing(every_line)
        lines = lines.where(~is_left_out[self.selection.positions(lines.member_id)])
        seats = self._seats(enrolments["month"], lines, survivors)
        booked = self._booked_movements(first, starts, posted)
        deaths = [each for each in events if isinstance(each, Death)]
        watched = {each.member_id for each in events if isinstance(each, Death | OptOut)}
        by_month = defaultdict(list)
        for each in events:
            by_month[each.true_month].append(each)

        accounts, rates = Accounts.closed(self.selection.ids), self._rates(first)
        differences = Differences(self.selection.ids, survivors)
        refunds = CapRefunds(connection, scheme)
        for then in (first + offset for offset in range(month.since(first))):
            self._begin(accounts, then, starts, seats, enrolments)
            facts = step.MonthFacts(
                lines.where(lines.true_month == then.index),
                by_month[then],
                survivors,
                deaths,
                watched,
            )
            last_month = rates.get(then - 1, lif.UNDECLARED)
            worked = step.work_out(accounts, facts, self._pasts, self._setting(then), last_month)
            self._object(then, facts, worked, accounts)
            ledger_month.credit(accounts, rates.get(then, lif.UNDECLARED))
            begun = self.selection.ids[starts <= then.index]
            differences.add(1, begun, accounts, worked.movements)
            refunds.add(accounts, facts.lines, worked.movements, survivors)
            as_booked = self._booked_accounts(then, begun)
            differences.add(-1, begun, as_booked, booked[then])
            due = every_line.where((every_line.month == then.index) & (every_line.months_late == 0))
            refunds.add(as_booked, due, booked[then], survivors_in(then, self.merges), sign=-1)
        differences.add_movements(1, refunds.movements())
        self._begin(accounts, month, starts, seats, enrolments)
        # Whoever was left out has nothing to book, not even a merge.
        replayed = Accounts.closed(self.selection.ids[~is_left_out])
        replayed.copy_from(accounts, replayed.member_id, STANDING)
        return Replayed(replayed, differences.movements(), self._pasts)

    def _at(self, member_id: int) -> int:
        return int(self.selection.ids.searchsorted(member_id))

    def _starts(self, events: Sequence[LedgerEvent], marks: Marks, enrolled: Ints) -> Ints:
        """For each member, the month from which no restatement since reaches further back."""
        spans = [
            (
                each.member_id,
                enrolled.item(self._at(each.member_id))
                if isinstance(each, Merge)
                else each.first_month_needed.index,
                each.month.index,
            )
            for each in events
        ]
        of_marks = np.stack([marks.member_id, marks.from_month, marks.month], axis=1)
        who, reach, booked = np.concatenate([np.array(spans, np.int64).reshape(-1, 3), of_marks]).T
        pairs = np.array([(it.member_id, it.into) for it in self.merges], np.int64).reshape(-1, 2)
        at, pairs = self.selection.positions(who), self.selection.ids.searchsorted(pairs)
        reach = np.maximum(reach, self.scheme.settings.start_month.index)
        # Only a declared month has stored standings to start from.
        starts = np.full(len(enrolled), self.scheme.open_month.index)
        while True:
            before, reaches_back = starts.copy(), booked >= starts[at]
            np.minimum.at(starts, at[reaches_back], reach[reaches_back])
            np.minimum.at(starts, pairs, starts[pairs[:, ::-1]])
            if (starts == before).all():
                return starts

    def _lines(self, first: Month, starts: Ints, events: Sequence[LedgerEvent]) -> Lines:
        """Every line of the months to replay, however late it was booked."""
        parts = [
            read_lines(
                self.connection,
                self.scheme,
                then,
                Selection(self.selection.ids[starts <= then.index]),
            )
            for then in (first + offset for offset in range(self.month.since(first) + 1))
        ]
        adjustments = [
            (it.member_id, -it.id, it.earnings, it.month.index, it.month.since(it.for_month))
            for it in events
            if isinstance(it, Adjustment)
        ]
        who, number, earnings, booked, late = np.array(adjustments, np.int64).reshape(-1, 5).T
        parts.append(
            Lines.of(who, batch_id=number, earnings=earnings, month=booked, months_late=late)
        )
        lines = Lines.joined(parts)
        return lines.where(lines.true_month < self.month.index)

    def _seats(self, enrolled: Ints, lines: Lines, survivors: Mapping[int, int]) -> Ints:
        """When each account opens. A late payroll may be for a member who was also enrolled late."""
        seats = enrolled.copy()
        paid = self.selection.positions(step.survivors_of(lines.member_id, survivors))
        np.minimum.at(seats, paid, lines.true_month)
        for merged, survivor in survivors.items():
            seats[self._at(survivor)] = min(seats[self._at(survivor)], enrolled[self._at(merged)])
        return seats

    def _begin(
        self, accounts: Accounts, month: Month, starts: Ints, seats: Ints, enrolments: Arrays
    ) -> None:
        if len(joining := self.selection.ids[starts == month.index]):
            stored = account_rows.carried_from(
                self.connection, self.scheme, month - 1, Selection(joining)
            )
            accounts.copy_from(stored, joining, STANDING)
        accounts.begin(month)
        if (is_new := (seats == month.index) & (starts <= month.index)).any():
            new = {name: values[is_new] for name, values in enrolments.items()}
            account_rows.seat(accounts, new, month, self.scheme.rules.original.lif_years)

    def _setting(self, month: Month) -> Setting:
        """Each month has its own rules, but today's arithmetic."""
        terms = replace(self.scheme.terms(month), rules_version=RULES_VERSION)
        rules_in = self.scheme.member_rules
        return Setting(month, rules_in(month), terms, {}, rules_in=rules_in, replayed_in=self.month)

    def _rates(self, first: Month) -> dict[Month, lif.Rates]:
        declared = declared_months.c
        query = select(declared.month, declared.declared_return, declared.lif_deduction)
        query = query.filter_by(scheme_id=self.scheme.id)
        query = query.where(declared.month.between(first - 1, self.scheme.open_month - 1))
        return {month: lif.Rates(*rates) for month, *rates in self.connection.execute(query)}

    def _booked_accounts(self, month: Month, ids: Ints) -> Accounts:
        if month in self.estimates:
            return self.estimates[month][0]
        return account_rows.declared_accounts(
            self.connection, self.scheme, month, Selection(ids), SCHEDULED_FIELDS
        )

    def _booked_movements(
        self, first: Month, starts: Ints, events: Sequence[LedgerEvent]
    ) -> dict[Month, list[AccountMovement]]:
        start_of = dict(zip(self.selection.ids.tolist(), starts.tolist(), strict=True))
        adjustments = {each.id: each for each in events if isinstance(each, Adjustment)}
        by_month: dict[Month, list[AccountMovement]] = defaultdict(list)
        for month, each in self._movements_from(first):
            if month.index >= start_of.get(each.member_id, month.index + 1):
                self._pasts[each.member_id].settlements.setdefault(each.event_id, []).append(each)
                if old := adjustments.get(each.event_id):
                    rules = self.scheme.member_rules(old.for_month)
                    by_month[month] += retired_rules.in_todays_terms(each, old, rules)
                else:
                    by_month[month].append(each)
        return by_month

    def _movements_from(self, first: Month) -> Iterator[tuple[Month, AccountMovement]]:
        last = self.scheme.open_month - 1
        yield from account_rows.declared_movements(
            self.connection, self.scheme, self.selection, first, last
        )
        for month, (_, movements) in self.estimates.items():
            yield from ((month, each) for each in movements)

    def _object(
        self, month: Month, facts: step.MonthFacts, worked: step.WorkedMonth, accounts: Accounts
    ) -> None:
        """An older line that can no longer count is refunded, so only new ones are objected to."""
        lines, objections = facts.lines, self.objections
        is_new = lines.month == self.month.index
        objections.note(
            month, facts, worked, accounts, is_new & (lines.batch_id > 0), blocks_dealing=False
        )
        for event in facts.events:
            if isinstance(event, Adjustment) and event.month == self.month:
                is_unwanted = (worked.is_barred | worked.is_after_death)[
                    lines.batch_id == -event.id
                ]
                theirs = lines.earnings[
                    (lines.member_id == event.member_id) & (lines.batch_id != -event.id)
                ]
                if event.earnings > 0 and is_unwanted.any():
                    detail = f"The member was not contributing in {event.for_month}."
                    objections.refused.append((event, WrongStatus(detail, field="for_month")))
                elif event.earnings < 0 and theirs.sum() + event.earnings < 0:
                    detail = f"Earnings of only {money_text(int(theirs.sum()))} were reported for {event.for_month}."
                    objections.refused.append((event, AmountTooLarge(detail, field="earnings")))
