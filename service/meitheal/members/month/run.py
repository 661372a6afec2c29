"""Working out undeclared months for some members, up to the point where money moves."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sqlalchemy import Connection

from meitheal.db import bulk
from meitheal.db.bulk import Selection
from meitheal.errors import HistoryDamaged
from meitheal.kernel import lif
from meitheal.kernel.ledger import owed, restatement, step
from meitheal.kernel.ledger.accounts import FLOWS, STANDING, Accounts
from meitheal.kernel.ledger.event_types import Death, LedgerEvent, Merge, Recovery, WriteOff
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import Past, Setting
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.month import retired_rules
from meitheal.members.month.objections import Objections
from meitheal.members.month.replay import Replay, Replayed
from meitheal.members.storage import account_rows, event_store
from meitheal.members.storage.event_store import MergeRecord
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.storage.restatement_store import Marks
from meitheal.members.tables import member_events
from meitheal.schemes.state import SchemeState

_SLACK_A_MONTH = Fraction(1, 50)

# How members with no event in the month are replayed. The others always are afresh.
Replayer = Callable[[Replay], Replayed | None]


@dataclass(frozen=True)
class Run:
    month: Month
    accounts: Accounts
    movements: list[AccountMovement]  # in order of member
    objections: Objections


def run_open_month(
    connection: Connection,
    scheme: SchemeState,
    selection: Selection,
    replayer: Replayer = Replay.run,
) -> Run:
    return next(run_months(connection, scheme, selection, scheme.open_month, replayer))


def run_months(
    connection: Connection,
    scheme: SchemeState,
    selection: Selection,
    last: Month,
    replayer: Replayer = Replay.run,
) -> Iterator[Run]:
    """From the open month on. Later ones are estimates, in which no interest is earned.

    Every month works on the same accounts, so use each run before taking the next.
    """
    merges = event_store.read_merges(connection, scheme, selection)
    merged = event_store.members_of(merges)
    alone = _Runner(connection, scheme, selection, [], merged.ids, replayer).months(last)
    if not merges:
        yield from alone
        return
    # A merge joins members who may be in different selections, so they are worked out apart.
    together = _Runner(connection, scheme, merged, merges, merged.ids[:0]).months(last)
    ours = merged.ids[selection.contains(merged.ids)]
    for run, theirs in zip(alone, together, strict=True):
        run.accounts.copy_from(theirs.accounts, ours, [*STANDING, *FLOWS])
        is_ours = set(ours.tolist())
        movements = run.movements + [it for it in theirs.movements if it.member_id in is_ours]
        movements.sort(key=lambda each: each.member_id)
        yield Run(run.month, run.accounts, movements, run.objections + theirs.objections)


def objections_in(
    connection: Connection, scheme: SchemeState, member_ids: Ints, month: Month
) -> Objections:
    """To these members' inputs in one undeclared month."""
    found, ids = Objections(), np.unique(member_ids)
    for start in range(0, len(ids), bulk.SLICE):
        *_, run = run_months(connection, scheme, Selection(ids[start : start + bulk.SLICE]), month)
        found += run.objections
    return found


def opening_accounts(connection: Connection, scheme: SchemeState, selection: Selection) -> Accounts:
    accounts = account_rows.last_accounts(connection, scheme, selection)
    _begin(connection, scheme, accounts, scheme.open_month)
    return accounts


def last_rates(scheme: SchemeState) -> lif.Rates:
    if scheme.last is None:
        return lif.UNDECLARED
    return lif.Rates(scheme.last.figures.declared_return, scheme.last.figures.lif_deduction)


def _begin(connection: Connection, scheme: SchemeState, accounts: Accounts, month: Month) -> None:
    accounts.begin(month)
    enrolments = account_rows.read_enrolments(
        connection, scheme, month, Selection(accounts.member_id)
    )
    account_rows.seat(accounts, enrolments, month, scheme.rules.original.lif_years)


