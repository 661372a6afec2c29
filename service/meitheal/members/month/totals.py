"""A month's cash, derived from every member's records."""

from dataclasses import dataclass, fields, replace

import polars as pl
from sqlalchemy import Connection, func, select

from meitheal.errors import Fault, HistoryDamaged
from meitheal.fields import validation
from meitheal.fields.validation import MAX_FAULTS
from meitheal.kernel.alerts import Alert
from meitheal.kernel.ledger.month import Funds, Totals
from meitheal.kernel.money import money_text, to_cents
from meitheal.kernel.months import Month
from meitheal.members.month import kept_replays
from meitheal.members.month.objections import Objections, later_event_detail, overdrawn_detail
from meitheal.members.month.replay import Replay
from meitheal.members.month.run import run_open_month
from meitheal.members.month.seals import inputs_hash
from meitheal.members.month.wording import RestatementSummary
from meitheal.members.refusals import InputsNoLongerValid, OpeningMismatch, TotalsDisagree
from meitheal.members.roll import lookup
from meitheal.members.tables import held_lines, ledger_months, payroll_batches, suspense_fundings
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.state import SchemeState


@dataclass(frozen=True)
class LedgerMonth:
    totals: Totals
    funds: Funds

    @property
    def amounts(self) -> dict[str, int]:
        return vars(self.totals) | vars(self.funds)

    @property
    def held(self) -> int:
        """In every account at the month's end. It must equal the smoothed value."""
        return self.totals.pension_accounts + self.totals.lif_accounts + self.funds.total


def with_ledger_cash(
    connection: Connection, scheme: SchemeState, draft: Draft, is_dealing: bool
) -> Draft:
    """The draft as it would be dealt. Any other than the open month is left as it is."""
    if draft.month != scheme.open_month or scheme.is_wound_up:
        return draft
    draft = replace(draft, inputs_hash=inputs_hash(connection, scheme))
    if draft.dealt_by:
        return draft
    totals, summary = funded_totals(connection, scheme), RestatementSummary()
    objections, replayer = Objections(), kept_replays.run_and_keep if is_dealing else Replay.run
    for selection in lookup.slices(connection, scheme.id):
        run = run_open_month(connection, scheme, selection, replayer)
        totals += Totals.of(run.accounts, run.movements)
        summary.add(run.movements)
        objections += run.objections
    _require_valid(connection, scheme, objections)
    funds = opening_funds(connection, scheme)
    _check_opening(scheme, totals, funds)
    for name, posted in vars(draft.cashflow or totals.cashflow).items():
        if posted != (derived := getattr(totals, name)):
            raise TotalsDisagree(
                f"The ledger gives {name} of {money_text(derived)}, not {money_text(posted)}.",
                field=name,
            )
    return replace(
        draft,
        cashflow=totals.cashflow,
        cashflow_by=draft.cashflow_by or LEDGER,
        ledger_warnings=funds.alerts(totals) + summary.alerts() + _held_alerts(connection, scheme),
    )


def funded_totals(connection: Connection, scheme: SchemeState) -> Totals:
    """The open month's cash that belongs to no member."""
    query = select(func.sum(suspense_fundings.c.amount))
    amount = int(
        connection.scalar(query.filter_by(scheme_id=scheme.id, month=scheme.open_month)) or 0
    )
    return Totals(contributions=amount, suspense_flow=amount)


def opening_funds(connection: Connection, scheme: SchemeState) -> Funds:
    if scheme.last is None:
        return Funds(protection_fund=to_cents(scheme.settings.opening.protection_fund))
    return read_ledger_month(connection, scheme, scheme.open_month - 1).funds


def read_ledger_month(connection: Connection, scheme: SchemeState, month: Month) -> LedgerMonth:
    query = ledger_months.select().filter_by(scheme_id=scheme.id, month=month)
    row = connection.execute(query).mappings().first()
    if row is None:
        raise HistoryDamaged(f"The ledger's totals for {month} are missing.")
    totals, funds = ([row[field.name] for field in fields(kind)] for kind in (Totals, Funds))
    return LedgerMonth(Totals(*totals), Funds(*funds))


def _check_opening(scheme: SchemeState, totals: Totals, funds: Funds) -> None:
    opening, held = scheme.position, totals.opening_balances + funds.total
    if held != opening.smoothed_value and scheme.last:
        raise HistoryDamaged("The accounts no longer add up to the fund. Run the verification.")
    if held != opening.smoothed_value:
        raise OpeningMismatch(
            f"Members' opening balances and the protection fund come to {money_text(held)}, but "
            f"the opening smoothed value is {money_text(opening.smoothed_value)}.",
            field="opening_balance",
        )


def _held_alerts(connection: Connection, scheme: SchemeState) -> list[Alert]:
    query = select(func.count()).select_from(held_lines)
    count = connection.scalar(query.filter_by(scheme_id=scheme.id, month=scheme.open_month))
    detail = f"Payroll lines that are held, and count for nothing: {count:,}."
    return [Alert("held_lines", detail)] if count else []


def _require_valid(connection: Connection, scheme: SchemeState, objections: Objections) -> None:
    # A merge is worked out once for each of its members' slices, so sets take out the repeats.
    found = {
        (
            event.member_id,
            f"events.{event.id}",
            f"{refusal.detail} Delete the event."
            if event.month == scheme.open_month
            else later_event_detail(event, refusal),
            refusal.code,
        )
        for event, refusal in objections.refused
    }
    found |= {
        (
            who,
            "contributions",
            f"{overdrawn_detail(month)} Withdraw or reverse them.",
            "negative_earnings",
        )
        for who, month in objections.overdrawn.items()
    }
    strays = {(it.member_id, it.batch_id) for it in objections.unwanted if it.blocks_dealing}
    count = len(found) + len(strays)
    for who, batch_id in sorted(strays)[:MAX_FAULTS]:
        query = select(payroll_batches.c.name, payroll_batches.c.employer_reference)
        name, employer = connection.execute(query.filter_by(id=batch_id)).one()
        whose = f"the batch of {employer}" if employer else "the batch"
        detail = (
            f"The member has stopped contributing, or died. Send {whose} again without this line."
        )
        found.add((who, f"contributions.{name}", detail, "not_active"))
    if first := sorted(found)[:MAX_FAULTS]:
        ids = pl.DataFrame({"member_id": [each[0] for each in first]})
        names = lookup.named(connection, scheme.id, ids)["member"]
        faults = [
            Fault(f"Member {name}: {detail}", field=field, value=name, code=code)
            for name, (_, field, detail, code) in zip(names, first, strict=True)
        ]
        raise InputsNoLongerValid(
            validation.summary(faults, count), faults=faults, fault_count=count
        )
