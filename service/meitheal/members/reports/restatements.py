"""What a month's restatements do to each member, and why."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl
from sqlalchemy import Connection, select, text, union

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import Page, money_out
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.months import Month
from meitheal.members.ledger import open_ledger
from meitheal.members.month.wording import debts_made, effects, is_restatement
from meitheal.members.reports.monthly import month_of
from meitheal.members.roll import lookup
from meitheal.members.schemas.members import Entry
from meitheal.members.schemas.restatements import Restatement
from meitheal.members.storage import event_store
from meitheal.members.tables import member_events, payroll_batches, restated_members, reversals
from meitheal.schemes.state import SchemeState

Causes = dict[tuple[int, Month], list[str]]  # by member and month

_WHY_REVERSED = {
    "never_received": "is taken back, because its money never arrived",
    "refund": "is taken back, and its money is returned",
}
_EVENT_WORDS = {
    "lif_entry": "entry to the Lifetime Income Fund",
    "lif_exit": "exit from the Lifetime Income Fund",
    "leave": "leaving of the scheme",
    "rejoin": "rejoining of the scheme",
    "opt_out": "opting out",
    "suspend": "suspension of contributions",
    "adjustment": "correction of pay",
    "drawdown_change": "change of pension",
    "merge": "joining of two records",
}


def list_restatements(
    connection: Connection, name: str, month: Month, window: Window
) -> Page[Restatement]:
    scheme, after = open_ledger(connection, name), window.after(serial)
    event, key = member_events.c, {"scheme_id": scheme.id, "month": month}
    reaches_back = event.for_month.is_not(None) | event.into_member.is_not(None)
    reaches_back |= (event.type == "death") & (event.date < month.first_day)
    merges = select(event.into_member).filter_by(scheme_id=scheme.id, type="merge")
    marked = select(restated_members.c.member_id).filter_by(**key)
    touched = union(
        marked,
        select(event.member_id).filter_by(**key).where(reaches_back),
        merges.where((event.month == month) | event.member_id.in_(marked)),
    )
    ids = np.sort(np.array(connection.scalars(touched).all(), np.int64))
    selection = Selection(ids[ids > (-1 if after is None else after)][: window.limit + 1])
    moved = defaultdict(list)
    for each in month_of(connection, scheme, month, selection, [])[1]:
        moved[each.member_id].append(each)
    why = causes(connection, scheme, selection, month, month)
    named = lookup.named(connection, scheme.id, pl.DataFrame({"member_id": selection.ids}))
    page = window.page(named.rows(), lambda row: row[0])
    items = [_present(member, why[who, month], moved[who]) for who, member in page.items]
    return Page(items=items, next=page.next)


def causes(
    connection: Connection, scheme: SchemeState, selection: Selection, first: Month, last: Month
) -> Causes:
    """What is put right on a merged record is a cause for its survivor too."""
    merges = event_store.read_merges(connection, scheme, selection)
    everyone = Selection.of(np.concatenate([selection.ids, event_store.members_of(merges).ids]))
    found = _own_causes(connection, scheme, everyone, first, last)
    for (who, month), why in list(found.items()):
        # The month before counts too, for a merge that this month undoes.
        survivors = event_store.survivors_in(month - 1, merges) | event_store.survivors_in(
            month, merges
        )
        if (survivor := survivors.get(who)) is not None:
            found[survivor, month] += [each for each in why if each not in found[survivor, month]]
    return found


def _own_causes(
    connection: Connection, scheme: SchemeState, selection: Selection, first: Month, last: Month
) -> Causes:
    found: Causes = defaultdict(list)
    mark, batch, event = restated_members.c, payroll_batches.c, member_events.c
    is_reversed_event = (event.id == reversals.c.event_id) & (event.scheme_id == scheme.id)
    marks = (
        select(mark.member_id, mark.month, mark.from_month, batch.employer_reference)
        .add_columns(reversals.c.cash, event.type, event.month, event.for_month)
        .outerjoin_from(restated_members, payroll_batches, batch.id == mark.batch_id)
        .outerjoin(reversals, reversals.c.id == mark.reversal_id)
        .outerjoin(member_events, is_reversed_event)
        .where(mark.scheme_id == scheme.id, mark.month.between(first, last))
        .where(text(selection.where("restated_members.member_id")))
        .order_by(mark.from_month, mark.batch_id, mark.reversal_id)
    )
    for who, month, since, employer, cash, kind, booked, for_month in connection.execute(marks):
        payroll = f"A payroll{f' from {employer}' if employer else ''} for {since}"
        found[who, month].append(
            f"The {_words(kind)} that was booked in {for_month or booked} was a mistake, and is undone."
            if kind
            else f"{payroll} {_WHY_REVERSED.get(cash, 'came late, or corrects earlier pay')}."
        )
    events = (
        member_events.select()
        .filter_by(scheme_id=scheme.id)
        .where(event.month.between(first, last))
    )
    either = (
        f"({selection.where('member_id')} OR type = 'merge' AND {selection.where('into_member')})"
    )
    for row in connection.execute(events.where(text(either)).order_by(event.id)):
        if row.for_month:
            found[row.member_id, row.month].append(
                f"The {_words(row.type)} belongs in {row.for_month}."
            )
        elif row.type == "death" and row.date and row.date < row.month.first_day:
            found[row.member_id, row.month].append(f"The death on {row.date} was reported later.")
        elif row.type == "merge":
            for who in (row.member_id, row.into_member):
                found[who, row.month].append("One person had two records, which are now joined.")
    return found


def explanation(why: Sequence[str], movements: Sequence[AccountMovement]) -> str:
    changes = list(effects(movements)) or ["Nothing that was booked changes."]
    return " ".join([*(why or ["Earlier months are put right."]), *changes])


def _words(kind: str) -> str:
    return _EVENT_WORDS.get(kind, kind.replace("_", " "))


def _present(member: str, why: Sequence[str], movements: Sequence[AccountMovement]) -> Restatement:
    own = [each for each in movements if not each.event_id]
    amounts = {
        kind: sum(it.size for it in own if it.type == kind) for kind in ("arrears", "refund")
    }
    amounts["contributions"] = sum(
        it.cash for it in own if not it.is_benefit and it.type != "merge"
    )
    amounts["owed"] = sum(debts_made(own).values())
    gains = [(it.type, it.pension_account + it.lif_account) for it in own if is_restatement(it)]
    return Restatement(
        member=member,
        explanation=explanation(why, movements),
        movements=[Entry(type=kind, amount=money_out(cents)) for kind, cents in gains if cents],
        **{name: money_out(cents) for name, cents in amounts.items()},
    )