class _Runner:
    """The inputs of the members in `left_out` are passed over."""

    def __init__(
        self,
        connection: Connection,
        scheme: SchemeState,
        selection: Selection,
        merges: Sequence[MergeRecord],
        left_out: Ints,
        replayer: Replayer = Replay.run,
    ) -> None:
        self._connection, self._scheme, self._selection = connection, scheme, selection
        self._merges, self._left_out, self._replayer = merges, left_out, replayer
        self._estimates: dict[Month, tuple[Accounts, list[AccountMovement]]] = {}

    def months(self, last: Month) -> Iterator[Run]:
        connection, scheme, first = self._connection, self._scheme, self._scheme.open_month
        accounts = account_rows.carried_from(connection, scheme, first - 1, self._selection)
        for ahead in range(last.since(first) + 1):
            month, objections = first + ahead, Objections()
            _begin(connection, scheme, accounts, month)
            rules_in, slack = scheme.member_rules, ahead * _SLACK_A_MONTH
            setting = Setting(month, rules_in(month), scheme.terms(month), {}, slack, rules_in)
            rates = lif.UNDECLARED if ahead else last_rates(scheme)
            lines, events = self._inputs(month)
            if setting.terms.rules_version == 1:
                movements = retired_rules.work_out(
                    connection, scheme, accounts, lines, events, setting, rates
                )
            else:
                movements = self._work_out(accounts, lines, events, setting, rates, objections)
            if month < last:
                self._estimates[month] = copy.deepcopy(accounts), movements
            yield Run(month, accounts, movements, objections)

    def _inputs(self, month: Month) -> tuple[Lines, list[LedgerEvent]]:
        connection, scheme, selection = self._connection, self._scheme, self._selection
        lines, left_out = (
            read_lines(connection, scheme, month, selection),
            set(self._left_out.tolist()),
        )
        events = event_store.read_events(
            connection, scheme, selection, member_events.c.month == month
        )
        is_due = lines.months_late == 0
        if left_out:
            is_due &= ~np.isin(lines.member_id, self._left_out)
        return lines.where(is_due), [each for each in events if each.member_id not in left_out]

    def _work_out(
        self,
        accounts: Accounts,
        lines: Lines,
        events: Sequence[LedgerEvent],
        setting: Setting,
        last_month: lif.Rates,
        objections: Objections,
    ) -> list[AccountMovement]:
        month = setting.month
        survivors = event_store.survivors_in(month, self._merges)
        pasts: step.Pasts = defaultdict(Past)
        restated = self._restate(accounts, month, events, survivors, pasts, objections)
        owing = {each.member_id for each in events if isinstance(each, Recovery | WriteOff)}
        for each in (*self._history(owing), *(it for it in restated if it.member_id in owing)):
            pasts[each.member_id].note(each)

        deaths = [each for each in events if isinstance(each, Death)]
        facts = step.MonthFacts(lines, [it for it in events if not it.for_month], survivors, deaths)
        worked = step.work_out(accounts, facts, pasts, setting, last_month)
        objections.note(
            month, facts, worked, accounts, np.ones(len(lines), bool), blocks_dealing=True
        )
        movements = restated + worked.movements
        movements += owed.settle(
            self._history({it.member_id for it in movements if it.owed}), movements
        )
        return sorted(movements, key=lambda each: each.member_id)

    def _restate(
        self,
        accounts: Accounts,
        month: Month,
        events: Sequence[LedgerEvent],
        survivors: dict[int, int],
        pasts: step.Pasts,
        objections: Objections,
    ) -> list[AccountMovement]:
        """Replays whoever has an input that reaches back, and books the differences."""
        marks = Marks.read(self._connection, self._scheme, self._selection, month, month)
        touched = {
            it.member_id for it in events if it.first_month_needed < month or isinstance(it, Merge)
        }
        touched |= set(np.setdiff1d(marks.member_id, self._left_out).tolist())
        while joined := {
            who
            for each in self._merges
            if each.month <= month and len(touched & {each.member_id, each.into}) == 1
            for who in (each.member_id, each.into)
        }:
            touched |= joined
        eventful, movements = {each.member_id for each in events}, []
        if self._merges:
            eventful = touched  # merged members must be replayed together
        for ids, replayer in (
            (touched - eventful, self._replayer),
            (touched & eventful, Replay.run),
        ):
            if ids and (replayed := replayer(self._replay(ids, month, objections))):
                movements += self._book(accounts, replayed, survivors, pasts)
        return movements

    def _replay(self, member_ids: set[int], month: Month, objections: Objections) -> Replay:
        merges = [each for each in self._merges if each.month <= month and each.into in member_ids]
        selection = Selection.of(list(member_ids))
        return Replay(
            self._connection, self._scheme, selection, month, merges, self._estimates, objections
        )

    @staticmethod
    def _book(
        accounts: Accounts, replayed: Replayed, survivors: dict[int, int], pasts: step.Pasts
    ) -> list[AccountMovement]:
        for who, past in replayed.pasts.items():
            pasts[who] = Past(
                past.paid_from_accounts,
                past.paid_from_protection_fund,
                own_contributions=past.own_contributions,
            )
        try:
            return restatement.book(accounts, replayed.accounts, replayed.differences, survivors)
        except restatement.DoesNotAddUp as error:
            raise HistoryDamaged(f"{error} Run the verification.") from None

    def _history(self, member_ids: set[int]) -> list[AccountMovement]:
        """All their movements before the month in hand."""
        scheme, some = self._scheme, Selection.of(list(member_ids))
        months = scheme.settings.start_month, scheme.open_month - 1
        found = [
            it for _, it in account_rows.declared_movements(self._connection, scheme, some, *months)
        ]
        for _, movements in self._estimates.values():
            found += [each for each in movements if each.member_id in member_ids]
        return found
